"""The `tieline check` command."""

from typing import TYPE_CHECKING, Annotated

import typer

from tieline.cli.options import SiteFile

if TYPE_CHECKING:
    from tieline.config.site import Config

_QUIET_LOGGERS = ("tieline.drivers", "tieline.timeseries")


def check(
    site_file: SiteFile,
    at: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="The series must cover a horizon from then, or `now`."),
    ] = None,
    connect: Annotated[
        bool, typer.Option("--connect", help="Also read every device once. Nothing is written.")
    ] = False,
) -> None:
    """Validate a site file and its series, and list all problems that can be seen."""
    import logging
    import sys
    from datetime import UTC, datetime

    from tieline.cli.planning import parse_instant
    from tieline.commissioning.validate import SiteFileValidation

    # What drivers and feeds would log is reported here, with its place in the site file.
    levels = {log: log.level for log in map(logging.getLogger, _QUIET_LOGGERS)}
    for log in levels:
        log.setLevel(logging.ERROR)
    try:
        validation = SiteFileValidation(site_file)
        start = parse_instant(at, validation.config.timezone, "--at") if at is not None else None
        validation.check(datetime.now(UTC), start)
        print(f"{site_file} is valid: {_contents(validation.config)}.")
        for note in validation.notes:
            print(f"Note: {note}", file=sys.stderr)
        if connect:
            _connect(validation.config)
    finally:
        for log, level in levels.items():
            log.setLevel(level)


def _contents(config: "Config") -> str:
    devices = sum(len(site.devices) for site in config.sites.values())
    counts = {"site": len(config.sites), "device": devices, "tie": len(config.ties)}
    return ", ".join(f"{count} {word}{'s' * (count != 1)}" for word, count in counts.items())


def _connect(config: "Config") -> None:
    import asyncio

    from tieline.cli.output import Cell, DisplayTable, show
    from tieline.commissioning.plausibility import implausible_readings
    from tieline.commissioning.read_devices import ask_daemon, ask_devices
    from tieline.config.equipment import list_equipment
    from tieline.errors import TielineError

    equipment = list_equipment(config)
    linked = {key: item for key, item in equipment.items() if item.spec.is_linked}
    if not linked:
        show("There is nothing to read: no meter or device has a modbus or an mqtt block.")
        return
    title = f"Readings of the daemon at {config.http.listen}, by the site file that it has loaded"
    if (samples := asyncio.run(ask_daemon(config, linked))) is None:
        title, samples = "Readings", asyncio.run(ask_devices(config, linked))
    implausible = implausible_readings(
        config, equipment, {key: sample.values for key, sample in samples.items()}
    )
    rows: list[list[Cell]] = []
    findings = []
    for key, sample in samples.items():
        values = dict(sample.values)
        main = [values.pop("power", None), values.pop("soc", None)]
        others = ", ".join(f"{point} {round(value, 3):.10g}" for point, value in values.items())
        verdict = "not read" if sample.error else "doubtful" if key in implausible else "plausible"
        rows.append([str(key), *main, others, verdict if sample.values or sample.error else ""])
        texts = [*filter(None, [sample.error]), *implausible.get(key, [])]
        findings += [config.problem(config.key_path(linked[key].spec), text) for text in texts]
    show(DisplayTable(title, ["device", "power kW", "soc", "other points", ""], rows, decimals=3))
    if findings:
        raise TielineError("\n".join(findings))
    show("Power is positive on import, on a load, and where a device supplies the site.")
