"""One site's model: its devices, its connection, its balances and its risk."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from math import ceil, inf
from typing import Any, Self

import numpy as np

from tieline.config.devices import Storage
from tieline.config.fields import Carrier
from tieline.optimizer.costs import scenario_costs, worst_case
from tieline.optimizer.feeder.network import Network
from tieline.optimizer.model.algebra import (
    Expression,
    Parameter,
    multiply,
    total,
)
from tieline.optimizer.model.assets import UNITS
from tieline.optimizer.model.assets.asset import AssetModel
from tieline.optimizer.model.assets.storage import StorageModel
from tieline.optimizer.model.compiled import CompiledModel, ModelSolution
from tieline.optimizer.model.feeder import Effects, FeederRows
from tieline.optimizer.model.grid_connection import GridConnection, GridContract
from tieline.optimizer.model.plant_rules import PlantRules, PlantRulesForm
from tieline.optimizer.model.problem_data import ProblemData
from tieline.optimizer.model.regret import Regret, without_tie_breaks
from tieline.optimizer.model.reserve import ReserveRows
from tieline.optimizer.model.risk import RISKS
from tieline.optimizer.model.site_data import SiteData
from tieline.optimizer.model.stochastic import StochasticModel
from tieline.optimizer.plan import Method, SitePlan, inflow_kw
from tieline.optimizer.solving.program import Program
from tieline.series import Floats

NOTICEABLE_KW = 1e-3
"""A smaller miss of a power limit is the solver's rounding."""


@dataclass(frozen=True)
class DeviceForm:
    """All that shapes one device's equations and its part in the balances."""

    kind: type[AssetModel[Any]]
    arguments: tuple[Hashable, ...]
    yields: tuple[tuple[Carrier, float | None], ...]
    """None for one that varies by step."""


@dataclass(frozen=True)
class SiteForm:
    """All that shapes a site's equations. Sites of one form share a compiled model."""

    method: Method
    scenarios: int
    steps: int
    committable_steps: int
    carriers: tuple[Carrier, ...]
    contract: GridContract
    devices: tuple[DeviceForm, ...]
    feeder: Effects | None
    rules: PlantRulesForm

    @classmethod
    def of(cls, data: SiteData, method: Method) -> Self:
        site, steps = data.site.site, data.steps
        devices = tuple(
            DeviceForm(kind, kind.form(device, data), _fixed_yields(data, name))
            for name, device in site.devices.items()
            for kind in [UNITS[type(device)]]
        )
        used = {Carrier.ELECTRIC, *data.site.loads_kw}
        used.update(carrier for device in devices for carrier, _ in device.yields)
        # Whole hours, so that a re-plan within the hour finds its model compiled.
        hour = ceil(3600 / steps.seconds)
        committable = min(ceil(data.problem.committed_steps / hour) * hour, steps.count)
        effects = tuple(map(tuple, Network(site, site.feeder).effects)) if site.feeder else None
        return cls(
            method=method,
            scenarios=len(data.site.probabilities),
            steps=steps.count,
            committable_steps=committable,
            carriers=tuple(carrier for carrier in Carrier if carrier in used),
            contract=GridContract.of(data),
            devices=devices,
            feeder=effects,
            rules=PlantRulesForm.of(site),
        )


def _fixed_yields(data: SiteData, name: str) -> tuple[tuple[Carrier, float | None], ...]:
    gains = data.site.yields(name).items()
    return tuple((carrier, None if isinstance(kw, np.ndarray) else kw) for carrier, kw in gains)


class CarrierBalance:
    """One carrier's balance in each scenario and step (equations 46 to 50).

        supply + unserved - surplus = load

    Both slacks are bounded by what they would be with everything idle. So a plan always
    exists, and yet no energy appears or vanishes by choice.
    """

    def __init__(self, model: StochasticModel, supply: Expression | float) -> None:
        self.unserved = model.variable(model.scenarios, model.steps)
        self.surplus = model.variable(model.scenarios, model.steps)
        self.rows = model.ranged_rows(supply + self.unserved - self.surplus)

    def fill(
        self, lp: ProblemData, loads: list[Floats], idle_powers: list[Floats], penalty: float
    ) -> None:
        forced = [*(-kw for kw in loads), *idle_powers]
        lp.set_row_bounds(self.rows, sum(loads), sum(loads))
        lp.set_bounds(self.unserved, 0, sum(np.maximum(-kw, 0) for kw in forced))
        lp.set_bounds(self.surplus, 0, sum(np.maximum(kw, 0) for kw in forced))
        lp.penalise(penalty, self.unserved, self.surplus)


class SiteModel:
    """The compiled model of one form of site. It keeps nothing of any one solve."""

    def __init__(self, form: SiteForm) -> None:
        model = StochasticModel(form.scenarios, form.steps)
        self.form = form
        self.connection = GridConnection(model, form.contract)
        self.assets = [device.kind(model, *device.arguments) for device in form.devices]
        supplies: dict[Carrier, Any] = dict.fromkeys(form.carriers, 0.0)
        supplies[Carrier.ELECTRIC] = self.connection.power
        self.gains: dict[tuple[AssetModel[Any], Carrier], Parameter] = {}
        for device, asset in zip(form.devices, self.assets, strict=True):
            for carrier, gain in device.yields:
                if gain is None:
                    self.gains[asset, carrier] = model.parameter(form.scenarios, form.steps)
                    supplies[carrier] += multiply(self.gains[asset, carrier], asset.power)
                else:
                    supplies[carrier] += asset.power if gain == 1 else gain * asset.power
        self.rules = PlantRules(model, form.rules, self.assets, self.connection)
        self.balances = {
            carrier: CarrierBalance(model, supply) for carrier, supply in supplies.items()
        }

        powers, early = [asset.power for asset in self.assets], form.committable_steps
        self.non_anticipativity = [
            model.ranged_rows(power[1:, :early] - power[:-1, :early])
            for power in (powers if early and form.scenarios > 1 else [])
        ]
        sources = [*powers, self.balances[Carrier.ELECTRIC].unserved]
        self.feeder = FeederRows(model, form.feeder, sources) if form.feeder else None
        self.reserves = [ReserveRows(model, a) for a in self.assets if isinstance(a, StorageModel)]
        self.regret = Regret(model, self.connection, self.assets)

        self.costs, self.terminal_values = (
            model.variable(form.scenarios),
            model.variable(form.scenarios),
        )
        model.require(self.terminal_values == sum(model.terminal_values))
        model.require(self.costs == sum(model.stage_two) - self.terminal_values)
        model.objective += [total(money) for money in model.stage_one]
        self.risk = RISKS[form.method](model, self.costs)

        self.compiled = CompiledModel(model)
        self.inflow_columns = self.compiled.columns(self.connection.inflow)
        """[2, step], the net inflow over virtual ties and over converters: 0 without such ties."""

    def program(self, data: SiteData) -> Program:
        lp = ProblemData(self.compiled, data.penalties.scenarios / self.form.scenarios)
        site = data.site
        idle_supplies: dict[Carrier, list[Floats]] = {carrier: [] for carrier in self.balances}
        idle_supplies[Carrier.ELECTRIC].append(self.connection.fill(lp, data))
        idle_powers = []
        for asset, (name, device) in zip(self.assets, site.site.devices.items(), strict=True):
            idle_powers.append(asset.fill(lp, name, device, data))
            for carrier, gain in site.yields(name).items():
                idle_supplies[carrier].append(gain * idle_powers[-1])
                if (asset, carrier) in self.gains:
                    lp.set_parameter(self.gains[asset, carrier], gain)
        loads = {carrier: [site.scenario_load_kw(carrier)] for carrier in self.balances}
        loads[Carrier.ELECTRIC].append(np.negative(site.received_kw))
        if self.feeder and site.site.feeder:
            network = Network(site.site, site.site.feeder)
            loads[Carrier.ELECTRIC].append(self.feeder.fill(lp, network, data, idle_powers))
        idle_exchange = idle_supplies[Carrier.ELECTRIC][0]
        self.rules.fill(lp, data, idle_powers, idle_exchange, loads[Carrier.ELECTRIC])
        for carrier, balance in self.balances.items():
            penalty = data.penalties.unbalanced(carrier) * data.step_hours
            balance.fill(lp, loads[carrier], idle_supplies[carrier], penalty)
        for rows, name in zip(self.non_anticipativity, site.site.devices, strict=False):
            shared = data.problem.non_anticipative(data.name, name)[: self.form.committable_steps]
            lp.set_row_bounds(rows, np.where(shared, 0, -inf), np.where(shared, 0, inf))
        stores = [(name, d) for name, d in site.site.devices.items() if isinstance(d, Storage)]
        for reserve, (name, store) in zip(self.reserves, stores, strict=True):
            reserve.fill(lp, name, store, data)
        self.regret.fill(lp, data)
        lp.set_bounds(self.costs, -inf, inf)
        self.risk.fill(lp, data)
        return lp.program()

    def read(self, solution: ModelSolution, data: SiteData, flows_kw: Floats) -> SitePlan:
        site, balances = data.site, self.balances.items()
        grid, schedule = self.connection.read(solution, self.form.scenarios)
        devices = zip(self.assets, site.site.devices.items(), strict=True)
        plan = SitePlan(
            cost=0.0,
            worst_case_probabilities=site.probabilities,
            grid_kw=grid,
            schedule_kw=schedule,
            devices={
                name: asset.read(solution, name, device, data) for asset, (name, device) in devices
            },
            unserved_kw={c: np.maximum(solution.value(b.unserved), 0) for c, b in balances},
            surplus_kw={c: np.maximum(solution.value(b.surplus), 0) for c, b in balances},
            marginal_prices={
                c: solution.dual(b.rows).sum(0) / data.steps.hours for c, b in balances
            },
        )
        costs = scenario_costs(data.problem, data.name, plan, flows_kw)
        worst = worst_case(site, costs)
        plan = replace(
            plan,
            cost=float(worst @ costs),
            worst_case_probabilities=worst,
            missed_limits=_missed_limits(data, plan, flows_kw),
        )
        if site.site.feeder:
            network = Network(site.site, site.site.feeder)
            flow = network.solve(network.demand_of(site, plan))
            plan = replace(plan, feeder=network.results(flow))
        return without_tie_breaks(plan, data)


def _missed_limits(data: SiteData, plan: SitePlan, flows_kw: Floats) -> tuple[str, ...]:
    """The names of the power limits that a dispatch does not keep."""
    powers = {name: device.power_kw for name, device in plan.devices.items()}
    shared = inflow_kw(data.problem, flows_kw, data.name, metered=True)
    powers["grid"] = plan.grid_kw + shared + data.site.received_kw
    return tuple(
        name
        for name, limit in data.site.state.power_limits.items()
        if name in powers
        and np.abs(powers[name] - powers[name].clip(*limit.bounds(data.steps))).max()
        > NOTICEABLE_KW
    )
