"""The baseline: the paper's model as one would first write it, with every binary kept.

It covers the paper's plant on firm exchange, and shares no equations with the planner.
"""

from collections import defaultdict

import cvxpy as cp
import numpy as np

from tieline.config.devices import Device, Renewable, ShiftableLoad, Storage
from tieline.config.fields import Carrier
from tieline.optimizer.problem import Problem, SiteProblem


def plan(problem: Problem, gap: float = 0.002) -> float:
    """Solve each standalone plan and the joint one. Returns the joint cost."""
    if problem.ties:
        for name in problem.sites:
            solve(problem.alone(name), gap)
    return solve(problem, gap)


def solve(problem: Problem, gap: float) -> float:
    rules: list[cp.Constraint] = []
    inflows = dict.fromkeys(problem.sites, np.zeros(problem.steps.count))
    for tie in problem.ties:
        flow = cp.Variable(problem.steps.count, bounds=[-tie.limit_kw, tie.limit_kw])
        first, second = tie.between
        inflows[first], inflows[second] = inflows[first] - flow, inflows[second] + flow
    costs = [_site(problem, site, inflows[name], rules) for name, site in problem.sites.items()]
    model = cp.Problem(cp.Minimize(sum(costs)), rules)
    model.solve(solver=cp.HIGHS, mip_rel_gap=gap)
    return float(model.value)


def _either(shape, first_limit, second_limit, rules):
    first, second = (cp.Variable(shape, nonneg=True) for _ in range(2))
    side = cp.Variable(shape, boolean=True)
    rules += [
        first <= cp.multiply(np.broadcast_to(first_limit, shape), side),
        second <= cp.multiply(np.broadcast_to(second_limit, shape), 1 - side),
    ]
    return first, second


def _device(name: str, device: Device, site: SiteProblem, hours: float, rules):
    """Its power and its turnover, as [scenario, step]."""
    shape = len(site.probabilities), len(site.buy)
    if isinstance(device, Storage):
        charge, discharge = _either(shape, device.charge_kw, device.discharge_kw, rules)
        stored = device.charge_efficiency * charge - discharge / device.discharge_efficiency
        soc = device.initial_soc + cp.cumsum(stored, axis=1) * hours / device.capacity_kwh
        rules += [soc >= device.min_soc, soc <= device.max_soc, soc[:, -1] == device.initial_soc]
        return discharge - charge, discharge + charge
    if isinstance(device, ShiftableLoad):
        load = site.load_kw(Carrier.ELECTRIC)
        away, back = _either(shape, device.out_fraction * load, device.in_fraction * load, rules)
        rules.append(cp.sum(away - back, axis=1) == 0)
        return away - back, away + back
    power = cp.Variable(shape, nonneg=True)
    is_renewable = isinstance(device, Renewable)
    rules.append(power <= (site.available_kw[name] if is_renewable else device.range_kw[1]))
    return power, power


def _site(problem: Problem, site: SiteProblem, inflow, rules):
    count, steps, hours = len(site.probabilities), problem.steps.count, problem.steps.hours[0]
    grid, risk = site.site.grid, problem.price_uncertainty
    bought, sold = _either((steps,), grid.import_kw, grid.export_kw, rules)
    threshold, excess = cp.Variable(nonneg=True), cp.Variable(steps, nonneg=True)
    rules.append(threshold + excess >= risk.deviation_per_kwh * (bought + sold))
    stage_one = hours * (site.buy @ bought - site.sell @ sold + cp.sum(excess))

    supplies = defaultdict(float)
    supplies[Carrier.ELECTRIC] = cp.outer(np.ones(count), bought - sold + inflow)
    costs = np.zeros(count)
    for name, device in site.site.devices.items():
        power, turnover = _device(name, device, site, hours, rules)
        for carrier, gain in device.yields.items():
            supplies[carrier] += gain * power
        price = device.upkeep_per_kwh + device.gas_per_kwh * problem.gas_price_per_kwh
        price += getattr(device, "compensation_per_kwh", 0.0)
        costs = costs + hours * price * cp.sum(turnover, axis=1)
    rules += [supply == np.tile(site.load_kw(c), (count, 1)) for c, supply in supplies.items()]

    # The dual of the worst case over both norms, with probabilities that stay at least 0.
    pivot, floor = cp.Variable(), cp.Variable(count, nonneg=True)
    wide, narrow = cp.Variable(count), cp.Variable(count)
    rules.append(costs + floor == pivot + wide + narrow)
    worst = pivot + site.probabilities @ (wide + narrow)
    worst += site.radius_l1 * cp.norm(wide, "inf") + site.radius_linf * cp.norm(narrow, 1)
    return stage_one + risk.hours * threshold + worst
