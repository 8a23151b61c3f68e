"""Loopback links for a site file that has none, so that it can be simulated and run."""

from collections.abc import Callable, Iterator, Mapping
from itertools import count
from pathlib import Path
from typing import Any

import yaml

from tieline.config.devices import Device
from tieline.config.equipment import Equipment, Key, list_equipment
from tieline.config.fields import Carrier
from tieline.config.load import load_config
from tieline.sim.loopback import LOOPBACK, free_ports

_REGISTERS: dict[str, dict[str, Any]] = {
    "power": {"address": 0, "table": "input", "type": "int32", "scale": 0.001},
    "import_energy": {"address": 2, "table": "input", "type": "uint32", "scale": 0.01},
    "export_energy": {"address": 4, "table": "input", "type": "uint32", "scale": 0.01},
    "soc": {"address": 2, "table": "input", "type": "uint16", "scale": 0.0001},
    "running": {"address": 2, "table": "input", "type": "uint16"},
    "fault": {"address": 3, "table": "input", "type": "uint16"},
    "setpoint": {"address": 0, "table": "holding", "type": "int32", "scale": 0.001},
}


def is_building_automation(item: Equipment) -> bool:
    """A usual split: the building's automation speaks MQTT, and the power plant Modbus."""
    if isinstance(item.spec, Device):
        return item.carrier is not Carrier.ELECTRIC or item.spec.is_part_of_load
    return item.kind != "grid"


def add_loopback_links(
    site_file: Path,
    folder: Path,
    *,
    broker_port: int | None = None,
    over_mqtt: Callable[[Equipment], bool] = is_building_automation,
    settings: Mapping[str, Any] | None = None,
) -> Path:
    """Write `site.yaml` into a folder, with loopback links for all meters, loads and devices.

    Each Modbus device gets a free port of its own, as does HTTP. Without a broker all is Modbus.
    Ties stay as they are. `settings` replace top-level keys, such as `control`.
    """
    config = load_config(site_file)
    document = _with_absolute_files(yaml.safe_load(site_file.read_bytes()), site_file.parent)
    equipment = list_equipment(config)
    ports, numbers = iter(free_ports(len(equipment) + 1)), count(1)
    for key, block in _blocks(document):
        if (item := equipment[key]).spec.is_linked:
            continue
        if broker_port is not None and over_mqtt(item):
            topic = f"plant/{next(numbers)}"
            points = {name: {"topic": topic, "field": name} for name in item.points}
            block["mqtt"] = {"points": points}
        else:
            names = [*item.points, *["setpoint"] * item.takes_setpoint]
            registers = {name: dict(_REGISTERS[name]) for name in names}
            block["modbus"] = {"host": LOOPBACK, "port": next(ports), "points": registers}
    document["http"] = {"listen": f"{LOOPBACK}:{next(ports)}"}
    document["state_dir"] = "state"
    if broker_port is not None:
        document["mqtt"] = {"host": LOOPBACK, "port": broker_port}
    document |= settings or {}
    path = folder / "site.yaml"
    text = yaml.safe_dump(document, sort_keys=False, default_flow_style=None, allow_unicode=True)
    path.write_text(text, encoding="utf-8")
    return path


def _blocks(document: dict[str, Any]) -> Iterator[tuple[Key, dict[str, Any]]]:
    for name, site in document["sites"].items():
        yield Key(str(name), "grid"), site["grid"]
        loads = site.get("loads", {})
        for carrier, load in loads.items():
            loads[carrier] = load if isinstance(load, dict) else {"forecast": load}
            yield Key(str(name), f"{carrier}_load"), loads[carrier]
        for label, device in site.get("devices", {}).items():
            yield Key(str(name), str(label)), device


def _with_absolute_files(node: Any, folder: Path) -> Any:
    """A copy in which no two blocks are the same object, as YAML's aliases would have it."""
    if isinstance(node, list):
        return [_with_absolute_files(item, folder) for item in node]
    if not isinstance(node, dict):
        return node
    return {
        key: str(folder.absolute() / value)
        if isinstance(value, str) and (key == "file" or str(key).endswith("_file"))
        else _with_absolute_files(value, folder)
        for key, value in node.items()
    }
