"""The standalone and joint solves of one plan, and the cache that speeds up the next."""

from collections.abc import Hashable
from dataclasses import replace
from functools import cached_property
from time import monotonic

import numpy as np

from tieline.errors import TielineError
from tieline.optimizer.model.assembly import Assembly, ModelCache
from tieline.optimizer.model.site_data import Penalties, SiteData
from tieline.optimizer.plan import Method, Round
from tieline.optimizer.problem import Problem, Steps
from tieline.optimizer.rounds import DispatchResult, solve
from tieline.optimizer.size import MOST_STEPS, refuse_if_too_large
from tieline.optimizer.solving.program import Basis
from tieline.optimizer.solving.search import SearchResult
from tieline.optimizer.solving.simplex import Simplex

KEPT_BASES = 512
GROUP_SIZE = 3


class PlanningError(TielineError):
    """No valid plan was found."""


class SolverCache:
    """Compiled models, and the last basis of each group of sites."""

    def __init__(self) -> None:
        self.models = ModelCache()
        self._bases: dict[Hashable, tuple[Steps, Basis]] = {}

    def last_basis(self, problem: Problem, assembly: Assembly) -> Basis | None:
        """The last basis, moved on by the steps that have passed."""
        kept = self._bases.pop((tuple(problem.sites), assembly), None)
        if kept is None:
            return None
        steps, basis = kept
        passed = round((problem.steps.start - steps.start).total_seconds() / steps.seconds)
        return assembly.shifted(basis, passed % steps.count)

    def save_basis(self, problem: Problem, assembly: Assembly, basis: Basis) -> None:
        self._bases[tuple(problem.sites), assembly] = problem.steps, basis
        if len(self._bases) > KEPT_BASES:
            del self._bases[next(iter(self._bases))]


class PlanningJob:
    """The solves of one problem, within its time limit."""

    def __init__(
        self, problem: Problem, method: Method, cache: SolverCache, most_steps: int = MOST_STEPS
    ) -> None:
        refuse_if_too_large(problem, most_steps)
        self.began = monotonic()
        self.problem, self.penalties = problem, Penalties.of(problem)
        self._method = Method.DUAL if method is Method.ADMM else method
        self._cache = cache
        self._deadline = self.began + problem.solver.time_limit.total_seconds()

    def apart(self) -> DispatchResult:
        """The standalone plans, as a joint one in which nothing flows."""
        dispatches = [dispatch for dispatch, _ in self._alone]
        histories = [dispatch.rounds for dispatch in dispatches]
        rounds = (
            np.sum([history[min(index, len(history) - 1)] for history in histories], axis=0)
            for index in range(max(map(len, histories)))
        )
        return DispatchResult(
            sites={name: site for dispatch in dispatches for name, site in dispatch.sites.items()},
            flows_kw=np.zeros((len(self.problem.ties), self.problem.steps.count)),
            objective=sum(dispatch.objective for dispatch in dispatches),
            bound=sum(dispatch.bound for dispatch in dispatches),
            rounds=tuple(Round(*bounds.tolist()) for bounds in rounds),
        )

    def joint(self) -> DispatchResult:
        """The plan with ties. If time runs out before there is one, the standalone plans."""
        if not self.problem.ties:
            return self.apart()
        site_data, assembly = self._assemble(self.problem)
        start = self._cache.last_basis(self.problem, assembly) or self._first_basis(assembly)
        if solved := solve(assembly, site_data, start, self._deadline, must_finish=False):
            self._cache.save_basis(self.problem, assembly, solved[1].basis)
            return solved[0]
        relaxed = [result.relaxed for _, result in self._alone]
        bound = sum(each.objective for each in relaxed) - assembly.most_gain(site_data, relaxed)
        return replace(self.apart(), bound=bound, rounds=())

    def _first_basis(self, assembly: Assembly) -> Basis:
        """From the standalone plans, with the ties within small groups of sites opened.

        Steps of the simplex method are cheap while few sites are coupled.
        """
        basis = assembly.basis([result.basis for _, result in self._alone])
        if len(self.problem.sites) <= GROUP_SIZE:
            return basis
        site_data, _ = self._assemble(_in_groups(self.problem))
        simplex = Simplex(assembly.program(site_data), basis)
        return simplex.basis() if simplex.solve(self._deadline) else basis

    @cached_property
    def _alone(self) -> list[tuple[DispatchResult, SearchResult]]:
        # The joint plan gets as much of the time as all standalone plans together.
        shares = len(self.problem.sites) * (2 if self.problem.ties else 1)
        return [
            self._solve_alone(name, (self._deadline - monotonic()) / (shares - done))
            for done, name in enumerate(self.problem.sites)
        ]

    def _solve_alone(self, name: str, seconds: float) -> tuple[DispatchResult, SearchResult]:
        problem, deadline = self.problem.alone(name), monotonic() + seconds
        site_data, assembly = self._assemble(problem)
        start = self._cache.last_basis(problem, assembly)
        solved = solve(assembly, site_data, start, deadline, must_finish=True)
        if solved is None:
            raise PlanningError(f"the solver found no valid plan for site {name}")
        self._cache.save_basis(problem, assembly, solved[1].basis)
        return solved

    def _assemble(self, problem: Problem) -> tuple[list[SiteData], Assembly]:
        site_data = [SiteData(problem, name, self.penalties) for name in problem.sites]
        return site_data, self._cache.models.assembly(site_data, self._method)


def _in_groups(problem: Problem) -> Problem:
    """The problem with those ties closed that would join more than a few sites."""
    groups, ties = {name: {name} for name in problem.sites}, []
    for tie in problem.ties:
        joined = groups[tie.between[0]] | groups[tie.between[1]]
        if len(joined) <= GROUP_SIZE:
            groups.update(dict.fromkeys(joined, joined))
            ties.append(tie)
        else:
            ties.append(tie.model_copy(update={"limit_kw": 0.0}))
    return replace(problem, ties=tuple(ties))
