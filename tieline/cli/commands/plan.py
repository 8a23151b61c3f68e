"""The `tieline plan` command."""

from pathlib import Path
from typing import Annotated

import typer

from tieline.cli.options import At, Json, SiteFile
from tieline.optimizer.plan import Method


def plan(
    site_file: SiteFile,
    at: At = None,
    method: Annotated[
        Method, typer.Option(help="How to solve the robust model.", case_sensitive=False)
    ] = Method.DUAL,
    shapley: Annotated[
        bool,
        typer.Option("--shapley", help="Add Shapley values and the core test (up to 8 sites)."),
    ] = False,
    as_json: Json = False,
    csv: Annotated[Path | None, typer.Option(help="Save powers and states of charge.")] = None,
    html: Annotated[Path | None, typer.Option(help="Save a report with charts.")] = None,
) -> None:
    """Make one robust plan, and settle it."""
    from tieline.cli import output
    from tieline.cli.planning import load_problem, warn_of_inputs
    from tieline.cli.views.plan import csv_rows, summary
    from tieline.cli.views.plan_report import plan_report
    from tieline.optimizer.document import fairness_document, plan_document
    from tieline.optimizer.planner import Planner
    from tieline.optimizer.study import assess_fairness, groups_to_plan

    output.check_writable(csv, html)
    config, problem = load_problem(site_file, at, "--at")
    warn_of_inputs(config)
    groups = groups_to_plan(problem) if shapley else []
    planner = Planner()
    result = planner.plan(problem, method)
    document = plan_document(result)
    if shapley:
        with output.progress_bar(f"Planning {len(groups)} groups") as progress:
            document |= fairness_document(assess_fairness(result, planner, progress))

    if as_json:
        output.print_json(document)
    else:
        output.show(*summary(result, document, config.timezone))
    if csv:
        output.save(csv, output.csv_text(csv_rows(result, config.timezone)))
    if html:
        output.save(html, plan_report(result, document, config.timezone))
