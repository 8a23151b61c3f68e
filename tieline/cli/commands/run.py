"""The `tieline run` command."""

from typing import Annotated

import typer

from tieline.cli.options import SiteFile


def run(
    site_file: SiteFile,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Read and plan, but write no setpoint.")
    ] = False,
    simulated_clock: Annotated[
        bool, typer.Option("--simulated-clock", help="Follow the clock of `tieline simulate`.")
    ] = False,
) -> None:
    """Run the daemon: read, plan, control and export until stopped.

    Ctrl-C or SIGTERM writes the fallbacks and ends it. SIGHUP reads the site file again.
    """
    import asyncio
    import logging

    from tieline import logs
    from tieline.config.load import load_config
    from tieline.daemon import service
    from tieline.daemon.simulated_clock import is_saved, load

    logs.start()
    state_dir = load_config(site_file).state_dir
    if not simulated_clock and is_saved(state_dir):
        logging.warning("%s holds a simulator's clock: did you mean --simulated-clock?", state_dir)
    clock = load(state_dir) if simulated_clock else None
    asyncio.run(service.serve(site_file, clock, dry_run))
