"""The plan: each site's dispatch, the flows and the settlement. Importing this loads no solver."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from tieline.config import equipment
from tieline.config.fields import Carrier
from tieline.optimizer.problem import Problem
from tieline.optimizer.settlement import Position, Settlement
from tieline.series import Floats

__all__ = ["DevicePlan", "FeederPlan", "Method", "Plan", "Round", "Settlement", "SitePlan"]


class Method(StrEnum):
    """How the worst-case distribution is found."""

    DUAL = "dual"
    CCG = "ccg"
    ADMM = "admm"
    """As `dual`, but each site plans for itself, and they agree on flows in rounds."""


@dataclass(frozen=True, eq=False)
class DevicePlan:
    """One device's part of a plan."""

    power_kw: Floats
    """[scenario, step]"""
    soc: Floats | None = None
    """[scenario, step], the state of charge at the step's end. Storage only."""
    stored_value: Floats | None = None
    """[step], the money that one more kWh in storage at the step's end would save."""
    shortfall_kwh: Floats | None = None
    """[scenario], what storage lacks of its final energy, or shifted load that is served late.

    Negative for too much. None where there is no such target.
    """
    start_costs: float = 0.0
    """The money for its starts, which are the same in all scenarios."""


@dataclass(frozen=True, eq=False)
class FeederPlan:
    """The exact AC power flow of a dispatch. Buses and lines are in the site file's order."""

    voltage_pu: Floats
    """[scenario, step, bus]"""
    current_a: Floats
    """[scenario, step, line]"""
    loss_kw: Floats
    """[scenario, step]"""


@dataclass(frozen=True, eq=False)
class SitePlan:
    """One site's dispatch."""

    cost: float
    """Money really owed under the worst case, before payments between sites."""
    worst_case_probabilities: Floats
    grid_kw: Floats
    """[scenario, step], positive on import, without the ties."""
    devices: Mapping[str, DevicePlan]
    unserved_kw: Mapping[Carrier, Floats]
    """[scenario, step]"""
    marginal_prices: Mapping[Carrier, Floats]
    """[step], the money that one more kWh of load would cost."""
    schedule_kw: Floats | None = None
    """[step], the stage-one exchange with the grid, where it is firm."""
    surplus_kw: Mapping[Carrier, Floats] = field(default_factory=dict)
    """[scenario, step], unusable supply that a power limit or a must-run CHP unit forces on it."""
    missed_limits: tuple[str, ...] = ()
    """The power limits that cannot be kept in full, such as a discharge that empties a battery."""
    feeder: FeederPlan | None = None


class Round(NamedTuple):
    """The bounds on the joint cost after one round of column-and-constraint generation."""

    lower: float
    upper: float


@dataclass(frozen=True, eq=False)
class Plan:
    """A checked plan for all sites, with its settlement."""

    problem: Problem
    sites: Mapping[str, SitePlan]
    flows_kw: Floats
    """[tie, step], in the order of the problem's ties."""
    standalone_costs: Mapping[str, float]
    """What each site would pay alone to end as well off: as much stored, as much load served."""
    settlement: Settlement
    lower_bound: float
    solve_seconds: float
    standalone: Mapping[str, SitePlan] = field(default_factory=dict)
    """Each site's dispatch without ties. Empty if only the joint plan was asked for."""
    rounds: tuple[Round, ...] = ()
    exchanges: int = 0
    """The rounds of offers that distributed planning took."""

    @property
    def total_cost(self) -> float:
        return sum(site.cost for site in self.sites.values())

    @property
    def gap(self) -> float:
        """The most that a better plan could save, as a share of the cost.

        Where costs and earnings cancel, it is a share of one unit of money for each site.
        """
        return (self.total_cost - self.lower_bound) / max(abs(self.total_cost), len(self.sites))

    @property
    def positions(self) -> dict[str, Position]:
        """The inputs of the settlement (equation 59)."""
        return {name: self._position(name) for name in self.sites}

    def _position(self, name: str) -> Position:
        hours, inflow = self.problem.steps.hours, inflow_kw(self.problem, self.flows_kw, name)
        bought, sold = (float(np.maximum(sign * inflow, 0) @ hours) for sign in (1, -1))
        position = Position(self.standalone_costs[name], self.sites[name].cost, bought, sold)
        own = [name in tie.between for tie in self.problem.ties]
        passed = float(np.abs(self.flows_kw[own]).sum(axis=0) @ hours) / 2
        return position.with_relayed(passed)


def inflow_kw(problem: Problem, flows_kw: Floats, site: str, metered: bool = False) -> Floats:
    """[step], what arrives at a site over its ties, less what it sends.

    With `metered`, only over virtual ties, which pass its grid meter.
    """
    total = np.zeros(problem.steps.count)
    for tie, flow in zip(problem.ties, flows_kw, strict=True):
        if site in tie.between and not (metered and tie.is_linked):
            total += [equipment.inflow_kw(tie, site, kw) for kw in flow.tolist()]
    return total
