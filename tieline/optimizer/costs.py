"""The cost of a dispatch in each scenario, and the worst-case distribution of those costs."""

import numpy as np

from tieline.config.devices import Device
from tieline.config.site import Tie
from tieline.optimizer.plan import SitePlan, inflow_kw
from tieline.optimizer.problem import Problem, SiteProblem
from tieline.series import Floats


def running_cost(device: Device, gas_price_per_kwh: Floats | float) -> Floats | float:
    """Money per kWh of main output in either direction (equations 29 to 31)."""
    return device.variable_cost_per_kwh + device.gas_per_kwh * gas_price_per_kwh


def scenario_costs(problem: Problem, name: str, plan: SitePlan, flows_kw: Floats) -> Floats:
    """[scenario], all that a site owes but payments to other sites."""
    site, hours = problem.sites[name], problem.steps.hours
    costs = _grid_costs(problem, site, plan)
    for label, device in site.site.devices.items():
        power = plan.devices[label].power_kw
        costs += running_cost(device, problem.gas_price_per_kwh) * np.abs(power) @ hours
        costs += plan.devices[label].start_costs
    for tie, flow in zip(problem.ties, flows_kw, strict=True):
        if name in tie.between:
            costs += tie_fee_per_hour(tie, name, flow) @ hours
    if site.levy:
        virtual_kw = inflow_kw(problem, flows_kw, name, metered=True)
        costs += site.levy.per_kwh(site.buy) * virtual_kw.clip(min=0) @ hours
    if site.peak_charges:
        demand = demand_kw(problem, name, plan, flows_kw)
        for charge in site.peak_charges:
            rise_kw = ((demand - charge.paid_kw).clip(min=0) * charge.counts).max(axis=1)
            costs += charge.price_per_kw * rise_kw
    return costs


def tie_fee_per_hour(tie: Tie, name: str, flow_kw: Floats) -> Floats:
    """[step], the part of a tie's fee that one of its sites owes."""
    sent_kw = flow_kw if name == tie.between[0] else -flow_kw
    return np.where(sent_kw > 0, *tie.end_fees_per_kwh) * np.abs(sent_kw)


def demand_kw(problem: Problem, name: str, plan: SitePlan, flows_kw: Floats) -> Floats:
    """[scenario, step], the import that demand charges see: with virtual ties, unless netted."""
    site = problem.sites[name]
    own_kw = plan.grid_kw + site.peak_offset_kw
    if site.site.grid.nets_ties:
        return own_kw
    return own_kw + inflow_kw(problem, flows_kw, name, metered=True)


def worst_case(site: SiteProblem, costs: Floats, least: float = 0.0) -> Floats:
    """The distribution within both radii under which the costs are highest (equation 32).

    Weight moves from the cheapest scenarios to the dearest, until the 1-norm radius is used up.
    """
    order = np.argsort(costs, kind="stable")
    can_give = np.clip(site.probabilities - least, 0, site.radius_linf)
    can_take = np.full(len(costs), site.radius_linf)
    weights, budget = site.probabilities.astype(float), site.radius_l1 / 2
    cheap, dear = 0, len(costs) - 1
    while cheap < dear and budget > 0:
        giver, taker = order[cheap], order[dear]
        moved = min(can_give[giver], can_take[taker], budget)
        weights[giver] -= moved
        weights[taker] += moved
        can_give[giver] -= moved
        can_take[taker] -= moved
        budget -= moved
        cheap += int(can_give[giver] <= 0)
        dear -= int(can_take[taker] <= 0)
    return weights.clip(min=0.0)


def _grid_costs(problem: Problem, site: SiteProblem, plan: SitePlan) -> Floats:
    """Energy (equation 20), the worst prices (36) and imbalance."""
    hours, grid = problem.steps.hours, plan.grid_kw
    costs: Floats = (np.where(grid > 0, site.buy, site.sell) * grid) @ hours
    order = np.argsort(-np.abs(grid), axis=1)
    before = np.cumsum(hours[order], axis=1) - hours[order]
    exposed = np.clip(problem.price_uncertainty.hours - before, 0, hours[order])
    largest = np.take_along_axis(np.abs(grid), order, axis=1)
    costs += problem.price_uncertainty.deviation_per_kwh * (largest * exposed).sum(axis=1)
    if plan.schedule_kw is not None:
        costs += (site.site.grid.imbalance_per_kwh or 0) * np.abs(grid - plan.schedule_kw) @ hours
    return costs
