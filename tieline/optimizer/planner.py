"""The planner: a problem in, a checked and settled plan out."""

from collections.abc import Mapping
from dataclasses import replace
from time import monotonic

from tieline.config.fields import Carrier
from tieline.optimizer.check import check_plan
from tieline.optimizer.feeder.exact import power_flow
from tieline.optimizer.feeder.network import Network, sources_kw
from tieline.optimizer.job import Job, Memory, PlanningError
from tieline.optimizer.model.situation import Penalties
from tieline.optimizer.plan import Method, Plan, SitePlan
from tieline.optimizer.problem import Problem, SiteProblem
from tieline.optimizer.rounds import Outcome
from tieline.optimizer.settlement import Rule, Settlement, settle
from tieline.optimizer.settlement.rounding import currency_decimals

__all__ = ["Planner", "PlanningError"]


class Planner:
    """Keeps compiled models and their last bases, so that each plan after the first is quick.

    The time limit ends the search for a better plan: each site's first valid one is always
    finished. A planner serves one thread.
    """

    def __init__(self) -> None:
        self.memory = Memory()

    def plan(self, problem: Problem, method: Method | str = Method.DUAL) -> Plan:
        """The standalone plans, the joint plan and its settlement. No gain means no sharing."""
        job = Job(problem, Method(method), self.memory)
        apart = job.apart()
        joint = _leave_bystanders_alone(problem, job.joint(), apart)
        plan = _settled(job, joint, apart)
        if joint.objective > apart.objective or plan.settlement.rule is Rule.NO_GAIN:
            plan = _settled(job, replace(apart, bound=joint.bound, rounds=joint.rounds), apart)
        standalone = {name: site.plan for name, site in apart.sites.items()}
        return _checked(job, replace(plan, standalone=standalone))

    def dispatch(self, problem: Problem, method: Method | str = Method.DUAL) -> Plan:
        """The joint plan alone. Nobody pays, and each standalone cost is the site's joint one."""
        job = Job(problem, Method(method), self.memory)
        joint = job.joint()
        return _checked(job, _settled(job, joint, joint))


def _leave_bystanders_alone(problem: Problem, joint: Outcome, apart: Outcome) -> Outcome:
    """A site on whose ties nothing flows keeps its standalone plan, and so its cost to the cent."""
    used = [
        tie for tie, flow in zip(problem.ties, joint.flows_kw, strict=True) if any(abs(flow) > 1e-6)
    ]
    sharing = {name for tie in used for name in tie.between}
    sites = {name: (joint if name in sharing else apart).sites[name] for name in problem.sites}
    change = sum(sites[name].burden - joint.sites[name].burden for name in sites)
    return replace(joint, sites=sites, objective=joint.objective + change)


def _settled(job: Job, joint: Outcome, apart: Outcome) -> Plan:
    plan = Plan(
        problem=job.problem,
        sites={name: site.plan for name, site in joint.sites.items()},
        flows_kw=joint.flows_kw,
        standalone_costs=_like_for_like(job.problem, job.penalties, joint, apart),
        settlement=Settlement({}),
        lower_bound=joint.lower_bound(job.problem, job.penalties),
        solve_seconds=0.0,
        rounds=joint.rounds,
    )
    return replace(plan, settlement=settle(plan.positions, currency_decimals(job.problem.currency)))


def _like_for_like(
    problem: Problem, penalties: Penalties, joint: Outcome, apart: Outcome
) -> Mapping[str, float]:
    """Each site's standalone cost, plus what it would lack alone of its joint outcome.

    Stored energy counts at its worth. Load that only sharing can serve counts at the highest price
    in the problem, or at twice what serving it costs the others if that is more.
    """
    costs, relief = {}, {}
    for name, alone in apart.sites.items():
        shared = joint.sites[name]
        costs[name] = alone.plan.cost + shared.stored_worth - alone.stored_worth
        relief[name] = (alone.penalty - shared.penalty) / len(problem.sites[name].probabilities)
    rate = penalties.unit / penalties.unbalanced(Carrier.ELECTRIC)
    if sum(relief.values()) > 1e-3 * penalties.unit:
        rate = max(rate, 2 * (joint.cost - sum(costs.values())) / sum(relief.values()))
    return {name: cost + rate * relief[name] for name, cost in costs.items()}


def _checked(job: Job, plan: Plan) -> Plan:
    sites = {name: _confirmed(job.problem.sites[name], site) for name, site in plan.sites.items()}
    plan = replace(plan, sites=sites)
    if faults := check_plan(plan):
        raise PlanningError(f"the plan failed its check: {'; '.join(faults[:5])}")
    return replace(plan, solve_seconds=monotonic() - job.began)


def _confirmed(site: SiteProblem, plan: SitePlan) -> SitePlan:
    """The plan with its feeder's flows from an independent AC power flow."""
    feeder = site.site.feeder
    if feeder is None:
        return plan
    demand = Network(site.site, feeder).demand(
        site.load_kw(Carrier.ELECTRIC), sources_kw(site, plan)
    )
    return replace(plan, feeder=power_flow(feeder, demand))
