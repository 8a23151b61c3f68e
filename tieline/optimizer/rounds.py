"""Solves a problem again and again, until its worst cases and its feeders' flows stand still."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf
from time import monotonic

import numpy as np

from tieline.config.devices import Chp, Storage
from tieline.optimizer.check import loss_tolerance_kw
from tieline.optimizer.costs import worst_case
from tieline.optimizer.feeder.network import Network, sources_kw
from tieline.optimizer.model.algebra import ModelSolution
from tieline.optimizer.model.assembly import Assembly
from tieline.optimizer.model.risk import MOST_ROUNDS, MasterRisk
from tieline.optimizer.model.site import SiteModel
from tieline.optimizer.model.site_data import Penalties, SiteData
from tieline.optimizer.plan import Round, SitePlan
from tieline.optimizer.problem import Problem
from tieline.optimizer.solving.program import Basis
from tieline.optimizer.solving.search import Goal, Result, search
from tieline.series import Floats

FREE_ROUNDS = 4
"""After these, a feeder whose flows still swing is given ever less leeway."""


@dataclass(frozen=True, eq=False)
class SiteResult:
    """A site's plan, and what the solver weighed besides its money."""

    plan: SitePlan
    penalty: float
    stored_worth: float

    @property
    def burden(self) -> float:
        return self.plan.cost + self.penalty - self.stored_worth


@dataclass(frozen=True, eq=False)
class DispatchResult:
    """A valid dispatch. The objective and its bound include penalties and stored worth."""

    sites: Mapping[str, SiteResult]
    flows_kw: Floats
    objective: float
    bound: float
    rounds: tuple[Round, ...] = ()

    @property
    def cost(self) -> float:
        return sum(site.plan.cost for site in self.sites.values())

    def lower_bound(self, problem: Problem, penalties: Penalties) -> float:
        """In money: no plan that leaves as much served and stored is cheaper."""
        penalty = sum(site.penalty for site in self.sites.values())
        money = self.cost if problem.rolling else min(self.cost, self.objective - penalty)
        hours = problem.steps.count * problem.steps.seconds / 3600
        most_tie_break = penalties.sharing * hours * sum(tie.limit_kw for tie in problem.ties)
        return money - max(self.objective - self.bound, 0) - most_tie_break


def solve(
    assembly: Assembly,
    situations: Sequence[SiteData],
    start: Basis | None,
    deadline: float,
    must_finish: bool,
) -> tuple[DispatchResult, Result] | None:
    """The best dispatch by the monotonic deadline, and the last search that led to it."""
    problem, penalties = situations[0].problem, situations[0].penalties
    goal = goal_of(situations[0], deadline)
    best: tuple[DispatchResult, Result] | None = None
    bound, rounds = -inf, []
    for count in range(1, MOST_ROUNDS):
        program = assembly.program(situations)
        result = search(program, start, replace(goal, must_finish=must_finish and best is None))
        if result is None:
            break
        answers, flows = assembly.split(result.best)
        parts = list(zip(assembly.sites, answers, situations, strict=True))
        sites = _read(parts, program.penalties * result.best.values, flows)
        cuts = [_cut(*part) for part in parts]
        underrated = sum(excess for _, excess in cuts)
        moved = [_relinearised(now, sites[now.name].plan, count) for now in situations]
        if all(now.leeway_kw == inf for now in situations):
            bound = (
                result.bound if any(now.last for now in situations) else max(bound, result.bound)
            )
        if not any(moved):
            outcome = DispatchResult(sites, flows, result.best.objective + underrated, bound)
            if best is None or outcome.objective < best[0].objective:
                best = outcome, result
            so_far = replace(best[0], bound=bound)
            rounds.append(Round(so_far.lower_bound(problem, penalties), so_far.cost))
            is_master = isinstance(assembly.sites[0].risk, MasterRisk)
            best = replace(so_far, rounds=tuple(rounds) if is_master else ()), result
            if underrated <= goal.gap / 10 * abs(outcome.cost) + 1e-9 or monotonic() > deadline:
                break
        start = result.basis
        situations = [
            replace(new or now, distributions=now.distributions + found)
            for now, new, (found, _) in zip(situations, moved, cuts, strict=True)
        ]
    return best


def goal_of(now: SiteData, deadline: float) -> Goal:
    """A plan of which only the first steps will be carried out is not polished."""
    problem = now.problem
    return Goal(
        gap=problem.solver.gap,
        turnover=now.penalties.unit * _energy_at_stake_kwh(problem),
        deadline=deadline,
        is_thorough=not problem.committed_steps,
        is_single=problem.is_single,
    )


def _energy_at_stake_kwh(problem: Problem) -> float:
    """All load and renewable energy, and stores and engines at a quarter of their power."""
    total_kw = np.zeros(problem.steps.count)
    for site in problem.sites.values():
        total_kw += sum(np.abs(load) for load in site.loads_kw.values())
        total_kw += sum(available.mean(axis=0) for available in site.available_kw.values())
        devices = site.site.devices.values()
        total_kw += sum(d.range_kw[1] for d in devices if isinstance(d, Storage | Chp)) / 4
    return float(total_kw @ problem.steps.hours)


def _read(
    parts: list[tuple[SiteModel, ModelSolution, SiteData]], penalties: Floats, flows_kw: Floats
) -> dict[str, SiteResult]:
    """Each site's outcome, given what each column of the program adds in penalties."""
    sites, first = {}, 0
    for model, answer, now in parts:
        sites[now.name] = SiteResult(
            plan=model.read(answer, now, flows_kw),
            penalty=float(penalties[first : first + model.compiled.width].sum()),
            stored_worth=float(now.site.probabilities @ answer.value(model.credits)),
        )
        first += model.compiled.width
    return sites


def _cut(
    model: SiteModel, answer: ModelSolution, now: SiteData
) -> tuple[tuple[Floats, ...], float]:
    """The subproblem (equation 56): a distribution that the master lacks, and what it adds."""
    if not isinstance(model.risk, MasterRisk):
        return (), 0.0
    costs = answer.value(model.costs)
    worst = worst_case(now.site, costs, now.least_weight)
    excess = float(worst @ costs - answer.value(model.risk.worst)[0])
    return ((worst,), excess) if excess > 1e-9 else ((), 0.0)


def _relinearised(now: SiteData, plan: SitePlan, count: int) -> SiteData | None:
    """The site around its new dispatch, unless its feeder already flows as the model assumed."""
    site = now.site.site
    if site.feeder is None or plan.feeder is None:
        return None
    if now.last is None or now.last.feeder is None:
        return replace(now, last=plan)
    network = Network(site, site.feeder)
    change = (sources_kw(now.site, plan) - sources_kw(now.site, now.last)) @ network.effects
    swing_kw = float(np.abs(change[..., len(site.feeder.buses) :]).max())
    mismatch = np.abs(plan.feeder.loss_kw - now.last.feeder.loss_kw)
    if (mismatch <= loss_tolerance_kw(plan.feeder.loss_kw) / 2).all() and (
        swing_kw < 1e-3 or not network.breaches(plan.feeder).any()
    ):
        return None
    leeway_kw = inf if count < FREE_ROUNDS else max(swing_kw / 4, 2 * mismatch.max())
    return replace(now, last=plan, leeway_kw=leeway_kw)
