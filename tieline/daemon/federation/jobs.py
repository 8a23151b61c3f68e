"""What the daemon asks of its worker for the sake of its neighbours."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime
from typing import TYPE_CHECKING

from tieline.daemon.controller.briefing import Briefing
from tieline.daemon.federation.agreement import Agreement
from tieline.daemon.worker.bench import Bench
from tieline.daemon.worker.jobs import Planned
from tieline.errors import TielineError
from tieline.optimizer.distributed.consensus import Flows, Quote
from tieline.optimizer.settlement import Position

if TYPE_CHECKING:
    from tieline.optimizer.distributed.agent import Agent


def begin(
    bench: Bench, briefing: Briefing, neighbours: list[str]
) -> tuple[datetime, dict[str, Quote]]:
    """Plan alone, and keep the agent for the rounds. Returns the plan's start and the opening."""
    agent = bench.kept["agent"] = _new_agent(bench, briefing, neighbours)
    return agent.problem.steps.start, agent.opening()


def offer(bench: Bench, quotes: Mapping[str, Quote]) -> Flows:
    return _agent(bench).offer(quotes)


def accept(bench: Bench, flows: Flows) -> Flows:
    return _agent(bench).accept(flows)


def position(bench: Bench, flows: Flows) -> Position | None:
    agent = _agent(bench)
    outcome = agent.outcome(flows)
    return None if outcome is None else agent.plan(outcome).positions[agent.name]


def conclude(bench: Bench, agreement: Agreement) -> Planned | None:
    planned = _planned(_agent(bench), agreement)
    del bench.kept["agent"]
    return planned


def plan_around(bench: Bench, briefing: Briefing, agreement: Agreement) -> Planned | None:
    """A new plan that keeps the agreed flows, if the site still can."""
    return _planned(_new_agent(bench, briefing, list(agreement.flows_kw)), agreement)


def _planned(agent: "Agent", agreement: Agreement) -> Planned | None:
    steps = agent.problem.steps
    outcome = agent.outcome(agreement.flows(steps.start.timestamp(), steps.count))
    if outcome is None:
        return None
    return Planned.of(replace(agent.plan(outcome), settlement=agreement.settlement))


def _new_agent(bench: Bench, briefing: Briefing, neighbours: list[str]) -> "Agent":
    # The daemon imports this module too, and must not load the solver.
    from tieline.optimizer.distributed.agent import Agent, Recollection

    config = bench.config
    assert config.federation is not None
    # Both the neighbours and this site's own next plan may be waiting for the job.
    limit = min(config.solver.time_limit / 3, config.federation.longest_solve)
    problem = replace(
        briefing.problem(bench.inputs),
        ties=briefing.usable(tie for tie in config.ties if tie.between[1] in neighbours),
        solver=config.solver.model_copy(update={"time_limit": limit}),
    )
    return Agent(problem, bench.kept.setdefault("recollection", Recollection(bench.planner.memory)))


def _agent(bench: Bench) -> "Agent":
    agent: Agent | None = bench.kept.get("agent")
    if agent is None:
        raise TielineError("the solver was restarted during the rounds")
    return agent
