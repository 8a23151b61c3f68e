"""The `tieline replan` command."""

from tieline.cli.options import SiteFile


def replan(site_file: SiteFile) -> None:
    """Ask the running daemon for a new plan now."""
    from tieline.cli import remote

    print(remote.command(remote.find_daemon(site_file), "replan", {}))
