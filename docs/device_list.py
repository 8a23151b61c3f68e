"""Writes devices.md from the templates: `python -m docs.device_list`."""

from pathlib import Path

from tieline.config.modbus import ModbusLink
from tieline.drivers.modbus.blocks import measured_points
from tieline.drivers.modbus.maps import load_template, resolve, template_names
from tieline.drivers.modbus.problems import is_commanded

_HEAD = """# Devices

<!-- Generated from the templates by `python -m docs.device_list`. Change those, not this page. -->

Name a template in a `modbus` block. The kind of equipment that holds the block picks the map, and
any key in the block overrules the template. [Modbus](modbus.md) explains the keys, and how to write
a template of your own.

```yaml
# under sites.NAME
grid:
  import_kw: 400
  export_kw: 400
  modbus: {host: 192.168.1.20, template: eastron-sdm630}
```

**No template has been tried on hardware.** Each is tested on register values only. Start with
`tieline run --dry-run`, and compare the readings with the device's own display.

| template | devices | reads | controls |
|---|---|---|---|"""


def _links(name: str) -> dict[tuple[str, ...], ModbusLink]:
    block = ModbusLink(host="device", template=name)
    return {role.kinds: resolve(block, role.kinds[0]) for role in load_template(name).maps}


def _summary(name: str) -> str:
    links = [(kind, link) for kinds, link in _links(name).items() for kind in kinds]
    read = ", ".join(kind for kind, link in links if link.sunspec or measured_points(link))
    controlled = ", ".join(kind for kind, link in links if is_commanded(link, kind))
    return f"| [`{name}`](#{name}) | {load_template(name).title} | {read} | {controlled} |"


def _row(kinds: tuple[str, ...], link: ModbusLink) -> str:
    points = ", ".join(["by SunSpec"] if link.sunspec else measured_points(link)) or "none"
    control = "none"
    if any(is_commanded(link, kind) for kind in kinds):
        control = ", ".join(mode.name for mode in link.control.modes) if link.control else "SunSpec"
    return f"| {', '.join(kinds)} | {link.port} | {link.unit} | {points} | {control} |"


def _section(name: str) -> list[str]:
    template = load_template(name)
    tried = "Tried" if template.tried_on_hardware else "Not tried"
    return [
        f"\n## {name}\n\n{template.title}.\n\nSource: {template.source} {tried} on hardware.\n",
        "| for | port | unit | points | control |\n|---|---|---|---|---|",
        *(_row(kinds, link) for kinds, link in _links(name).items()),
        "",
        *(f"- {note}" for note in template.notes),
    ]


def render() -> str:
    names = template_names()
    sections = (line for name in names for line in _section(name))
    return "\n".join([_HEAD, *map(_summary, names), *sections]) + "\n"


if __name__ == "__main__":
    Path(__file__).with_name("devices.md").write_text(render())
