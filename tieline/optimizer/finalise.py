"""The last steps of a plan: standalone costs for the settlement, and the check."""

from collections.abc import Mapping
from dataclasses import replace
from time import monotonic

from tieline.config.fields import Carrier
from tieline.optimizer.check import check_plan
from tieline.optimizer.feeder.exact import power_flow
from tieline.optimizer.feeder.network import Network
from tieline.optimizer.job import PlanningError
from tieline.optimizer.model.site_data import Penalties
from tieline.optimizer.plan import Plan, SitePlan
from tieline.optimizer.problem import Problem, SiteProblem
from tieline.optimizer.rounds import DispatchResult


def comparable_standalone_costs(
    problem: Problem, penalties: Penalties, joint: DispatchResult, apart: DispatchResult
) -> Mapping[str, float]:
    """Each site's standalone cost, plus what it would lack alone of its joint result.

    Stored energy counts at its terminal value. Load that only sharing can serve counts at the
    highest price in the problem, or at twice what serving it costs the others if that is more.
    """
    costs, relief = {}, {}
    for name, alone in apart.sites.items():
        shared = joint.sites[name]
        costs[name] = alone.plan.cost + shared.terminal_value - alone.terminal_value
        relief[name] = (alone.penalty - shared.penalty) / penalties.scenarios
    rate = penalties.unit / penalties.unbalanced(Carrier.ELECTRIC)
    if sum(relief.values()) > 1e-3 * penalties.unit:
        rate = max(rate, 2 * (joint.cost - sum(costs.values())) / sum(relief.values()))
    return {name: cost + rate * relief[name] for name, cost in costs.items()}


def checked(plan: Plan, began: float) -> Plan:
    """The plan if it passes its check, with the time since `began` on the monotonic clock."""
    sites = {name: _confirmed(plan.problem.sites[name], site) for name, site in plan.sites.items()}
    plan = replace(plan, sites=sites)
    if faults := check_plan(plan):
        raise PlanningError(f"the plan failed its check: {'; '.join(faults[:5])}")
    return replace(plan, solve_seconds=monotonic() - began)


def _confirmed(site: SiteProblem, plan: SitePlan) -> SitePlan:
    """The plan with its feeder's flows from an independent AC power flow."""
    feeder = site.site.feeder
    if feeder is None:
        return plan
    demand = Network(site.site, feeder).demand_of(site, plan)
    return replace(plan, feeder=power_flow(feeder, demand))
