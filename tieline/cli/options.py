"""Arguments and options that several commands take."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from tieline.errors import InputError

SiteFile = Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")]
At = Annotated[
    str | None,
    typer.Option(
        metavar="TIME", help="Such as 2025-03-10T06:00, in the site's zone. By default, now."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]


def parse_month(month: str) -> date:
    """The first day of the month that `--month` names."""
    try:
        return date.fromisoformat(f"{month}-01")
    except ValueError:
        raise InputError(f"--month is {month!r}: write it like 2025-03") from None
