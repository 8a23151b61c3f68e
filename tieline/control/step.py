"""One control cycle."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from math import inf

from tieline.config.devices import Chp, Renewable
from tieline.config.equipment import Equipment, Key, grid_key
from tieline.config.site import Config, Tie
from tieline.control.curtailment import headroom_kw
from tieline.control.redispatch import (
    FIRM,
    UNSERVED,
    ConstraintId,
    RedispatchProblem,
    redispatch_problem,
)
from tieline.control.redispatch_lp import RedispatchResult, RedispatchSolver
from tieline.control.references import Reference, References, limits, wish
from tieline.control.snapshot import Cause, Decision, Setpoint, Snapshot
from tieline.planning.schedule import Target

_NOISE_KW = 1e-4
_SHORTFALL_KW = 0.5
_CARRIERS = (Cause.COOLING, Cause.HEAT, Cause.BALANCE)


def control_step(
    config: Config,
    equipment: Mapping[Key, Equipment],
    snapshot: Snapshot,
    target: Target,
    solver: RedispatchSolver,
) -> Decision:
    """Follow the plan as closely as the measured loads and the plant's limits allow."""
    items = [
        item
        for item in equipment.values()
        if item.fallback_kw is not None or (item.kind == "tie" and not item.spec.is_linked)
    ]
    references = {i.key: w for i in items if (w := wish(config, i, snapshot, target)) is not None}

    def settle(references: References) -> tuple[RedispatchProblem, RedispatchResult | None]:
        problem = redispatch_problem(config, snapshot, target, references)
        return problem, solver.solve(problem.flexibilities, problem.bounds)

    problem, outcome = settle(references)
    for engine in items:
        if outcome is None or not (shortfalls := _shortfalls(problem, outcome)):
            break
        cause = shortfalls.get(engine.key.site)
        if cause and (switched := _switched(engine, references, cause, snapshot, target)):
            other_problem, other = settle(switched)
            if other is not None and other.penalty < outcome.penalty - UNSERVED * _SHORTFALL_KW:
                references, problem, outcome = switched, other_problem, other

    setpoints = {key: wanted.setpoint for key, wanted in references.items()}
    if outcome is not None:
        for key, wanted in references.items():
            moved = _moved(config, equipment[key], wanted, snapshot, problem, outcome)
            setpoints[key] = wanted.allowed.clamp(moved)
    # A device that echoes a solver's 1e-28 would be taken to have its words swapped.
    setpoints = {key: Setpoint(round(s.power_kw, 6) + 0.0, s.cause) for key, s in setpoints.items()}
    return Decision(
        {key: s for key, s in setpoints.items() if equipment[key].fallback_kw is not None},
        {key: s.power_kw for key, s in setpoints.items() if equipment[key].fallback_kw is None},
        {} if outcome is None else _shortfalls(problem, outcome),
    )


def fallback_setpoints(
    equipment: Iterable[Equipment], snapshot: Snapshot, target: Target
) -> Decision:
    """The fallbacks to leave behind.

    No later cycle will finish a ramp or wait out a minimum run time, so a running engine goes
    to its fallback at once. The other limits hold.
    """
    setpoints = {}
    for item in equipment:
        if item.fallback_kw is None:
            continue
        present = snapshot.assets[item.key]
        if present.engine is not None and present.engine.running:
            present = replace(present, engine=None)
        freed = replace(snapshot, assets={**snapshot.assets, item.key: present})
        allowed = limits(item, item.fallback_kw, freed, target)
        limited = allowed.clamp(Setpoint(item.fallback_kw, Cause.SHUTDOWN))
        setpoints[item.key] = Setpoint(limited.power_kw, Cause.SHUTDOWN)
    return Decision(setpoints)


def _switched(
    item: Equipment, references: References, cause: Cause, snapshot: Snapshot, target: Target
) -> References | None:
    """The wishes with one engine started or stopped against the plan, if it is free for that."""
    old = references.get(item.key)
    if not isinstance(item.spec, Chp) or not item.spec.is_switched:
        return None
    if old is None or not old.adjustable or old.wanted.cause is Cause.OVERRIDE:
        return None
    wanted_kw = 0.0 if old.setpoint.power_kw > 0 else item.spec.min_load_kw
    allowed = limits(item, wanted_kw, snapshot, target)
    return {**references, item.key: Reference(Setpoint(wanted_kw, cause), allowed, adjustable=True)}


def _moved(
    config: Config,
    item: Equipment,
    wanted: Reference,
    snapshot: Snapshot,
    problem: RedispatchProblem,
    outcome: RedispatchResult,
) -> Setpoint:
    """Where the balance has put a device or a tie."""
    key = item.key
    signs: Mapping[Hashable, int] = {key: 1}
    if isinstance(item.spec, Tie):
        signs = {(key, 1): 1, (key, -1): -1}
    if not signs.keys() <= problem.flexibilities.keys():
        return wanted.setpoint
    power = sum(sign * outcome.powers[name] for name, sign in signs.items())
    start = sum(sign * problem.flexibilities[name].start for name, sign in signs.items())
    moved = abs(power - start) > _NOISE_KW
    flexibility = problem.flexibilities[next(iter(signs))]
    cause = _cause(key.site, flexibility.effects, outcome) if moved else wanted.setpoint.cause
    if (reach := snapshot.assets[key].reach) is not None:
        blocked = (
            isinstance(item.spec, Renewable) or abs(power - reach.clip(reach.probe_kw)) <= _NOISE_KW
        )
        return Setpoint(reach.probe_kw, Cause.STUCK) if blocked else Setpoint(power, cause)
    if isinstance(item.spec, Renewable) and power >= flexibility.high - _NOISE_KW:
        room = _export_room_kw(config, key.site, snapshot, outcome)
        ceiling = power + headroom_kw(item.spec, snapshot.assets[key], room)
        return Setpoint(ceiling if moved else min(ceiling, wanted.setpoint.power_kw), cause)
    return Setpoint(power, cause) if moved else wanted.setpoint


def _export_room_kw(
    config: Config, site: str, snapshot: Snapshot, outcome: RedispatchResult
) -> float:
    grid, key = config.sites[site].grid, grid_key(site)
    if key not in outcome.powers:
        return inf
    if grid.exchange == "firm" or key in snapshot.overrides:
        return 0.0
    return outcome.powers[key] + min(grid.export_kw, grid.connection_kw or inf)


def _cause(site: str, effects: Mapping[Hashable, float], outcome: RedispatchResult) -> Cause:
    """The bound that presses hardest on a lever that has moved."""
    carriers = {sum_.below for sum_ in effects if isinstance(sum_, ConstraintId)} & set(_CARRIERS)
    shadow_prices = [
        (abs(shadow_price), sum_.below if shadow_price > 0 else sum_.above)
        for sum_, shadow_price in outcome.shadow_prices.items()
        if isinstance(sum_, ConstraintId) and sum_.site == site and sum_.below not in _CARRIERS
    ]
    shadow_price, cause = max(shadow_prices, default=(0.0, Cause.BALANCE))
    if Cause.BALANCE in carriers and shadow_price > (FIRM if len(carriers) > 1 else 0.0):
        return cause
    return next(cause for cause in _CARRIERS if cause in carriers)


def _shortfalls(problem: RedispatchProblem, outcome: RedispatchResult) -> dict[str, Cause]:
    return {
        sum_.site: sum_.above if excess > 0 else sum_.below
        for sum_, excess in outcome.excesses.items()
        if isinstance(sum_, ConstraintId)
        and abs(excess) > _SHORTFALL_KW
        and problem.bounds[sum_].price_below >= UNSERVED
    }
