"""The check of a whole plan: each site, the ties between them, and the payments."""

from math import inf
from typing import Any

import numpy as np

from tieline.optimizer.check.assets import UNITS
from tieline.optimizer.check.assets.asset import AssetCheck
from tieline.optimizer.check.balances import balance_faults
from tieline.optimizer.check.costs import cost_faults
from tieline.optimizer.check.dispatch import SiteDispatch
from tieline.optimizer.check.faults import CENT, Faults, outside, unequal
from tieline.optimizer.check.feeder import feeder_faults
from tieline.optimizer.check.grid import grid_faults
from tieline.optimizer.check.plant_rules import plant_rule_faults
from tieline.optimizer.check.power_limits import power_limit_faults
from tieline.optimizer.plan import Plan
from tieline.optimizer.settlement.rounding import currency_decimals


def check_plan(plan: Plan) -> list[str]:
    """What is wrong with a plan: nothing if it may be used."""
    if faults := list(_shape_faults(plan)):
        return faults
    for tie, flow in zip(plan.problem.ties, plan.flows_kw, strict=True):
        what = f"the flow between {' and '.join(tie.between)}"
        faults += outside(what, flow, -tie.limit_kw, tie.limit_kw)
    for name in plan.sites:
        faults += (f"{name}: {fault}" for fault in _site_faults(SiteDispatch(plan, name)))
    return [*faults, *_settlement_faults(plan)]


def _shape_faults(plan: Plan) -> Faults:
    problem = plan.problem
    if set(plan.sites) != set(problem.sites):
        yield "the plan is for other sites than its problem"
        return
    if plan.flows_kw.shape != (len(problem.ties), problem.steps.count):
        yield "there is no flow for each tie and step"
    for name, part in plan.sites.items():
        site = problem.sites[name]
        tables = [part.grid_kw, *(device.power_kw for device in part.devices.values())]
        tables += [*part.unserved_kw.values(), *part.surplus_kw.values()]
        shape = len(site.probabilities), problem.steps.count
        if set(part.devices) != set(site.site.devices) or any(t.shape != shape for t in tables):
            yield f"{name}: there is no power for each device, scenario and step"


def _site_faults(dispatch: SiteDispatch) -> Faults:
    devices = dispatch.site.site.devices
    assets = [UNITS[type(device)](name, device, dispatch) for name, device in devices.items()]
    for asset in assets:
        yield from (f"{asset.name}: {fault}" for fault in _asset_faults(asset))
    yield from grid_faults(dispatch)
    for check in (
        power_limit_faults,
        plant_rule_faults,
        balance_faults,
        feeder_faults,
        cost_faults,
    ):
        yield from check(dispatch, assets)


def _asset_faults(asset: AssetCheck[Any]) -> Faults:
    power, rolling = asset.plan.power_kw, asset.dispatch.problem.rolling
    yield from outside("its power", power, *asset.device.range_kw)
    if rolling:
        # One setpoint serves all scenarios, unless they differ in what is available to it.
        available = asset.dispatch.site.available_kw.get(asset.name, np.zeros_like(power))
        spread = (power - power[0]) * (available == available[0]).all(axis=0)
        yield from unequal("its committed power", spread[:, : rolling.committed_steps], 0)
    yield from asset.faults()


def _settlement_faults(plan: Plan) -> Faults:
    payments = plan.settlement.payments
    # A payment is rounded to the currency's minor unit, which may be a whole unit.
    minor_unit = 10.0 ** -currency_decimals(plan.problem.currency)
    for name, site in plan.sites.items():
        net_cost, alone = site.cost + payments.get(name, 0.0), plan.standalone_costs[name]
        yield from outside(f"{name}: the net cost", net_cost, -inf, alone, minor_unit)
    yield from unequal("the sum of payments", sum(payments.values()), 0, CENT / 100)
    yield from outside("the lower bound", plan.lower_bound, -inf, plan.total_cost, CENT)
