"""The `tieline study` command."""

from math import inf
from pathlib import Path
from typing import Annotated

import typer

from tieline.cli.options import At, Json, SiteFile
from tieline.errors import InputError


def study(
    site_file: SiteFile,
    at: At = None,
    deviation_per_kwh: Annotated[
        list[float] | None,
        typer.Option(metavar="N", help="A price deviation to try. Repeat for more."),
    ] = None,
    hours: Annotated[
        list[float] | None,
        typer.Option(metavar="N", help="A number of uncertain hours to try. Repeat for more."),
    ] = None,
    as_json: Json = False,
    csv: Annotated[Path | None, typer.Option(help="Save all tables as one CSV file.")] = None,
) -> None:
    """Show what sharing saves, and what each robustness setting costs."""
    from tieline.cli import output
    from tieline.cli.planning import load_problem
    from tieline.cli.views.study import study_document, study_rows, study_tables
    from tieline.optimizer.study import run_study

    for flag, values in {"--deviation-per-kwh": deviation_per_kwh, "--hours": hours}.items():
        if wrong := [value for value in values or () if not 0 <= value < inf]:
            raise InputError(f"{flag} is {wrong[0]:g}: give a number of 0 or more")
    output.check_writable(csv)
    config, problem = load_problem(site_file, at, "--at")
    with output.progress_bar("Planning") as progress:
        renewables = config.uncertainty.renewables
        result = run_study(problem, renewables, progress, deviation_per_kwh or (), hours or ())
    document = study_document(result)
    if as_json:
        output.print_json(document)
    else:
        output.show(*study_tables(document))
    if csv:
        output.save(csv, output.csv_text(study_rows(document)))
