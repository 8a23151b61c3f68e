"""ADMM with all sites' agents in one process, as separate daemons run it through a broker."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from time import monotonic

import numpy as np

from tieline.optimizer.distributed.agent import Agent, AgentCache
from tieline.optimizer.distributed.consensus import (
    MOST_TRIMS,
    Consensus,
    Flows,
    are_equal,
    in_common,
    midway,
)
from tieline.optimizer.finalise import checked
from tieline.optimizer.job import SolverCache
from tieline.optimizer.model.site_data import Penalties
from tieline.optimizer.plan import Plan
from tieline.optimizer.problem import Problem
from tieline.optimizer.rounds import DispatchResult
from tieline.optimizer.settlement import Rule, settle
from tieline.optimizer.settlement.admm import sure_ratios
from tieline.optimizer.settlement.rounding import currency_decimals
from tieline.optimizer.size import refuse_if_too_large


class LocalAdmm:
    """The ADMM planner for sites in one process.

    Each negotiation starts from the flows and prices at which the last one ended.
    """

    def __init__(self, cache: SolverCache) -> None:
        self._caches: dict[str, AgentCache] = defaultdict(lambda: AgentCache(cache))

    def plan(self, problem: Problem) -> Plan:
        """At the time limit the rounds stop, and what they have reached is made valid."""
        refuse_if_too_large(problem)
        began = monotonic()
        agents = {
            name: Agent(own_part(problem, name), self._caches[name]) for name in problem.sites
        }
        tied = {name: agent for name, agent in agents.items() if agent.problem.ties}
        consensus = Consensus.opened({name: agent.opening() for name, agent in tied.items()})
        offers: dict[str, Flows] = {}
        while tied and not consensus.is_settled:
            offers = {name: agent.offer(consensus.quotes[name]) for name, agent in tied.items()}
            consensus = consensus.after(offers)
            if monotonic() - began > problem.solver.time_limit.total_seconds():
                break

        flows = _trimmed(tied, midway(offers))
        bound = sum(
            agent.dual_value(consensus.quotes[name]) if name in tied else agent.alone.bound
            for name, agent in agents.items()
        )
        plan = _settled(problem, agents, flows, bound)
        if plan.settlement.rule is Rule.NO_GAIN:
            plan = _settled(problem, agents, {}, bound)
        return checked(replace(plan, exchanges=consensus.rounds), began)


def own_part(problem: Problem, name: str) -> Problem:
    """What one owner knows: the site, and its ties as they lead away from it."""
    ties = tuple(
        tie if tie.between[0] == name else tie.model_copy(update={"between": tie.between[::-1]})
        for tie in problem.ties
        if name in tie.between
    )
    share = problem.solver.time_limit / (2 * len(problem.sites))
    solver = problem.solver.model_copy(update={"time_limit": share})
    return replace(problem.alone(name), ties=ties, solver=solver)


def _trimmed(agents: Mapping[str, Agent], flows: Mapping[str, Flows]) -> Mapping[str, Flows]:
    """Flows that every site can carry, or none. One site's cut may force another's."""
    for _ in range(MOST_TRIMS):
        accepted = {name: agent.accept(flows[name]) for name, agent in agents.items()}
        if are_equal(accepted, flows):
            break
        flows = in_common(accepted)
    return flows if all(agent.outcome(flows[name]) for name, agent in agents.items()) else {}


def _settled(
    problem: Problem, agents: Mapping[str, Agent], flows: Mapping[str, Flows], bound: float
) -> Plan:
    outcomes = {n: agent.outcome(flows.get(n, {})) or agent.alone for n, agent in agents.items()}
    plans = {name: agent.plan(outcomes[name]) for name, agent in agents.items()}
    flows_kw = np.zeros((len(problem.ties), problem.steps.count))
    for row, tie in zip(flows_kw, problem.ties if flows else (), strict=False):
        row[:] = flows[tie.between[0]][tie.between[1]]
    sites = {name: outcome.sites[name] for name, outcome in outcomes.items()}
    joint = DispatchResult(sites, flows_kw, sum(site.objective for site in sites.values()), bound)
    positions = {name: plan.positions[name] for name, plan in plans.items()}
    return Plan(
        problem=problem,
        sites={name: site.plan for name, site in sites.items()},
        flows_kw=flows_kw,
        standalone_costs={name: position.standalone_cost for name, position in positions.items()},
        settlement=settle(positions, currency_decimals(problem.currency), sure_ratios),
        lower_bound=joint.lower_bound(problem, Penalties.of(problem)),
        solve_seconds=0.0,
        standalone={name: plan.standalone[name] for name, plan in plans.items()},
    )
