"""Splitting a site file of several sites into one file for each owner."""

from pathlib import Path
from typing import Any

import yaml

from tieline.sim.loopback import LOOPBACK, free_ports

SHARED_PREFIX = "shared"


def split(site_file: Path, timeout: str, broker_port: int | None = None) -> dict[str, Path]:
    """Write `NAME.yaml` for each site beside a file with loopback links, with what it owns.

    The daemons meet at the broker on this port, by default that of the devices. The first site of
    a converter commands it.
    """
    whole = yaml.safe_load(site_file.read_bytes())
    broker = {"host": LOOPBACK, "port": broker_port or whole["mqtt"]["port"]}
    listens = [whole["http"]["listen"]]
    listens += (f"{LOOPBACK}:{port}" for port in free_ports(len(whole["sites"]) - 1))
    paths = {}
    for (name, site), listen in zip(whole["sites"].items(), listens, strict=True):
        own = {
            "sites": {name: site},
            "ties": [_as_seen_from(name, tie) for tie in whole["ties"] if name in tie["between"]],
            "federation": {"mqtt": {**broker, "prefix": SHARED_PREFIX}, "timeout": timeout},
            "http": {"listen": listen},
            "state_dir": f"state-{name}",
        }
        paths[name] = site_file.with_name(f"{name}.yaml")
        text = yaml.safe_dump(whole | own, sort_keys=False, default_flow_style=None)
        paths[name].write_text(text, encoding="utf-8")
    return paths


def _as_seen_from(name: str, tie: dict[str, Any]) -> dict[str, Any]:
    first, second = tie["between"]
    own = {**tie, "between": [name, second if name == first else first]}
    for protocol in tie.keys() & {"modbus", "mqtt"}:
        own["commanded_by"] = first
        if name == second:
            power = tie[protocol]["points"]["power"]
            mirrored = {**power, "scale": -power.get("scale", 1.0)}
            own[protocol] = {**tie[protocol], "points": {"power": mirrored}}
    return own
