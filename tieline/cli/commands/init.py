"""The `tieline init` command."""

from pathlib import Path
from typing import Annotated

import typer

SCHEMA_FILE = "tieline.schema.json"


def init(
    site_file: Annotated[
        Path, typer.Argument(metavar="SITE", help="The file to write, or a folder for it.")
    ] = Path("site.yaml"),
) -> None:
    """Write a commented site file to start from. No file is overwritten."""
    import json
    import shlex
    from importlib.resources import files
    from string import Template

    from tieline.config.schema import site_schema
    from tieline.errors import InputError

    template = Template((files("tieline.config") / "starter.yaml").read_text(encoding="utf-8"))
    try:
        path = site_file / "site.yaml" if site_file.is_dir() else site_file
        path.parent.mkdir(parents=True, exist_ok=True)
        if not _create(path, template.safe_substitute(timezone=_zone(), schema_file=SCHEMA_FILE)):
            raise InputError(f"{path} exists, and is left as it is: name another file")
        _create(path.with_name(SCHEMA_FILE), json.dumps(site_schema(), indent=1) + "\n")
    except OSError as error:
        cause = f"{site_file} cannot be written ({error.strerror})"
        raise InputError(f"{cause}: name another place") from None
    name = shlex.quote(str(path))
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
