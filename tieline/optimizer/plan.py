"""What the planner answers. Importing this loads no solver."""

from collections.abc import Mapping
from dataclasses import dataclass

from tieline.config.fields import Carrier
from tieline.optimizer.problem import Problem
from tieline.series import Floats


@dataclass(frozen=True, eq=False)
class DevicePlan:
    """One device's part of a plan."""

    power_kw: Floats
    """[scenario, step]"""
    soc: Floats | None = None
    """[scenario, step], at the step's end. Stores only."""
    stored_value: Floats | None = None
    """[step], the money that one more kWh in the store at the step's end would save."""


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


@dataclass(frozen=True)
class Settlement:
    """Who pays whom. Payments are positive for a site that pays, and sum to zero to the cent."""

    payments: Mapping[str, float]
    price_min: float | None = None
    price_max: float | None = None
    """The price band. Without one, the gain was split by traded energy."""


@dataclass(frozen=True, eq=False)
class Plan:
    """A checked plan for all sites, with its settlement."""

    problem: Problem
    sites: Mapping[str, SitePlan]
    flows_kw: Floats
    """[tie, step], in the order of the problem's ties."""
    standalone_costs: Mapping[str, float]
    settlement: Settlement
    lower_bound: float
    solve_seconds: float

    @property
    def total_cost(self) -> float:
        return sum(site.cost for site in self.sites.values())
