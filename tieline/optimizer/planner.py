"""The planner: a problem in, a checked and settled plan out."""

from dataclasses import replace

from tieline.optimizer.distributed.local import LocalAdmm
from tieline.optimizer.finalise import checked, comparable_standalone_costs
from tieline.optimizer.job import PlanningError, PlanningJob, SolverCache
from tieline.optimizer.plan import Method, Plan
from tieline.optimizer.problem import Problem
from tieline.optimizer.rounds import DispatchResult
from tieline.optimizer.settlement import Rule, Settlement, settle
from tieline.optimizer.settlement.rounding import currency_decimals
from tieline.optimizer.size import MOST_STEPS

__all__ = ["Planner", "PlanningError"]


class Planner:
    """The robust planner for one or several sites.

    It keeps compiled models and their last bases, so that each plan after the first is quick.
    The time limit ends the search for a better plan: each site's first valid one is always
    finished. A planner serves one thread.
    """

    def __init__(self, *, most_steps: int = MOST_STEPS) -> None:
        self.cache, self._most_steps = SolverCache(), most_steps
        self._admm = LocalAdmm(self.cache)

    def plan(self, problem: Problem, method: Method | str = Method.DUAL) -> Plan:
        """The standalone plans, the joint plan and its settlement. No gain means no sharing."""
        if Method(method) is Method.ADMM:
            return self._admm.plan(problem)
        job = PlanningJob(problem, Method(method), self.cache, self._most_steps)
        apart = job.apart()
        joint = _keep_standalone_where_idle(problem, job.joint(), apart)
        plan = _settled(job, joint, apart)
        if joint.objective > apart.objective or plan.settlement.rule is Rule.NO_GAIN:
            plan = _settled(job, replace(apart, bound=joint.bound, rounds=joint.rounds), apart)
        standalone = {name: site.plan for name, site in apart.sites.items()}
        return checked(replace(plan, standalone=standalone), job.began)

    def dispatch(self, problem: Problem, method: Method | str = Method.DUAL) -> Plan:
        """The joint plan alone. Nobody pays, and each standalone cost is the site's joint one."""
        job = PlanningJob(problem, Method(method), self.cache, self._most_steps)
        joint = job.joint()
        return checked(_settled(job, joint, joint), job.began)


def _keep_standalone_where_idle(
    problem: Problem, joint: DispatchResult, apart: DispatchResult
) -> DispatchResult:
    """A site on whose ties nothing flows keeps its standalone plan, and so its cost to the cent."""
    used = [
        tie for tie, flow in zip(problem.ties, joint.flows_kw, strict=True) if any(abs(flow) > 1e-6)
    ]
    sharing = {name for tie in used for name in tie.between}
    sites = {name: (joint if name in sharing else apart).sites[name] for name in problem.sites}
    change = sum(sites[name].objective - joint.sites[name].objective for name in sites)
    return replace(joint, sites=sites, objective=joint.objective + change)


def _settled(job: PlanningJob, joint: DispatchResult, apart: DispatchResult) -> Plan:
    plan = Plan(
        problem=job.problem,
        sites={name: site.plan for name, site in joint.sites.items()},
        flows_kw=joint.flows_kw,
        standalone_costs=comparable_standalone_costs(job.problem, job.penalties, joint, apart),
        settlement=Settlement({}),
        lower_bound=joint.lower_bound(job.problem, job.penalties),
        solve_seconds=0.0,
        rounds=joint.rounds,
    )
    return replace(plan, settlement=settle(plan.positions, currency_decimals(job.problem.currency)))
