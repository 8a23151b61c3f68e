"""The rules that a plan must keep at each site and between them."""

from math import inf

import numpy as np

from tieline.config.fields import Carrier
from tieline.optimizer.check.devices import device_faults
from tieline.optimizer.check.faults import TOLERANCE, Faults, outside, unequal
from tieline.optimizer.costs import scenario_costs, worst_case
from tieline.optimizer.feeder.network import Network
from tieline.optimizer.plan import Plan, SitePlan, inflow_kw
from tieline.optimizer.problem import Problem, SiteProblem
from tieline.optimizer.settlement.rounding import currency_decimals
from tieline.series import Floats

CENT = 0.01


def check_plan(plan: Plan) -> list[str]:
    """What is wrong with a plan: nothing if it may be used."""
    if faults := list(_shape_faults(plan)):
        return faults
    for tie, flow in zip(plan.problem.ties, plan.flows_kw, strict=True):
        what = f"the flow between {' and '.join(tie.between)}"
        faults += outside(what, flow, -tie.limit_kw, tie.limit_kw)
    for name in plan.sites:
        for check in (_device_faults, _grid_faults, _balance_faults, _feeder_faults, _cost_faults):
            faults += (f"{name}: {fault}" for fault in check(plan, name))
    faults += unequal("the sum of payments", sum(plan.settlement.payments.values()), 0, CENT / 100)
    faults += outside("the lower bound", plan.lower_bound, -inf, plan.total_cost, CENT)
    return faults


def missed_holds(problem: Problem, name: str, plan: SitePlan, flows_kw: Floats) -> tuple[str, ...]:
    """The holds that a site's dispatch does not keep."""
    powers = {label: device.power_kw for label, device in plan.devices.items()}
    powers["grid"] = _metered_kw(problem, name, plan, flows_kw)
    return tuple(
        label
        for label, hold in problem.sites[name].state.power_limits.items()
        if label in powers and any(outside(label, powers[label], *hold.limits(problem.steps)))
    )


def loss_tolerance_kw(loss_kw: Floats) -> Floats:
    """How far the losses that a plan covers may be from those of the AC power flow."""
    return TOLERANCE + 2e-3 * loss_kw


def _metered_kw(problem: Problem, name: str, plan: SitePlan, flows_kw: Floats) -> Floats:
    shared = inflow_kw(problem, flows_kw, name, metered=True) + problem.sites[name].received_kw
    return plan.grid_kw + shared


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


def _device_faults(plan: Plan, name: str) -> Faults:
    problem, site, part = plan.problem, plan.problem.sites[name], plan.sites[name]
    for label, device in site.site.devices.items():
        power = part.devices[label].power_kw
        faults = [
            *outside("its power", power, *device.range_kw),
            *unequal("its committed power", (power - power[0]) * problem.agreed(name, label), 0),
            *device_faults(device, label, part.devices[label], site, problem),
        ]
        yield from (f"{label}: {fault}" for fault in faults)
    for label in set(missed_holds(problem, name, part, plan.flows_kw)) - set(part.missed_holds):
        yield f"{label}: its hold is not kept"


def _grid_faults(plan: Plan, name: str) -> Faults:
    site, part = plan.problem.sites[name], plan.sites[name]
    grid = site.site.grid
    yield from outside("the exchange", part.grid_kw, -grid.export_kw, grid.import_kw)
    rating = np.maximum(grid.connection_kw or inf, np.abs(site.received_kw))
    metered = _metered_kw(plan.problem, name, part, plan.flows_kw)
    yield from outside("the power at the meter", metered, -rating, rating)
    if grid.exchange == "firm" and grid.imbalance_per_kwh is None:
        schedule = part.grid_kw[0] if part.schedule_kw is None else part.schedule_kw
        yield from unequal("the firm exchange", part.grid_kw, schedule)


def _balance_faults(plan: Plan, name: str) -> Faults:
    site, part = plan.problem.sites[name], plan.sites[name]
    for carrier in Carrier:
        flows: list[Floats | float] = [-site.load_kw(carrier)]
        for label, device in site.site.devices.items():
            flows.append(device.yields.get(carrier, 0.0) * part.devices[label].power_kw)
        slack: Floats | float = TOLERANCE
        if carrier is Carrier.ELECTRIC:
            flows += [part.grid_kw, inflow_kw(plan.problem, plan.flows_kw, name), site.received_kw]
            if part.feeder is not None:
                flows.append(-part.feeder.loss_kw)
                slack = loss_tolerance_kw(part.feeder.loss_kw)
        unserved, surplus = part.unserved_kw.get(carrier, 0.0), part.surplus_kw.get(carrier, 0.0)
        yield from unequal(f"the {carrier} balance", sum(flows) + unserved - surplus, 0, slack)
        yield from outside(f"unserved {carrier} load", unserved, 0, inf)
        yield from outside(f"the {carrier} surplus", surplus, 0, inf if _is_forced(site) else 0)


def _is_forced(site: SiteProblem) -> bool:
    """Whether something that the planner cannot undo may push energy into the site."""
    return bool(
        site.state.power_limits
        or site.state.nominated_kw
        or np.any(site.received_kw)
        or any(
            state.power_kw > 0 and (engine.is_switched or engine.ramp_kw_per_min)
            for engine, state in site.engines.values()
        )
        or any((load < 0).any() for load in site.loads_kw.values())
    )


def _feeder_faults(plan: Plan, name: str) -> Faults:
    site, part = plan.problem.sites[name], plan.sites[name]
    feeder = site.site.feeder
    if feeder is None:
        return
    if part.feeder is None:
        yield "the feeder has no power flow"
        return
    network = Network(site.site, feeder)
    voltage_pu = network.results(network.solve(network.demand_of(site, part))).voltage_pu
    if not np.allclose(voltage_pu, part.feeder.voltage_pu, atol=1e-5):
        yield "the feeder's power flow is not that of the dispatch"
    breached = network.breaches(part.feeder).any(axis=(0, 1))
    places = [f"the voltage at {bus}" for bus in feeder.buses]
    places += [f"the current from {line}" for line in feeder.lines]
    if not _is_forced(site):
        yield from (f"{place} breaks its limit" for place in np.array(places)[breached])


def _cost_faults(plan: Plan, name: str) -> Faults:
    part = plan.sites[name]
    costs = scenario_costs(plan.problem, name, part, plan.flows_kw)
    worst = worst_case(plan.problem.sites[name], costs) @ costs
    yield from unequal("the cost", part.cost, worst, CENT)
    yield from unequal("the worst case", part.worst_case_probabilities @ costs, worst, CENT)
    net_cost = part.cost + plan.settlement.payments.get(name, 0.0)
    # A payment is rounded to the currency's smallest coin, which may be a whole unit.
    coin = 10.0 ** -currency_decimals(plan.problem.currency)
    yield from outside("the net cost", net_cost, -inf, plan.standalone_costs[name], coin)
