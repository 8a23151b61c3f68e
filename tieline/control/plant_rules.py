"""Redispatch within shared inverters, and within the rules that bar a battery from the grid."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import replace
from math import inf

from tieline.config.equipment import Key
from tieline.config.site import Config
from tieline.control.redispatch import ConstraintId, RedispatchProblem
from tieline.control.redispatch_lp import RedispatchResult, RedispatchSolver, SoftLimit
from tieline.control.setpoint_rule import NOISE_KW
from tieline.control.snapshot import Cause, Snapshot

_INVERTER = 1e6
_GRID_RULE = 1e4
_MARGIN = 10.0
_MARGIN_SHARE = 0.005
"""Control curtails just before the inverter would, and so knows that more sun is available."""

_Row = tuple[ConstraintId, Mapping[Hashable, float], SoftLimit]


def solve_within_plant_rules(
    config: Config, snapshot: Snapshot, problem: RedispatchProblem, solver: RedispatchSolver
) -> tuple[RedispatchProblem, RedispatchResult | None]:
    """A grid rule is an either-or, so its rows are added once a solution shows which side holds."""
    rows = list(_inverter_rows(config, snapshot, problem))
    while True:
        problem = _with_rows(problem, rows)
        if (result := solver.solve(problem.flexibilities, problem.limits)) is None:
            return problem, None
        broken = _grid_rule_rows(config, snapshot, problem, result)
        if not (rows := [row for row in broken if row[0] not in problem.limits]):
            return problem, result


def _inverter_rows(
    config: Config, snapshot: Snapshot, problem: RedispatchProblem
) -> Iterator[_Row]:
    for name, site in config.sites.items():
        for label, inverter in site.inverters.items():
            keys = [Key(name, device) for device in inverter.devices]
            movable: dict[Hashable, float] = {k: 1.0 for k in keys if k in problem.flexibilities}
            fixed_kw = sum(snapshot.assets[k].power_kw or 0.0 for k in keys if k not in movable)
            for share, price in ((1.0, _INVERTER), (1 - _MARGIN_SHARE, _MARGIN)) if movable else ():
                kw = share * inverter.ac_kw
                constraint = ConstraintId(name, Cause.INVERTER, Cause.INVERTER, (label, share))
                yield constraint, movable, SoftLimit(-kw - fixed_kw, kw - fixed_kw, price, price)


def _grid_rule_rows(
    config: Config, snapshot: Snapshot, problem: RedispatchProblem, result: RedispatchResult
) -> Iterator[_Row]:
    """Cut the batteries back by what crosses the meter, and let none cross if they still run."""

    def at_most(site: str, which: Hashable, effects: Mapping[Hashable, float], kw: float) -> _Row:
        constraint = ConstraintId(site, Cause.GRID_RULE, Cause.GRID_RULE, which)
        return constraint, effects, SoftLimit(-inf, kw, _GRID_RULE, _GRID_RULE)

    for name, site in config.sites.items():
        for sign, labels in ((1, site.barred_from_import), (-1, site.barred_from_export)):
            keys = [k for label in labels if (k := Key(name, label)) not in snapshot.overrides]
            flows = {
                key: max(-sign * result.powers[key], 0) for key in keys if key in result.powers
            }
            if (used_kw := sum(flows.values())) <= NOISE_KW:
                continue
            meter = {owner: sign * kw for owner, kw in problem.meter_effects(name).items()}
            crossing_kw = sum(kw * result.powers[owner] for owner, kw in meter.items())
            if crossing_kw <= NOISE_KW:
                continue
            share = max(1 - crossing_kw / used_kw, 0.0)
            for key, kw in flows.items():
                yield at_most(name, (sign, key), {key: -sign}, share * kw)
            if share:
                yield at_most(name, sign, meter, 0.0)


def _with_rows(problem: RedispatchProblem, rows: list[_Row]) -> RedispatchProblem:
    if not rows:
        return problem
    flexibilities, limits = dict(problem.flexibilities), dict(problem.limits)
    for constraint, effects, limit in rows:
        limits[constraint] = limit
        for owner, kw in effects.items():
            old = flexibilities[owner]
            flexibilities[owner] = replace(old, effects={**old.effects, constraint: kw})
    return replace(problem, flexibilities=flexibilities, limits=limits)
