"""The rules that each kind of device must keep beyond its rating."""

from functools import singledispatch

import numpy as np

from tieline.config.devices import Chp, Device, Renewable, ShiftableLoad, Storage
from tieline.config.fields import Carrier
from tieline.optimizer.asset_state import ShiftableLoadState, StorageState
from tieline.optimizer.check.faults import TOLERANCE, Faults, outside, unequal
from tieline.optimizer.engines import running
from tieline.optimizer.plan import DevicePlan
from tieline.optimizer.problem import Problem, SiteProblem


@singledispatch
def device_faults(
    device: Device, name: str, plan: DevicePlan, site: SiteProblem, problem: Problem
) -> Faults:
    return iter(())


@device_faults.register
def _renewable(
    device: Renewable, name: str, plan: DevicePlan, site: SiteProblem, problem: Problem
) -> Faults:
    return outside("its power", plan.power_kw, 0, np.maximum(site.available_kw[name], 0))


@device_faults.register
def _store(
    device: Storage, name: str, plan: DevicePlan, site: SiteProblem, problem: Problem
) -> Faults:
    if plan.soc is None or plan.soc.shape != plan.power_kw.shape:
        yield "it has no level for each scenario and step"
        return
    hours, capacity, power = problem.steps.hours, device.capacity_kwh, plan.power_kw
    start, levels = (
        site.state.asset(name, StorageState.initial(device)).soc * capacity,
        plan.soc * capacity,
    )
    kept = (1 - device.loss_per_hour) ** hours
    drawn = np.where(
        power > 0, power / device.discharge_efficiency, power * device.charge_efficiency
    )
    before = np.column_stack([np.full(len(levels), start), levels[:, :-1]])
    yield from unequal("its level in kWh", levels, kept * before - drawn * hours)

    lowest, highest = device.min_soc * capacity, device.max_soc * capacity
    floor = min(start, lowest) * np.cumprod(kept)
    if name not in site.state.power_limits:
        floor = np.minimum(start * np.cumprod(kept), lowest)
    yield from outside("its level in kWh", levels, floor, max(start, highest))
    if problem.rolling is None:
        usual = np.clip(start, lowest, highest)
        target = usual if device.final_soc is None else device.final_soc * capacity
        short = 0.0 if plan.shortfall_kwh is None else plan.shortfall_kwh
        yield from unequal("its last level in kWh", (levels[:, -1] + short)[:, None], target)


@device_faults.register
def _shiftable_load(
    device: ShiftableLoad, name: str, plan: DevicePlan, site: SiteProblem, problem: Problem
) -> Faults:
    load = np.maximum(site.load_kw(Carrier.ELECTRIC), 0)
    yield from outside(
        "its power", plan.power_kw, -device.in_fraction * load, device.out_fraction * load
    )
    debt = site.state.asset(name, ShiftableLoadState()).shifted_kwh
    owed = debt + np.cumsum(plan.power_kw * problem.steps.hours, axis=1)
    first = problem.repayment_steps[0]
    late = 0.0 if plan.shortfall_kwh is None else plan.shortfall_kwh
    yield from unequal("the load owed in kWh", (owed[:, first] - late)[:, None], 0)
    if name not in site.state.power_limits:
        due = np.isin(np.arange(len(load)), problem.repayment_steps)
        yield from outside("the load owed in kWh", owed * due, min(debt, 0), max(debt, 0))


@device_faults.register
def _engine(
    device: Chp, name: str, plan: DevicePlan, site: SiteProblem, problem: Problem
) -> Faults:
    _, state = site.engines[name]
    steps, least = problem.steps, device.min_load_kw
    is_held = site.hold(name).seconds > 0
    on = running(device, plan.power_kw[0]) if device.is_switched else np.ones(steps.count, bool)
    yield from outside("its power", plan.power_kw, least * on, device.electric_kw * on)

    if device.ramp_kw_per_min is not None:
        reach = device.ramp_kw_per_min * 60 * steps.hours
        reach[0] = np.inf if is_held else reach[0]
        before = np.clip(state.power_kw, least, device.electric_kw)
        change = np.diff(np.maximum(plan.power_kw, least), prepend=before)
        yield from outside("its change of power", change, -reach, reach)

    was_on, changed_at = state.power_kw > 0, -state.since_seconds
    for step, wait in enumerate(steps.waits if device.is_switched else ()):
        if on[step] != was_on:
            needed = (device.min_run if was_on else device.min_rest).total_seconds()
            if wait - changed_at < needed - TOLERANCE and not (is_held and step == 0):
                yield f"it {'stops' if was_on else 'starts'} too soon in step {step}"
            was_on, changed_at = on[step], wait
