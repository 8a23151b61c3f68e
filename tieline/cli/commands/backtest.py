"""The `tieline backtest` command."""

import os
from pathlib import Path
from typing import Annotated

import typer

from tieline.cli.options import Json, SiteFile
from tieline.errors import InputError
from tieline.sim.backtest.strategy import Strategy

_OTHERS = [strategy.value for strategy in Strategy if strategy is not Strategy.TIELINE]
_LARGEST_ERROR_SCALE = 100


def backtest(
    site_file: SiteFile,
    first: Annotated[
        str, typer.Option("--from", metavar="DATE", help="The first local day, such as 2025-03-10.")
    ],
    after: Annotated[str, typer.Option("--to", metavar="DATE", help="The day after the last.")],
    compare: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAMES", help=f"Some of {', '.join(_OTHERS)}, or none. By default all."
        ),
    ] = None,
    error_scale: Annotated[
        float,
        typer.Option(metavar="N", help="Make each error of load and generation N times as large."),
    ] = 1.0,
    open_end: Annotated[
        bool, typer.Option("--open-end", help="Let the last plans charge for the following day.")
    ] = False,
    workers: Annotated[
        int | None,
        typer.Option(metavar="N", help="How many processes to use. By default one for each core."),
    ] = None,
    dask: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler."),
    ] = None,
    json: Json = False,
    html: Annotated[Path | None, typer.Option(help="Save a report with charts.")] = None,
) -> None:
    """Replay history through the controller, and compare it with other ways to run the plant."""
    from tieline.cli.planning import parse_day, warn_of_inputs

    days = parse_day(first, "--from"), parse_day(after, "--to")
    if days[1] <= days[0]:
        raise InputError(f"--to is {days[1]}, and is not included: give a day after {days[0]}")
    if not 0 <= error_scale <= _LARGEST_ERROR_SCALE:
        raise InputError(f"--error-scale is {error_scale:g}: give 0 to {_LARGEST_ERROR_SCALE}")
    if workers is not None and workers < 1:
        raise InputError(f"--workers is {workers}: give 1 or more")
    if workers is not None and dask is not None:
        raise InputError("--workers counts local processes, and --dask uses none: keep one")
    others = _strategies(compare)

    from tieline.cli import output
    from tieline.cli.views.backtest import backtest_document, backtest_parts
    from tieline.cli.views.backtest_report import backtest_report
    from tieline.config.load import load_config
    from tieline.sim.backtest.comparison import Backtest
    from tieline.sim.backtest.jobs import BacktestConditions
    from tieline.sim.backtest.workers import Cluster, Processes

    output.check_writable(html)
    test = Backtest.prepare(
        load_config(site_file), *days, BacktestConditions(error_scale, open_end)
    )
    warn_of_inputs(test.inputs.config)
    crew = Processes(workers or _cores()) if dask is None else Cluster(dask)
    with output.progress_bar("Days replayed") as progress:
        document = backtest_document(test.run(others, crew, progress))
    if json:
        output.print_json(document)
    else:
        output.show(*backtest_parts(document))
    if html:
        output.save(html, backtest_report(document))


def _strategies(lists: list[str] | None) -> list[Strategy]:
    words = ",".join(lists or ["all"]).lower().replace("-", "_").replace(",", " ").split()
    if wrong := [word for word in words if word not in (*_OTHERS, "all", "none")]:
        raise InputError(
            f"--compare has {wrong[0]!r}: choose from {', '.join(_OTHERS)}, or write all or none"
        )
    return [Strategy(name) for name in _OTHERS if name in words or "all" in words]


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
