"""Plans and settlements as plain data, ready for JSON. Importing this loads no solver."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from tieline.config.feeder import Feeder
from tieline.optimizer.plan import FeederPlan, Plan
from tieline.optimizer.settlement import Position, Rule, Settlement
from tieline.optimizer.settlement.groups import Fairness
from tieline.series import Floats

Document: TypeAlias = dict[str, Any]


def plan_document(plan: Plan) -> Document:
    """What `tieline plan --json` prints and `/api/plan` serves."""
    problem, costs = plan.problem, costs_document(plan)
    return {
        "start": problem.steps.start.isoformat(),
        "step_seconds": problem.steps.seconds,
        "steps": problem.steps.count,
        "currency": problem.currency,
        **costs,
        "lower_bound": _plain(plan.lower_bound),
        "gap": _plain(plan.gap),
        "solve_seconds": _plain(plan.solve_seconds),
        "estimated_steps": list(problem.estimated_steps),
        "rounds": [
            {"lower_bound": _plain(lower), "upper_bound": _plain(upper)}
            for lower, upper in plan.rounds
        ],
        "ties": [
            {"between": list(tie.between), "flow_kw": _plain(flow_kw)}
            for tie, flow_kw in zip(problem.ties, plan.flows_kw, strict=True)
        ],
        "sites": {name: site | _site_dispatch(plan, name) for name, site in costs["sites"].items()},
    }


def costs_document(plan: Plan) -> Document:
    """A plan's money and energy, without its dispatch."""
    return {
        "total_cost": _plain(plan.total_cost),
        "standalone_cost": _plain(sum(plan.standalone_costs.values())),
        "settlement": _band(plan.settlement),
        "sites": {name: _site_costs(plan, name, own) for name, own in plan.positions.items()},
    }


def settlement_document(positions: Mapping[str, Position], settlement: Settlement) -> Document:
    """What `tieline settle --json` prints. With no gain, each site's cost is that of alone."""
    shares = settlement.rule is not Rule.NO_GAIN
    sites = {}
    for name, position in positions.items():
        payment = settlement.payments[name]
        cost = position.cooperative_cost + payment if shares else position.standalone_cost
        sites[name] = {
            "payment": payment,
            "net_cost": _plain(cost),
            "saving": _plain(position.standalone_cost - cost),
        }
    return {"settlement": _band(settlement), "sites": sites}


def fairness_document(fairness: Fairness) -> Document:
    """What `--shapley` adds to a plan."""
    return {
        "shapley": {
            name: {"net_cost": _plain(cost), "payment": fairness.shapley_payments[name]}
            for name, cost in fairness.shapley_costs.items()
        },
        "in_core": not fairness.breakaways,
        "breakaways": [
            {"sites": list(group.sites), "gain": _plain(group.gain)}
            for group in fairness.breakaways
        ],
    }


def _shifting_saving(plan: Plan, name: str) -> float:
    """Equation 19: load shifted away less load shifted in, at the selling price."""
    inputs, site = plan.problem.sites[name], plan.sites[name]
    per_kw = inputs.sell * plan.problem.steps.hours
    return sum(
        (
            float(site.worst_case_probabilities @ site.devices[label].power_kw @ per_kw)
            for label, device in inputs.site.devices.items()
            if device.is_part_of_load
        ),
        0.0,
    )


def _band(settlement: Settlement) -> Document:
    return {
        "price_min": settlement.price_min,
        "price_max": settlement.price_max,
        "rule": settlement.rule.value,
    }


def _site_costs(plan: Plan, name: str, position: Position) -> Document:
    site, payment = plan.sites[name], plan.settlement.payments[name]
    # Not weighted: the worst case may give no weight to the scenario that falls short.
    unserved_kwh = np.max(sum(kw @ plan.problem.steps.hours for kw in site.unserved_kw.values()))
    return {
        "standalone_cost": _plain(position.standalone_cost),
        "cooperative_cost": _plain(site.cost),
        "payment": payment,
        "net_cost": _plain(site.cost + payment),
        "saving": _plain(position.saving - payment),
        "bought_kwh": _plain(position.bought_kwh),
        "sold_kwh": _plain(position.sold_kwh),
        "unserved_kwh": _plain(float(unserved_kwh)),
        "shifting_saving": _plain(_shifting_saving(plan, name)),
    }


def _site_dispatch(plan: Plan, name: str) -> Document:
    inputs, site = plan.problem.sites[name], plan.sites[name]
    document = {
        "probabilities": _plain(inputs.probabilities),
        "worst_case_probabilities": _plain(site.worst_case_probabilities),
        "buy_per_kwh": _plain(inputs.buy),
        "sell_per_kwh": _plain(inputs.sell),
        "marginal_per_kwh": {c.value: _plain(price) for c, price in site.marginal_prices.items()},
        "loads_kw": {carrier.value: _plain(load) for carrier, load in inputs.loads_kw.items()},
        "grid_kw": _plain(site.grid_kw),
        "unserved_kw": {c.value: _plain(kw) for c, kw in site.unserved_kw.items() if kw.any()},
        "devices": {label: _device(plan, name, label) for label in site.devices},
    }
    if inputs.load_errors_kw:
        document["load_scenarios_kw"] = {
            carrier.value: _plain(inputs.scenario_load_kw(carrier))
            for carrier in inputs.load_errors_kw
        }
    if inputs.peak_charges:
        document["starting_peak_kw"] = _plain(min(c.paid_kw for c in inputs.peak_charges))
    if site.schedule_kw is not None:
        document["schedule_kw"] = _plain(site.schedule_kw)
    if site.feeder and inputs.site.feeder:
        document["feeder"] = _feeder(inputs.site.feeder, site.feeder)
    return document


def _feeder(feeder: Feeder, flow: FeederPlan) -> Document:
    return {
        "loss_kw": _plain(flow.loss_kw),
        "buses": {
            bus: {"voltage_pu": _plain(flow.voltage_pu[..., index])}
            for index, bus in enumerate(feeder.buses)
        },
        "lines": [
            {"between": list(line.between), "current_a": _plain(flow.current_a[..., index])}
            for index, line in enumerate(feeder.lines)
        ],
    }


def _device(plan: Plan, name: str, label: str) -> Document:
    inputs, device = plan.problem.sites[name], plan.sites[name].devices[label]
    spec = inputs.site.devices[label]
    series = {
        "power_kw": device.power_kw,
        "soc": device.soc,
        "shortfall_kwh": device.shortfall_kwh,
        "available_kw": inputs.available_kw.get(label),
    }
    kept = {}
    if reserve := inputs.reserves.get(label):
        kept = {"reserve_soc": _plain(reserve.soc), "reserve_for": reserve.purpose.value}
    return {
        "type": spec.type,
        "carrier": spec.carrier.value,
        **{key: _plain(values) for key, values in series.items() if values is not None},
        **kept,
    }


def _plain(values: float | Floats) -> Any:
    """Floats or lists of them, without a solver's last digits and without minus zero."""
    return (np.round(values, 9) + 0.0).tolist()
