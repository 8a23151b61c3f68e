"""`tieline replan`."""

from tieline.cli.options import SiteFile


def replan(site_file: SiteFile) -> None:
    """Ask the running daemon for a new plan now."""
    from tieline.cli import remote
    from tieline.config.load import load_config

    print(remote.command(load_config(site_file), "replan", {}))
