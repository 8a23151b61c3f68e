"""Back-tests factories, houses and CHP sites, and prints the range of savings by kind of site.

make bench-savings
make bench-savings ARGS="--from 2016-02-01 2016-06-01 --days 28"
"""

import argparse
from datetime import date, timedelta
from pathlib import Path

from benchmarks.savings.cases import CASES, PROFILES, write_case
from benchmarks.savings.simbench import read_profiles
from tieline.cli.output import DisplayTable, show
from tieline.config.load import load_config
from tieline.errors import InputError
from tieline.sim.backtest.comparison import Backtest, Comparison
from tieline.sim.backtest.jobs import BacktestConditions
from tieline.sim.backtest.strategy import Strategy
from tieline.sim.backtest.workers import Processes

OTHERS = (Strategy.PASSIVE, Strategy.RULES, Strategy.PEAK_SHAVER, Strategy.PERFECT)


def shares(result: Comparison) -> list[float | None]:
    """Tieline's share of the attainable saving and the better simple rule's, in percent."""
    rules = {Strategy.RULES, Strategy.PEAK_SHAVER} & result.runs.keys()
    found = map(result.captured, (Strategy.TIELINE, max(rules, key=result.saving)))
    return [None if share is None else 100 * share for share in found]


def case_row(name: str, result: Comparison) -> list:
    own = result.runs[Strategy.TIELINE]
    money = result.runs[Strategy.PASSIVE].cost, result.saving(Strategy.TIELINE)
    faults = own.unserved_kwh, own.limit_violations
    return [name, f"{result.period.first:%m-%d}", *money, *shares(result), *faults]


def kind_row(kind: str, results: list[Comparison]) -> list:
    def span(values) -> str | None:
        known = [value for value in values if value is not None]
        return f"{min(known):z,.1f} to {max(known):z,.1f}" if known else None

    savings = [result.saving(Strategy.TIELINE) for result in results]
    return [kind, span(savings), *map(span, zip(*map(shares, results), strict=True))]


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    add, names = parser.add_argument, [case.name for case in CASES]
    firsts = [date(2016, 4, 4)]
    add("--from", dest="firsts", nargs="+", type=date.fromisoformat, default=firsts, help="in 2016")
    add("--days", type=int, choices=range(1, 367), default=7, metavar="N", help="of each period")
    add("--cases", nargs="+", choices=names, default=names)
    add("--workers", type=int, default=1, help="processes")
    add("--simbench", type=Path, default=Path("build/simbench"), help="where it is installed")
    add("--folder", type=Path, default=Path("build/savings"), help="where the site files go")
    return parser.parse_args()


def main() -> None:
    options = arguments()
    profiles, rows, by_kind = read_profiles(options.simbench, PROFILES), [], {}
    for case in (case for case in CASES if case.name in options.cases):
        config = load_config(write_case(case, profiles, options.folder / case.name))
        for first in options.firsts:
            after = first + timedelta(options.days)
            backtest = Backtest.prepare(config, first, after, BacktestConditions())
            result = backtest.run(OTHERS, Processes(options.workers))
            rows.append(case_row(case.name, result))
            by_kind.setdefault(case.kind, []).append(result)
    percents = ["Tieline %", "Rule %"]
    columns = ["Case", "From", "Passive", "Saving", *percents, "Unserved", "Violations"]
    ranges = [kind_row(kind, results) for kind, results in by_kind.items()]
    show(
        DisplayTable(f"{options.days} days of 2016, in EUR and kWh", columns, rows),
        DisplayTable("The range by kind of site", ["Kind", "Saving", *percents], ranges),
        "Percentages are of what perfect foresight saves; the rule is the better of "
        "self-consumption and peak shaving. A factory pays a month's demand charge for any part "
        "of one. Profiles: SimBench, ODbL 1.0.",
    )


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        raise SystemExit(str(error)) from None
