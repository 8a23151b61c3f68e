"""The decision of one control cycle: references, redispatch, unit commitment and limits."""

from collections.abc import Hashable, Iterable, Mapping
from math import inf

from tieline.config.equipment import Equipment, Key, grid_key
from tieline.config.site import Config
from tieline.control.plant_rules import solve_within_plant_rules
from tieline.control.redispatch import (
    FIRM,
    UNSERVED,
    ConstraintId,
    RedispatchProblem,
    redispatch_problem,
)
from tieline.control.redispatch_lp import RedispatchResult, RedispatchSolver
from tieline.control.references import Reference, References, power_range, reference_for
from tieline.control.setpoint_rule import NOISE_KW, Dispatch
from tieline.control.snapshot import AssetSnapshot, Cause, Decision, Setpoint, Snapshot
from tieline.planning.schedule import Target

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
        if item.takes_setpoint or (item.kind == "tie" and not item.spec.is_linked)
    ]
    references = {
        item.key: reference
        for item in items
        if (reference := reference_for(config, item, snapshot, target)) is not None
    }

    def redispatch(references: References) -> tuple[RedispatchProblem, RedispatchResult | None]:
        problem = redispatch_problem(config, snapshot, target, references)
        return solve_within_plant_rules(config, snapshot, problem, solver)

    problem, result = redispatch(references)
    for item in items:
        if result is None or not (shortfalls := _shortfalls(problem, result)):
            break
        cause = shortfalls.get(item.key.site)
        if cause and (switched := _switched(item.key, references, cause, snapshot, target)):
            other_problem, other = redispatch(switched)
            if other is not None and other.penalty < result.penalty - UNSERVED * _SHORTFALL_KW:
                references, problem, result = switched, other_problem, other

    setpoints = {key: wanted.setpoint for key, wanted in references.items()}
    if result is not None:
        room_kw = {site: _export_room_kw(config, site, snapshot, result) for site in config.sites}
        for key, wanted in references.items():
            moved = _redispatched(
                snapshot.assets[key], wanted.setpoint, problem, result, room_kw.get(key.site, inf)
            )
            setpoints[key] = wanted.allowed.clamp(moved)
    # A device that echoes a solver's 1e-28 would be taken to have its words swapped.
    setpoints = {key: Setpoint(round(s.power_kw, 6) + 0.0, s.cause) for key, s in setpoints.items()}
    return Decision(
        {key: s for key, s in setpoints.items() if equipment[key].takes_setpoint},
        {key: s.power_kw for key, s in setpoints.items() if not equipment[key].takes_setpoint},
        {} if result is None else _shortfalls(problem, result),
    )


def fallback_setpoints(
    equipment: Iterable[Equipment], snapshot: Snapshot, target: Target
) -> Decision:
    """The fallbacks to leave behind.

    No later cycle will finish a ramp or wait out a minimum run time, so a running device goes
    to its fallback at once. The other limits hold.
    """
    setpoints = {}
    for item in equipment:
        if item.fallback_kw is None:
            continue
        allowed = power_range(item.key, item.fallback_kw, snapshot, target, is_final=True)
        limited = allowed.clamp(Setpoint(item.fallback_kw, Cause.SHUTDOWN))
        setpoints[item.key] = Setpoint(limited.power_kw, Cause.SHUTDOWN)
    return Decision(setpoints)


def _switched(
    key: Key, references: References, cause: Cause, snapshot: Snapshot, target: Target
) -> References | None:
    """The references with one device started or stopped against the plan, if it is free to."""
    old, commitment = references.get(key), snapshot.assets[key].unit.commitment
    if commitment is None or not commitment.rules.is_switched:
        return None
    if old is None or not old.adjustable or old.wanted.cause is Cause.OVERRIDE:
        return None
    wanted_kw = 0.0 if old.setpoint.power_kw > 0 else commitment.rules.min_load_kw
    allowed = power_range(key, wanted_kw, snapshot, target)
    return {**references, key: Reference(Setpoint(wanted_kw, cause), allowed, adjustable=True)}


def _redispatched(
    asset: AssetSnapshot,
    reference: Setpoint,
    problem: RedispatchProblem,
    result: RedispatchResult,
    export_room_kw: float,
) -> Setpoint:
    """The setpoint for the power that the redispatch LP has given a device or a tie."""
    key, flexibilities = asset.unit.item.key, problem.flexibilities
    signs: Mapping[Hashable, int] = (
        {key: 1} if key in flexibilities else {(key, 1): 1, (key, -1): -1}
    )
    if not signs.keys() <= flexibilities.keys():
        return reference
    power = sum(sign * result.powers[name] for name, sign in signs.items())
    start = sum(sign * flexibilities[name].start for name, sign in signs.items())
    has_moved = abs(power - start) > NOISE_KW
    flexibility = flexibilities[next(iter(signs))]
    cause = _cause(key.site, flexibility.effects, result) if has_moved else reference.cause
    is_at_maximum = power >= flexibility.high - NOISE_KW
    dispatch = Dispatch(reference, power, cause, has_moved, is_at_maximum, export_room_kw)
    return asset.unit.rule.setpoint(asset, dispatch)


def _export_room_kw(
    config: Config, site: str, snapshot: Snapshot, result: RedispatchResult
) -> float:
    grid, key = config.sites[site].grid, grid_key(site)
    if key not in result.powers:
        return inf
    if grid.exchange == "firm" or key in snapshot.overrides:
        return 0.0
    return result.powers[key] + min(grid.export_kw, grid.connection_kw or inf)


def _cause(site: str, effects: Mapping[Hashable, float], result: RedispatchResult) -> Cause:
    """The limit with the highest shadow price, or the balance, that a flexibility moved for."""
    carriers = {
        constraint.below for constraint in effects if isinstance(constraint, ConstraintId)
    } & set(_CARRIERS)
    shadow_prices = [
        (abs(shadow_price), constraint.below if shadow_price > 0 else constraint.above)
        for constraint, shadow_price in result.shadow_prices.items()
        if isinstance(constraint, ConstraintId)
        and constraint.site == site
        and constraint.below not in _CARRIERS
    ]
    shadow_price, cause = max(shadow_prices, default=(0.0, Cause.BALANCE))
    if Cause.BALANCE in carriers and shadow_price > (FIRM if len(carriers) > 1 else 0.0):
        return cause
    return next(cause for cause in _CARRIERS if cause in carriers)


def _shortfalls(problem: RedispatchProblem, result: RedispatchResult) -> dict[str, Cause]:
    return {
        constraint.site: constraint.above if excess > 0 else constraint.below
        for constraint, excess in result.excesses.items()
        if isinstance(constraint, ConstraintId)
        and abs(excess) > _SHORTFALL_KW
        and problem.limits[constraint].price_below >= UNSERVED
    }
