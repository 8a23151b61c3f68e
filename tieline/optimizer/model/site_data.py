"""The inputs of one site's model, and the penalties on slack."""

from dataclasses import dataclass
from math import inf
from typing import Self

import numpy as np

from tieline.config.devices import Device
from tieline.config.fields import Carrier
from tieline.optimizer.costs import running_cost
from tieline.optimizer.plan import SitePlan
from tieline.optimizer.problem import Problem, SiteProblem, Steps
from tieline.series import Floats


@dataclass(frozen=True)
class Penalties:
    """The penalties per kWh of slack in each scenario. They rank violations, and nobody pays them.

    Electric load ranks above heat and cooling by more than any COP, so that it is never shed to
    feed a heat pump.
    """

    unit: float
    """No kWh really costs more than about this."""
    peak: float
    """The demand charge on one kWh that is drawn within one step."""
    scenarios: int
    """The most at any site. Slack at a site with fewer counts that much more in each."""
    regret: float
    """The scale of the tie-breaks. In a single plan, whose payments are final, below `sharing`."""

    @classmethod
    def of(cls, problem: Problem) -> Self:
        prices = [1e-3, *(tie.fee_per_kwh for tie in problem.ties)]
        for site in problem.sites.values():
            prices += [np.abs(site.buy).max(), np.abs(site.sell).max()]
            prices += [site.site.grid.imbalance_per_kwh or 0.0]
            prices += [
                np.max(running_cost(d, problem.gas_price_per_kwh))
                for d in site.site.devices.values()
            ]
        unit = float(max(prices)) + problem.price_uncertainty.deviation_per_kwh
        per_kw = max(sum(c.price_per_kw for c in s.peak_charges) for s in problem.sites.values())
        peak = per_kw * 3600 / problem.steps.seconds
        scenarios = max(len(site.probabilities) for site in problem.sites.values())
        return cls(unit, peak, scenarios, (2e-4 if problem.rolling else 1e-6) * unit)

    @property
    def sharing(self) -> float:
        """Breaks ties between equally cheap plans in favour of the one that shares least."""
        return 1e-5 * self.unit

    @property
    def out_of_range(self) -> float:
        """On a state of charge out of range, in each step."""
        return 4 * self.unit

    @property
    def lacking_reserve(self) -> float:
        """For each hour. Over all scenarios it outweighs any spread of prices."""
        return 2 * self.unit / self.scenarios

    @property
    def missed_target(self) -> float:
        return 20 * self.unit + 2 * self.peak

    def unbalanced(self, carrier: Carrier) -> float:
        thermal = 1000 * self.unit + 10 * self.peak
        return 25 * thermal if carrier is Carrier.ELECTRIC else thermal


@dataclass(frozen=True, eq=False)
class SiteData:
    """One site's part of a problem, with what earlier rounds of its solve have learned."""

    problem: Problem
    name: str
    penalties: Penalties
    distributions: tuple[Floats, ...] = ()
    """The worst cases that column-and-constraint generation has found."""
    last: SitePlan | None = None
    """The dispatch around which the feeder is linearised."""
    trust_region_kw: float = inf
    """How far the flow on a line of the feeder may move from that dispatch."""

    @property
    def site(self) -> SiteProblem:
        return self.problem.sites[self.name]

    @property
    def steps(self) -> Steps:
        return self.problem.steps

    @property
    def step_hours(self) -> float:
        return self.problem.steps.seconds / 3600

    @property
    def least_weight(self) -> float:
        """The solver never weighs a scenario less, or it would not care how that one is dispatched.

        In a single plan, whose payments are final, it is too small to outweigh `Penalties.sharing`.
        """
        return 1e-6 if self.problem.is_single else 1e-4

    def running_costs(self, device: Device) -> Floats:
        """[step], the money that one kW in either direction costs."""
        return running_cost(device, self.problem.gas_price_per_kwh) * self.steps.hours

    def limited_range(
        self, name: str, low: Floats | float, high: Floats | float
    ) -> tuple[Floats, Floats]:
        """The part of a range of power that is nearest to a power limit."""
        lowest, highest = self.site.power_limit(name).bounds(self.steps)
        return np.clip(lowest, low, high), np.clip(highest, low, high)


def nearest_to_zero(low: Floats, high: Floats) -> Floats:
    return np.zeros(np.broadcast(low, high).shape).clip(low, high)
