"""One site's model: its devices, its connection, its balances and its risk."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from math import ceil, inf
from typing import Any, Self

import cvxpy as cp
import numpy as np

from tieline.config.fields import Carrier
from tieline.optimizer.check import missed_holds
from tieline.optimizer.costs import scenario_costs, worst_case
from tieline.optimizer.feeder.network import Network
from tieline.optimizer.model.algebra import Compiled, Expression, ModelSolution, ProblemData
from tieline.optimizer.model.assets import asset_kind
from tieline.optimizer.model.assets.asset import AssetModel
from tieline.optimizer.model.feeder import Effects, FeederRows
from tieline.optimizer.model.grid_connection import Contract, GridConnection
from tieline.optimizer.model.risk import RISKS
from tieline.optimizer.model.site_data import SiteData
from tieline.optimizer.model.stochastic import StochasticModel
from tieline.optimizer.plan import Method, SitePlan
from tieline.optimizer.solving.program import Program
from tieline.series import Floats


@dataclass(frozen=True)
class DeviceForm:
    kind: type[AssetModel[Any]]
    arguments: tuple[Hashable, ...]
    yields: tuple[tuple[Carrier, float], ...]


@dataclass(frozen=True)
class SiteForm:
    """All that shapes a site's equations. Sites of one form share a compiled model."""

    method: Method
    scenarios: int
    steps: int
    committable_steps: int
    carriers: tuple[Carrier, ...]
    contract: Contract
    devices: tuple[DeviceForm, ...]
    feeder: Effects | None

    @classmethod
    def of(cls, now: SiteData, method: Method) -> Self:
        site, steps = now.site.site, now.steps
        devices = tuple(
            DeviceForm(kind, kind.form(device, now), tuple(device.yields.items()))
            for device in site.devices.values()
            for kind in [asset_kind(device)]
        )
        used = {Carrier.ELECTRIC, *now.site.loads_kw}
        used.update(carrier for device in devices for carrier, _ in device.yields)
        # Whole hours, so that a re-plan within the hour finds its model compiled.
        hour = ceil(3600 / steps.seconds)
        committable = min(ceil(now.problem.committed_steps / hour) * hour, steps.count)
        effects = tuple(map(tuple, Network(site, site.feeder).effects)) if site.feeder else None
        return cls(
            method=method,
            scenarios=len(now.site.probabilities),
            steps=steps.count,
            committable_steps=committable,
            carriers=tuple(carrier for carrier in Carrier if carrier in used),
            contract=Contract.of(now),
            devices=devices,
            feeder=effects,
        )


class CarrierBalance:
    """One carrier's balance in each scenario and step (equations 46 to 50).

        supply + unserved - surplus = load

    Both slacks are bounded by what they would be with everything at rest. So a plan always
    exists, and yet no energy appears or vanishes by choice.
    """

    def __init__(self, frame: StochasticModel, supply: Expression | float) -> None:
        self.unserved = frame.variable(frame.scenarios, frame.steps)
        self.surplus = frame.variable(frame.scenarios, frame.steps)
        self.rows = frame.watch(supply + self.unserved - self.surplus)

    def fill(
        self, sheet: ProblemData, loads: list[Floats], rests: list[Floats], penalty: float
    ) -> None:
        forced = [*(-kw for kw in loads), *rests]
        sheet.keep(self.rows, sum(loads), sum(loads))
        sheet.bound(self.unserved, 0, sum(np.maximum(-kw, 0) for kw in forced))
        sheet.bound(self.surplus, 0, sum(np.maximum(kw, 0) for kw in forced))
        sheet.penalise(penalty, self.unserved, self.surplus)


class SiteModel:
    """A form of site, compiled. It keeps nothing of any one solve."""

    def __init__(self, form: SiteForm) -> None:
        frame = StochasticModel(form.scenarios, form.steps)
        self.form = form
        self.connection = GridConnection(frame, form.contract)
        self.assets = [device.kind(frame, *device.arguments) for device in form.devices]
        supplies: dict[Carrier, Any] = dict.fromkeys(form.carriers, 0.0)
        supplies[Carrier.ELECTRIC] = self.connection.power
        for device, asset in zip(form.devices, self.assets, strict=True):
            for carrier, gain in device.yields:
                supplies[carrier] += asset.power if gain == 1 else gain * asset.power
        self.balances = {
            carrier: CarrierBalance(frame, supply) for carrier, supply in supplies.items()
        }

        powers, early = [asset.power for asset in self.assets], form.committable_steps
        self.disagreements = [
            frame.watch(power[1:, :early] - power[:-1, :early])
            for power in (powers if early and form.scenarios > 1 else [])
        ]
        sources = [*powers, self.balances[Carrier.ELECTRIC].unserved]
        self.feeder = FeederRows(frame, form.feeder, sources) if form.feeder else None

        self.costs, self.credits = frame.variable(form.scenarios), frame.variable(form.scenarios)
        frame.require(self.credits == sum(frame.credits))
        frame.require(self.costs == sum(frame.stage_two) - self.credits)
        frame.objective += [cp.sum(money) for money in frame.stage_one]
        self.risk = RISKS[form.method](frame, self.costs)

        self.compiled = Compiled(frame)
        self.inflow_columns = self.compiled.columns[self.connection.inflow.id]
        """[2, step], the net inflow over virtual ties and over converters: 0 without such ties."""

    def program(self, now: SiteData) -> Program:
        sheet, site = (
            ProblemData(self.compiled, now.penalties.scenarios / self.form.scenarios),
            now.site,
        )
        at_rest: dict[Carrier, list[Floats]] = {carrier: [] for carrier in self.balances}
        at_rest[Carrier.ELECTRIC].append(self.connection.fill(sheet, now))
        rests = []
        for asset, (name, device) in zip(self.assets, site.site.devices.items(), strict=True):
            rests.append(asset.fill(sheet, name, device, now))
            for carrier, gain in device.yields.items():
                at_rest[carrier].append(gain * rests[-1])
        loads = {carrier: [site.load_kw(carrier)] for carrier in self.balances}
        loads[Carrier.ELECTRIC].append(np.negative(site.received_kw))
        if self.feeder and site.site.feeder:
            network = Network(site.site, site.site.feeder)
            loads[Carrier.ELECTRIC].append(self.feeder.fill(sheet, network, now, rests))
        for carrier, balance in self.balances.items():
            penalty = now.penalties.unbalanced(carrier) * now.step_hours
            balance.fill(sheet, loads[carrier], at_rest[carrier], penalty)
        for rows, name in zip(self.disagreements, site.site.devices, strict=False):
            agreed = now.problem.agreed(now.name, name)[: self.form.committable_steps]
            sheet.keep(rows, np.where(agreed, 0, -inf), np.where(agreed, 0, inf))
        sheet.bound(self.costs, -inf, inf)
        self.risk.fill(sheet, now)
        return sheet.program()

    def read(self, answer: ModelSolution, now: SiteData, flows_kw: Floats) -> SitePlan:
        site, balances = now.site, self.balances.items()
        grid, schedule = self.connection.read(answer, self.form.scenarios)
        devices = zip(self.assets, site.site.devices.items(), strict=True)
        plan = SitePlan(
            cost=0.0,
            worst_case_probabilities=site.probabilities,
            grid_kw=grid,
            schedule_kw=schedule,
            devices={name: asset.read(answer, device, now) for asset, (name, device) in devices},
            unserved_kw={c: np.maximum(answer.value(b.unserved), 0) for c, b in balances},
            surplus_kw={c: np.maximum(answer.value(b.surplus), 0) for c, b in balances},
            marginal_prices={c: answer.dual(b.rows).sum(0) / now.steps.hours for c, b in balances},
        )
        costs = scenario_costs(now.problem, now.name, plan, flows_kw)
        worst = worst_case(site, costs)
        plan = replace(
            plan,
            cost=float(worst @ costs),
            worst_case_probabilities=worst,
            missed_holds=missed_holds(now.problem, now.name, plan, flows_kw),
        )
        if site.site.feeder:
            network = Network(site.site, site.site.feeder)
            flow = network.solve(network.demand_of(site, plan))
            plan = replace(plan, feeder=network.results(flow))
        return plan
