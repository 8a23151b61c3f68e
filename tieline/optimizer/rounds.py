"""The outer loop of a solve: column-and-constraint generation, and linearisation of feeders."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import inf
from time import monotonic

import numpy as np

from tieline.optimizer.check import loss_tolerance_kw
from tieline.optimizer.costs import worst_case
from tieline.optimizer.feeder.network import Network, sources_kw
from tieline.optimizer.model.assembly import Assembly
from tieline.optimizer.model.assets import UNITS
from tieline.optimizer.model.compiled import ModelSolution
from tieline.optimizer.model.regret import MOST_REGRET
from tieline.optimizer.model.risk import MOST_ROUNDS, MasterRisk
from tieline.optimizer.model.site import SiteModel
from tieline.optimizer.model.site_data import Penalties, SiteData
from tieline.optimizer.plan import Round, SitePlan
from tieline.optimizer.problem import Problem
from tieline.optimizer.solving.program import Basis
from tieline.optimizer.solving.search import SearchResult, StoppingRule, search
from tieline.series import Floats

FREE_ROUNDS = 4
"""After these, a feeder whose flows still swing is given an ever smaller trust region."""


@dataclass(frozen=True, eq=False)
class SiteResult:
    """A site's plan, with the penalties and the terminal value in its objective."""

    plan: SitePlan
    penalty: float
    terminal_value: float

    @property
    def objective(self) -> float:
        return self.plan.cost + self.penalty - self.terminal_value


@dataclass(frozen=True, eq=False)
class DispatchResult:
    """A valid dispatch. The objective and its bound include penalties and terminal values."""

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
        if not problem.rolling:
            most_tie_break += MOST_REGRET * penalties.regret * hours * _dispatchable_kw(problem)
        return money - max(self.objective - self.bound, 0) - most_tie_break


def solve(
    assembly: Assembly,
    site_data: Sequence[SiteData],
    start: Basis | None,
    deadline: float,
    must_finish: bool,
) -> tuple[DispatchResult, SearchResult] | None:
    """The best dispatch by the monotonic deadline, and the last search that led to it."""
    problem, penalties = site_data[0].problem, site_data[0].penalties
    rule = stopping_rule(site_data[0], deadline)
    best: tuple[DispatchResult, SearchResult] | None = None
    bound, rounds = -inf, []
    for count in range(1, MOST_ROUNDS):
        program = assembly.program(site_data)
        result = search(program, start, replace(rule, must_finish=must_finish and best is None))
        if result is None:
            break
        solutions, flows = assembly.split(result.best)
        parts = list(zip(assembly.sites, solutions, site_data, strict=True))
        sites = _read(parts, program.penalties * result.best.values, flows)
        cuts = [_cut(*part) for part in parts]
        underrated = sum(excess for _, excess in cuts)
        moved = [_relinearised(data, sites[data.name].plan, count) for data in site_data]
        if all(data.trust_region_kw == inf for data in site_data):
            bound = (
                result.bound if any(data.last for data in site_data) else max(bound, result.bound)
            )
        if not any(moved):
            dispatch = DispatchResult(sites, flows, result.best.objective + underrated, bound)
            if best is None or dispatch.objective < best[0].objective:
                best = dispatch, result
            so_far = replace(best[0], bound=bound)
            rounds.append(Round(so_far.lower_bound(problem, penalties), so_far.cost))
            is_master = isinstance(assembly.sites[0].risk, MasterRisk)
            best = replace(so_far, rounds=tuple(rounds) if is_master else ()), result
            if underrated <= rule.gap / 10 * abs(dispatch.cost) + 1e-9 or monotonic() > deadline:
                break
        start = result.basis
        site_data = [
            replace(new or data, distributions=data.distributions + found)
            for data, new, (found, _) in zip(site_data, moved, cuts, strict=True)
        ]
    return best


def stopping_rule(data: SiteData, deadline: float) -> StoppingRule:
    """A plan of which only the first steps will be carried out is not polished."""
    problem = data.problem
    return StoppingRule(
        gap=problem.solver.gap,
        turnover=data.penalties.unit * _energy_at_stake_kwh(problem),
        deadline=deadline,
        is_thorough=not problem.committed_steps,
        is_single=problem.is_single,
    )


def _energy_at_stake_kwh(problem: Problem) -> float:
    """All load and renewable energy, and a quarter of the dispatchable power."""
    total_kw = np.zeros(problem.steps.count)
    for site in problem.sites.values():
        total_kw += sum(np.abs(load) for load in site.loads_kw.values())
        total_kw += sum(available.mean(axis=0) for available in site.available_kw.values())
    return float((total_kw + _dispatchable_kw(problem) / 4) @ problem.steps.hours)


def _dispatchable_kw(problem: Problem) -> float:
    devices = (device for site in problem.sites.values() for device in site.site.devices.values())
    return sum(UNITS[type(device)].dispatchable_kw(device) for device in devices)


def _read(
    parts: list[tuple[SiteModel, ModelSolution, SiteData]], penalties: Floats, flows_kw: Floats
) -> dict[str, SiteResult]:
    """Each site's result, given what each column of the program adds in penalties."""
    sites, first = {}, 0
    for model, solution, data in parts:
        sites[data.name] = SiteResult(
            plan=model.read(solution, data, flows_kw),
            penalty=float(penalties[first : first + model.compiled.width].sum()),
            terminal_value=float(data.site.probabilities @ solution.value(model.terminal_values)),
        )
        first += model.compiled.width
    return sites


def _cut(
    model: SiteModel, solution: ModelSolution, data: SiteData
) -> tuple[tuple[Floats, ...], float]:
    """The subproblem (equation 56): a distribution that the master lacks, and what it adds."""
    if not isinstance(model.risk, MasterRisk):
        return (), 0.0
    costs = solution.value(model.costs)
    worst = worst_case(data.site, costs, data.least_weight)
    excess = float(worst @ costs - solution.value(model.risk.worst)[0])
    return ((worst,), excess) if excess > 1e-9 else ((), 0.0)


def _relinearised(data: SiteData, plan: SitePlan, count: int) -> SiteData | None:
    """The site around its new dispatch, unless its feeder already flows as the model assumed."""
    site = data.site.site
    if site.feeder is None or plan.feeder is None:
        return None
    if data.last is None or data.last.feeder is None:
        return replace(data, last=plan)
    network = Network(site, site.feeder)
    change = (sources_kw(data.site, plan) - sources_kw(data.site, data.last)) @ network.effects
    swing_kw = float(np.abs(change[..., len(site.feeder.buses) :]).max())
    mismatch = np.abs(plan.feeder.loss_kw - data.last.feeder.loss_kw)
    if (mismatch <= loss_tolerance_kw(plan.feeder.loss_kw) / 2).all() and (
        swing_kw < 1e-3 or not network.breaches(plan.feeder).any()
    ):
        return None
    trust_region_kw = inf if count < FREE_ROUNDS else max(swing_kw / 4, 2 * mismatch.max())
    return replace(data, last=plan, trust_region_kw=trust_region_kw)
