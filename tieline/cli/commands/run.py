"""`tieline run`."""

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
    """Run the daemon: read, plan, control and export until stopped."""
    import asyncio

    from tieline.config.load import load_config
    from tieline.daemon import logs, service
    from tieline.daemon.simulated_clock import load

    logs.start()
    clock = load(load_config(site_file).state_dir) if simulated_clock else None
    asyncio.run(service.serve(site_file, clock, dry_run))
