"""Robust planning, control and fair settlement for one or several microgrids.

The names in `__all__` are the public API. Every other module is private.
"""

from collections.abc import Mapping
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import Any

from tieline.errors import InputError, TielineError

__all__ = ["InputError", "TielineError", "plan", "settle"]


def plan(
    site_file: str | PathLike[str], *, at: datetime | str | None = None, method: str = "dual"
) -> dict[str, Any]:
    """One robust plan and its settlement, as `tieline plan --json` prints it.

    The plan starts with the step that holds `at`, by default now. A time without an offset is in
    the site file's zone.
    """
    from tieline.cli.planning import load_problem
    from tieline.optimizer.document import plan_document
    from tieline.optimizer.plan import Method
    from tieline.optimizer.planner import Planner

    if method not in list(Method):
        raise InputError(f"method is {method!r}: choose from {', '.join(Method)}")
    _, problem = load_problem(Path(site_file), at, "at")
    return plan_document(Planner().plan(problem, method))


def settle(
    sites: Mapping[str, Mapping[str, Any]], *, currency: str = "", delivered: bool = False
) -> dict[str, Any]:
    """Who pays whom, as `tieline settle --json` prints it.

    Each site has `standalone_cost`, `cooperative_cost`, `bought_kwh` and `sold_kwh`. Other keys are
    ignored, so a plan's `sites` will do. Payments are rounded to the minor unit of `currency`.
    With `delivered` the energy has flowed, so a loss is split too.
    """
    from tieline.optimizer import settlement
    from tieline.optimizer.document import settlement_document
    from tieline.optimizer.settlement.checks import checked_positions
    from tieline.optimizer.settlement.rounding import currency_decimals

    positions = checked_positions(sites, "sites", {name: f"sites[{name!r}]" for name in sites})
    solve = settlement.settle_delivered if delivered else settlement.settle
    return settlement_document(positions, solve(positions, currency_decimals(currency)))
