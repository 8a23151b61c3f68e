"""The `tieline probe` command."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

from tieline.cli.options import Json
from tieline.errors import InputError

if TYPE_CHECKING:
    from tieline.cli.output import DisplayTable
    from tieline.config.modbus import ModbusLink
    from tieline.drivers.modbus.probe import EquipmentRole, Identity

_UNITS = {"power": "kW", "energy": "kWh", "import_energy": "kWh", "export_energy": "kWh"}


def probe(
    host: Annotated[str | None, typer.Option(help="The device's name or address.")] = None,
    port: Annotated[int, typer.Option(help="Its TCP port.")] = 502,
    unit: Annotated[int, typer.Option(help="Its unit id. SMA uses 126, Kostal 71.")] = 1,
    framing: Annotated[str, typer.Option(help="tcp, or rtu for RTU over TCP.")] = "tcp",
    serial: Annotated[str | None, typer.Option(help="A serial port, in place of --host.")] = None,
    baud: Annotated[int, typer.Option(help="The serial port's speed.")] = 9600,
    parity: Annotated[str, typer.Option(help="none, even or odd.")] = "none",
    stop_bits: Annotated[int, typer.Option(help="1 or 2.")] = 1,
    base: Annotated[int | None, typer.Option(help="An unusual SunSpec base address.")] = None,
    timeout: Annotated[str, typer.Option(help="How long to wait for each answer.")] = "3s",
    as_json: Json = False,
) -> None:
    """Identify a SunSpec device, read only, and print a block for the site file.

    Some devices take only one connection: while the daemon runs, use `tieline status`.
    """
    import asyncio

    from tieline.cli.output import print_json, show
    from tieline.drivers.modbus.probe import identify

    if (host is None) == (serial is None):
        raise InputError("give either --host, for a network, or --serial, for a serial port")
    network = {"host": host, "port": port, "framing": framing}
    line = {"serial": serial, "baud": baud, "parity": parity, "stop_bits": stop_bits}
    keys: dict[str, Any] = {**(network if serial is None else line), "unit": unit}
    link = _link({**keys, "timeout": timeout, "sunspec": {"base": base}})
    identity = asyncio.run(identify(link))
    if as_json:
        print_json(_document(identity))
        return
    keys = {key: value for key, value in keys.items() if (key, value) != ("framing", "tcp")}
    keys |= {"template": "sunspec"} | ({} if base is None else {"sunspec": {"base": base}})
    parts: list[DisplayTable | str] = [_summary(identity)]
    for role in identity.roles:
        parts += [_readings(role), _block(role, keys)]
    show(*parts)


def _link(keys: dict[str, Any]) -> "ModbusLink":
    from pydantic import ValidationError

    from tieline.config.messages import complaints
    from tieline.config.modbus import ModbusLink

    try:
        return ModbusLink.model_validate(keys)
    except ValidationError as error:
        problems = (
            "".join(f"--{key}: ".replace("_", "-") for key in path[-1:]) + text
            for path, text in complaints(error).items()
        )
        raise InputError(*problems) from None


def _document(identity: "Identity") -> dict[str, Any]:
    from dataclasses import asdict

    points = identity.roles[0].points if identity.roles else {"power": None}
    return asdict(identity) | {"points": points}


def _summary(identity: "Identity") -> str:
    lines = [
        f"{identity.manufacturer} {identity.model}".strip() or "A device without a name",
        f"Version {identity.version or 'unknown'}, serial {identity.serial_number or 'unknown'}",
        f"SunSpec at {identity.base}, models {', '.join(map(str, identity.models)) or 'none'}",
    ]
    if not identity.roles:
        lines.append("It has no model of an inverter, a meter or a battery: try another --unit.")
    return "\n".join(lines)


def _readings(role: "EquipmentRole") -> "DisplayTable":
    from tieline.cli.output import DisplayTable

    control = f"controlled by model {role.control_model}" if role.control_model else "read only"
    rows = [
        (name, "no value" if value is None else value, _UNITS.get(name))
        for name, value in role.points.items()
    ]
    return DisplayTable(f"As {role.kind}, {control}", ("point", "value", "unit"), rows, decimals=3)


def _block(role: "EquipmentRole", keys: dict[str, Any]) -> str:
    import yaml

    rating = role.rating_kw
    settings, comment = {
        "grid": ({}, "under sites.NAME, beside its limits; check that import reads positive"),
        "pv": ({"type": "pv", "rated_kw": rating}, "under sites.NAME.devices"),
        "battery": (
            {"type": "battery", "charge_kw": rating, "discharge_kw": rating},
            "under sites.NAME.devices; add capacity_kwh",
        ),
    }[role.kind]
    known = {key: value for key, value in settings.items() if value is not None}
    block = yaml.safe_dump({role.kind: known | {"modbus": keys}}, sort_keys=False)
    return f"# {comment}\n{block.rstrip()}"
