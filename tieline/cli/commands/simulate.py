"""The `tieline simulate` command."""

from typing import Annotated

import typer

from tieline.cli.options import SiteFile
from tieline.errors import InputError

_SLOWEST, _FASTEST = 0.01, 100_000


def simulate(
    site_file: SiteFile,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="The plant's time at first; by default now.")
    ] = None,
    speed: Annotated[
        float | None, typer.Option(metavar="N", help="Plant seconds in each real second.")
    ] = None,
    duration: Annotated[
        str | None,
        typer.Option(
            "--duration", metavar="DURATION", help="Stop after this much plant time, such as 2d."
        ),
    ] = None,
    broker: Annotated[
        bool, typer.Option("--broker", help="Also start a broker at the file's MQTT port.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print the record as JSON.")] = False,
) -> None:
    """Serve the site file's devices, simulated, at their loopback addresses."""
    import asyncio

    from tieline import logs
    from tieline.cli.output import print_json, show
    from tieline.cli.planning import parse_instant
    from tieline.cli.views.simulation import record_view
    from tieline.config.load import load_config
    from tieline.sim.serving import serve
    from tieline.sim.stopping import duration_option

    if speed is not None and not _SLOWEST <= speed <= _FASTEST:
        raise InputError(f"--speed is {speed:g}: choose from {_SLOWEST:g} to {_FASTEST}")
    length = duration_option(duration)
    config = load_config(site_file)
    first = None if start is None else parse_instant(start, config.timezone, "--start")
    logs.start()
    summary = asyncio.run(serve(site_file, config, first, speed, length, with_broker=broker))
    if as_json:
        print_json(summary)
    else:
        show(*record_view(summary))
