"""What the robust plan costs and buys against the deterministic one, on firm exchange.

python -m benchmarks.backtest_firm SITE 2023-02-20 2023-04-17 2023-06-26 2023-11-27
"""

import argparse
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from tieline.cli.output import DisplayTable, show
from tieline.config.load import load_config
from tieline.sim.backtest.comparison import Backtest
from tieline.sim.backtest.config_variants import with_grids
from tieline.sim.backtest.jobs import BacktestConditions
from tieline.sim.backtest.strategy import Strategy
from tieline.sim.backtest.workers import Processes

RIVALS = (Strategy.DETERMINISTIC, Strategy.TIELINE)


def figures(runs):
    """Of one strategy's weeks together."""
    imbalance = [
        sum(site.costs["imbalance"] for site in day.values())
        for run in runs
        for day in run.days.values()
    ]
    return [
        round(sum(run.cost for run in runs)),
        round(sum(imbalance)),
        round(max(imbalance)),
        round(sum(run.unserved_kwh for run in runs)),
        sum(run.limit_violations for run in runs),
    ]


def study(config, weeks, error_scale, workers):
    tests = (
        Backtest.prepare(config, first, first + timedelta(7), BacktestConditions(error_scale))
        for first in weeks
    )
    results = [test.run(RIVALS, workers).runs for test in tests]
    plain, robust = ([runs[strategy] for runs in results] for strategy in RIVALS)
    by_week = [round(one.cost - other.cost) for one, other in zip(plain, robust, strict=True)]
    by_day = np.concatenate(
        [one.daily_costs - other.daily_costs for one, other in zip(plain, robust, strict=True)]
    )
    show(
        DisplayTable(
            f"Forecast errors x {error_scale:g}, in {config.currency}",
            ["Plan", "Cost", "Imbalance", "Worst day's", "Unserved kWh", "Violations"],
            [["Deterministic", *figures(plain)], ["Robust", *figures(robust)]],
        ),
        f"The robust plan saves {by_week} by week, and is cheaper on {(by_day > 0).sum()} of "
        f"{len(by_day)} days: from {by_day.min():+.0f} to {by_day.max():+.0f} a day.\n",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("site", type=Path)
    parser.add_argument("weeks", type=date.fromisoformat, nargs="+", help="each one's first day")
    parser.add_argument("--imbalance", type=float, default=0.1, help="per kWh off the schedule")
    parser.add_argument("--notice-hours", type=float, default=12)
    parser.add_argument("--error-scales", type=float, nargs="+", default=[1, 3])
    parser.add_argument("--workers", type=int, default=2)
    arguments = parser.parse_args()
    config = with_grids(
        load_config(arguments.site),
        exchange="firm",
        imbalance_per_kwh=arguments.imbalance,
        notice=timedelta(hours=arguments.notice_hours),
    )
    for error_scale in arguments.error_scales:
        study(config, arguments.weeks, error_scale, Processes(arguments.workers))


if __name__ == "__main__":
    main()
