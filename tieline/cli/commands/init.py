"""The `tieline init` command."""

from pathlib import Path
from typing import Annotated

import typer

from tieline.cli.commands.series import SeriesColumn, SeriesKeys

SCHEMA_FILE = "tieline.schema.json"


def init(
    site_file: Annotated[
        Path, typer.Argument(metavar="SITE", help="The file to write, or a folder for it.")
    ] = Path("site.yaml"),
    export: Annotated[
        Path | None,
        typer.Option("--from", metavar="EXPORT", help="Build it around this file of your load."),
    ] = None,
    column: SeriesColumn = None,
    timezone: Annotated[
        str | None, typer.Option(help="The site's zone. By default this machine's.")
    ] = None,
    settings: SeriesKeys = None,
) -> None:
    """Write a commented site file to start from. No file is overwritten."""
    import json
    import shlex
    from importlib.resources import files
    from string import Template

    from tieline.cli.first_site import FirstSite
    from tieline.config.fields import parse_zone
    from tieline.config.schema import site_schema
    from tieline.errors import InputError

    if export is None and (column or settings):
        raise InputError("--column and --set say how to read an export: name one with --from")
    try:
        zone = parse_zone(timezone or _zone())
    except ValueError as error:
        raise InputError(f"--timezone: {error}") from None
    first = FirstSite.read(export, column, settings or [], zone) if export else None
    starter = files("tieline.config") / ("starter_from_export.yaml" if first else "starter.yaml")
    try:
        path = site_file / "site.yaml" if site_file.is_dir() else site_file
        text = Template(starter.read_text(encoding="utf-8")).safe_substitute(
            first.figures(path.parent) if first else {}, timezone=zone.key, schema_file=SCHEMA_FILE
        )
        path.parent.mkdir(parents=True, exist_ok=True)
        if not _create(path, text):
            raise InputError(f"{path} exists, and is left as it is: name another file")
        _create(path.with_name(SCHEMA_FILE), json.dumps(site_schema(), indent=1) + "\n")
    except OSError as error:
        cause = f"{site_file} cannot be written ({error.strerror})"
        raise InputError(f"{cause}: name another place") from None
    name = shlex.quote(str(path))
    if first:
        print(*first.summary(), sep="\n")
        print(f"Wrote {path}. Its tariff and battery are examples: put in your own, then:")
        print("  tieline backtest {} --from {} --to {}".format(name, *first.days_to_replay()))
        return
    print(f"Wrote {path}. Edit it to describe your site, then:")
    print(f"  tieline check {name}\n  tieline plan {name}")


def _create(path: Path, text: str) -> bool:
    """Write a file unless it exists."""
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(text)
    except FileExistsError:
        return False
    return True


def _zone() -> str:
    """This machine's time zone, where it can be told."""
    import os

    from tieline.config.fields import parse_zone

    name = os.environ.get("TZ") or str(Path("/etc/localtime").resolve()).partition("zoneinfo/")[2]
    try:
        return parse_zone(name).key
    except ValueError:
        return "UTC"
