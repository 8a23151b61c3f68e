"""Writes devices.md from the templates: `python -m docs.device_list`."""

from pathlib import Path

from tieline.config.modbus import ModbusLink
from tieline.drivers.modbus.blocks import measured_points
from tieline.drivers.modbus.maps import load_template, resolve, template_names
from tieline.drivers.modbus.problems import is_commanded

_HEAD = """# Devices

<!-- Generated from the templates by `python -m docs.device_list`. Change those, not this page. -->

Name a template in a `modbus` block. The kind of equipment selects the map, and keys in the block
override it. You can also [write your own](modbus.md#writing-a-template).

```yaml
# under sites.NAME
grid:
  import_kw: 400
  export_kw: 400
  modbus: {host: 192.168.1.20, template: eastron-sdm630}
```

**No template has been tried on hardware.** Each is tested on register values only. Start with
`tieline run --dry-run`, and compare the readings with the device's own display."""


def _links(name: str) -> dict[tuple[str, ...], ModbusLink]:
    block = ModbusLink(host="device", template=name)
    return {role.kinds: resolve(block, role.kinds[0]) for role in load_template(name).maps}


def _row(kinds: tuple[str, ...], link: ModbusLink) -> str:
    points = ", ".join(["SunSpec"] if link.sunspec else measured_points(link)) or "nothing"
    control = ""
    if any(is_commanded(link, kind) for kind in kinds):
        modes = ", ".join(mode.name for mode in link.control.modes) if link.control else "SunSpec"
        control = f"; **controls** by {modes}"
    port = "" if link.port == ModbusLink.model_fields["port"].default else f"port {link.port}, "
    return f"- `{'`, `'.join(kinds)}` ({port}unit {link.unit}): reads {points}{control}"


def _section(name: str) -> list[str]:
    template = load_template(name)
    tried = " Tried on hardware." if template.tried_on_hardware else ""
    return [
        f"\n## {name}\n\n{template.title}. Source: {template.source}{tried}\n",
        *(_row(kinds, link) for kinds, link in _links(name).items()),
        "",
        " ".join(template.notes),
    ]


def render() -> str:
    names = template_names()
    sections = (line for name in names for line in _section(name))
    return "\n".join([_HEAD, *sections]) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("devices.md").write_text(render())
