"""The `tieline backup` command."""

from pathlib import Path
from typing import Annotated

import typer

from tieline.cli.options import SiteFile
from tieline.errors import InputError


def backup(
    site_file: SiteFile,
    archive: Annotated[
        Path | None,
        typer.Argument(metavar="[ARCHIVE]", help="A new file, or a folder. By default, this one."),
    ] = None,
) -> None:
    """Save all of state_dir in one file, also while the daemon runs."""
    from tieline.cli.output import check_writable
    from tieline.clock import Clock
    from tieline.config.load import load_config
    from tieline.daemon.backup.archive import write_archive

    config, now, target = load_config(site_file), Clock().now(), archive or Path()
    if target.is_dir():
        target /= f"tieline-{now.astimezone(config.timezone):%Y-%m-%d-%H%M%S}.zip"
    check_writable(target)
    if target.exists():
        raise InputError(f"{target} exists already: name a new file")
    files = len(write_archive(config, target, now).sha256)
    print(f"Saved {files} {'file' if files == 1 else 'files'} of {config.state_dir} in {target}")
