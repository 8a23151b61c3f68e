"""The `tieline demo` command."""

from typing import Annotated

import typer


def demo(
    duration: Annotated[
        str | None,
        typer.Option(metavar="D", help="Stop this long after the first plan, such as 20s."),
    ] = None,
    separate: Annotated[
        bool, typer.Option("--separate", help="Give each site an owner with a daemon of its own.")
    ] = False,
) -> None:
    """Run three simulated microgrids, a broker and the daemon, all on this machine."""
    import asyncio
    import logging

    from tieline import logs
    from tieline.cli.views.demo import narrate
    from tieline.sim.stopping import duration_option

    length = duration_option(duration)
    logs.start(logging.WARNING)
    asyncio.run(narrate(length, separate))
