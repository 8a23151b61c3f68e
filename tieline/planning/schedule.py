"""The schedule: the part of a plan that control follows."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tieline.config.fields import Carrier
from tieline.config.site import Config, Tie
from tieline.optimizer.costs import demand_kw
from tieline.optimizer.plan import Plan
from tieline.optimizer.problem import PeakCharge
from tieline.series import Floats


@dataclass(frozen=True)
class SiteTarget:
    """A site's planned powers and prices in one step. Prices are money per kWh."""

    grid_kw: float = 0.0
    buy: float = 0.0
    sell: float = 0.0
    loads_kw: Mapping[Carrier, float] = field(default_factory=dict)
    marginal_prices: Mapping[Carrier, float] = field(default_factory=dict)
    power_kw: Mapping[str, float] = field(default_factory=dict)
    available_kw: Mapping[str, float] = field(default_factory=dict)
    soc: Mapping[str, float] = field(default_factory=dict)
    """At the step's end."""
    stored_value: Mapping[str, float] = field(default_factory=dict)
    sent_kw: Mapping[str, float] = field(default_factory=dict)
    """The flows of the ties that begin here, by their other site."""
    reserve_soc: Mapping[str, float] = field(default_factory=dict)
    """At the step's end, for each store that keeps a reserve."""
    reserve_for: Mapping[str, str] = field(default_factory=dict)
    starting_peak_kw: float = 0.0
    """The import that the demand charges of this step are expected to bill in any case."""
    peak_kw: float = 0.0
    """The import that they bill in every scenario of the plan."""
    cops: Mapping[str, float] = field(default_factory=dict)
    """Of the devices whose COP is a series."""
    gas: float | None = None
    """None in a schedule that an earlier release stored."""


Target = Mapping[str, SiteTarget]


def gas_price_per_kwh(config: Config, target: Target) -> float:
    """The price that the plan's step has. Without one, the site file's if it is a number."""
    planned = (site.gas for site in target.values() if site.gas is not None)
    return next(planned, (config.gas and config.gas.fixed_price_per_kwh) or 0.0)


def planned_flow(target: Target, tie: Tie) -> float:
    first, second = tie.between
    return target[first].sent_kw.get(second, 0.0) if first in target else 0.0


@dataclass(frozen=True)
class Schedule:
    """A target for each step. Times are Unix seconds."""

    made_at: float
    start: float
    step_seconds: int
    targets: tuple[Target, ...]

    def at(self, time: float) -> Target:
        """Empty outside the horizon."""
        index = int((time - self.start) // self.step_seconds)
        return self.targets[index] if 0 <= index < len(self.targets) else {}

    def seconds_left_in_step(self, time: float) -> float:
        return self.step_seconds - (time - self.start) % self.step_seconds


def schedule_of(plan: Plan) -> Schedule:
    """Average the plan over its scenarios, which agree in the steps that it commits to."""
    steps = plan.problem.steps
    by_site = {name: _site_targets(plan, name) for name in plan.sites}
    start = steps.start.timestamp()
    return Schedule(
        start + steps.elapsed_seconds,
        start,
        steps.seconds,
        tuple({name: by_site[name][step] for name in by_site} for step in range(steps.count)),
    )


def _lowest_level_kw(
    plan: Plan, charges: Sequence[PeakCharge], levels_kw: Sequence[float]
) -> list[float]:
    """[step], the lowest level among the charges that count in it, or 0 if none does."""
    lowest = np.full(plan.problem.steps.count, np.nan)
    for charge, level_kw in zip(charges, levels_kw, strict=True):
        lowest[charge.counts] = np.fmin(lowest[charge.counts], level_kw)
    return [float(kw) for kw in np.nan_to_num(lowest)]


def _site_targets(plan: Plan, name: str) -> list[SiteTarget]:
    site_problem, site = plan.problem.sites[name], plan.sites[name]
    weights, devices = site_problem.probabilities, site.devices.items()
    flows = zip(plan.problem.ties, plan.flows_kw, strict=True)
    tables: dict[str, Mapping[Any, Floats]] = {
        "loads_kw": site_problem.loads_kw,
        "cops": site_problem.cops,
        "marginal_prices": site.marginal_prices,
        "power_kw": {label: weights @ device.power_kw for label, device in devices},
        "available_kw": {label: weights @ kw for label, kw in site_problem.available_kw.items()},
        "soc": {label: weights @ d.soc for label, d in devices if d.soc is not None},
        "stored_value": {
            label: d.stored_value for label, d in devices if d.stored_value is not None
        },
        "reserve_soc": {label: each.soc for label, each in site_problem.reserves.items()},
        "sent_kw": {tie.between[1]: flow for tie, flow in flows if tie.between[0] == name},
    }
    lists: dict[str, Any] = {
        title: {label: values.tolist() for label, values in table.items()}
        for title, table in tables.items()
    }
    grid_kw = weights @ site.grid_kw if site.schedule_kw is None else site.schedule_kw
    gas = np.broadcast_to(plan.problem.gas_price_per_kwh, plan.problem.steps.count)
    purposes = {label: each.purpose.value for label, each in site_problem.reserves.items()}
    charges = site_problem.peak_charges
    starting_kw = _lowest_level_kw(plan, charges, [charge.paid_kw for charge in charges])
    import_kw = demand_kw(plan.problem, name, site, plan.flows_kw)
    reached = [import_kw[:, c.counts].max(axis=1, initial=c.paid_kw).min() for c in charges]
    peak_kw = _lowest_level_kw(plan, charges, reached)
    return [
        SiteTarget(
            float(grid_kw[step]),
            float(site_problem.buy[step]),
            float(site_problem.sell[step]),
            gas=float(gas[step]),
            reserve_for=purposes,
            starting_peak_kw=starting_kw[step],
            peak_kw=peak_kw[step],
            **{
                title: {label: values[step] for label, values in table.items()}
                for title, table in lists.items()
            },
        )
        for step in range(plan.problem.steps.count)
    ]
