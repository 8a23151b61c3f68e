"""Arguments and options that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

SiteFile = Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")]
At = Annotated[
    str | None,
    typer.Option(
        metavar="TIME", help="Such as 2025-03-10T06:00, in the site's zone. By default, now."
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
