"""The solver jobs of a negotiation, which run in the worker."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING

from tieline.errors import TielineError
from tieline.federation.agreement import Agreement
from tieline.optimizer.distributed.consensus import Flows, Quote
from tieline.optimizer.settlement import Position
from tieline.planning.request import PlanRequest
from tieline.planning.worker.context import WorkerContext
from tieline.planning.worker.jobs import PlanResult

if TYPE_CHECKING:
    from tieline.optimizer.distributed.agent import Agent


def begin(
    context: WorkerContext, plan_request: PlanRequest, neighbours: list[str]
) -> tuple[datetime, dict[str, Quote]]:
    """Plan standalone, and keep the ADMM agent. Returns the plan's start and the first quotes."""
    agent = context.kept["agent"] = _new_agent(context, plan_request, neighbours)
    return agent.problem.steps.start, agent.opening()


def offer(context: WorkerContext, quotes: Mapping[str, Quote]) -> Flows:
    return _agent(context).offer(quotes)


def accept(context: WorkerContext, flows: Flows) -> Flows:
    return _agent(context).accept(flows)


def position(context: WorkerContext, flows: Flows) -> Position | None:
    agent = _agent(context)
    outcome = agent.outcome(flows)
    return None if outcome is None else agent.plan(outcome).positions[agent.name]


def conclude(context: WorkerContext, agreement: Agreement) -> PlanResult | None:
    planned = _planned(_agent(context), agreement)
    del context.kept["agent"]
    return planned


def plan_around(
    context: WorkerContext, plan_request: PlanRequest, agreement: Agreement
) -> PlanResult | None:
    """A new plan that keeps the agreed flows, if the site still can."""
    return _planned(_new_agent(context, plan_request, list(agreement.flows_kw)), agreement)


def _planned(agent: "Agent", agreement: Agreement) -> PlanResult | None:
    steps = agent.problem.steps
    outcome = agent.outcome(agreement.flows(steps.start.timestamp(), steps.count))
    if outcome is None:
        return None
    return PlanResult.of(replace(agent.plan(outcome), settlement=agreement.settlement))


def _new_agent(context: WorkerContext, plan_request: PlanRequest, neighbours: list[str]) -> "Agent":
    # The daemon imports this module too, and must not load the solver.
    from tieline.optimizer.distributed.agent import Agent, AgentCache

    config = context.config
    assert config.federation is not None
    # Both the neighbours and this site's own next plan may be waiting for the job.
    limit = min(config.solver.time_limit / 3, config.federation.longest_solve)
    problem = replace(
        plan_request.problem(context.inputs),
        ties=plan_request.usable(tie for tie in config.ties if tie.between[1] in neighbours),
        solver=config.solver.model_copy(update={"time_limit": limit}),
    )
    return Agent(problem, context.kept.setdefault("agent_cache", AgentCache(context.planner.cache)))


def _agent(context: WorkerContext) -> "Agent":
    agent: Agent | None = context.kept.get("agent")
    if agent is None:
        raise TielineError("the solver was restarted during the rounds")
    return agent
