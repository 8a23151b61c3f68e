"""The `tieline restore` command."""

import os
from pathlib import Path
from typing import Annotated

import typer

from tieline.cli.options import SiteFile
from tieline.errors import InputError


def restore(
    site_file: SiteFile,
    archive: Annotated[
        Path | None, typer.Argument(metavar="[ARCHIVE]", help="A file from `tieline backup`.")
    ] = None,
    other_sites: Annotated[
        bool, typer.Option("--other-sites", help="Accept it although the sites have changed.")
    ] = False,
    cancel: Annotated[
        bool, typer.Option("--cancel", help="Drop a restore that waits for a restart.")
    ] = False,
) -> None:
    """Bring back a backup, and keep what it replaces."""
    from tieline.clock import Clock
    from tieline.config.load import load_config
    from tieline.config.text import listed
    from tieline.daemon.backup import restore as steps
    from tieline.daemon.backup.archive import RESTORES, read_manifest
    from tieline.daemon.state_db.lock import StateInUseError, lock_state

    if cancel == (archive is not None):
        raise InputError("give either a backup or --cancel")
    config = load_config(site_file)
    state_dir = config.state_dir
    if archive is None:
        print("The restore is cancelled." if steps.cancel(state_dir) else "No restore is waiting.")
        return
    manifest = read_manifest(archive)
    if set(manifest.sites) != set(config.sites) and not other_sites:
        raise InputError(
            f"{archive} is a backup of {listed(manifest.sites)}, but {site_file} has"
            f" {listed(config.sites)}: use another backup, or add --other-sites if it is your own"
        )
    steps.stage(archive, manifest, state_dir)
    made = f"The backup of {manifest.created_at.astimezone(config.timezone):%Y-%m-%d %H:%M}"
    try:
        lock = lock_state(state_dir)
    except StateInUseError:
        print(
            f"{made} is verified, but not yet in place, because a daemon is running.\n"
            f"Restart the daemon to restore it. What it replaces will be in {state_dir / RESTORES}."
            f"\nTo drop it: tieline restore {site_file} --cancel"
        )
        return
    try:
        replaced = steps.finish(state_dir, Clock().now())
    finally:
        os.close(lock)
    print(f"{made} is restored. What it replaced is in {replaced or state_dir / RESTORES}.")
