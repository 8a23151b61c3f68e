"""The search for a mixed-integer solution: relaxation, diving, then branch and bound."""

from dataclasses import dataclass
from math import inf
from time import monotonic

import numpy as np

from tieline.optimizer.solving.diving import FIX_ALL, FIX_SHARE, ZERO, Dive
from tieline.optimizer.solving.program import Basis, Program, Solution
from tieline.optimizer.solving.simplex import Simplex

FEW_PAIRS = 50
"""Branch and bound is quick on this many exclusive pairs. On more it takes seconds."""
MANY_PAIRS = 1000
"""A single plan that is twice its gap from the bound is worth those seconds, on up to this many."""
FEW_COLUMNS = 2000
"""And it is quick on the binaries of a program of this size."""
FAILED = 0.005
"""A dive has failed if it ends further from the bound than this share of the turnover."""
GRACE_SECONDS = 1.0
FEW_NODES, ALL_NODES = 200, 2**31 - 1


@dataclass(frozen=True)
class StoppingRule:
    """The gap and the deadline at which a search stops."""

    gap: float
    turnover: float
    """The value of all energy at stake: a scale that neither penalties nor earnings distort."""
    deadline: float
    """On the monotonic clock."""
    is_thorough: bool
    """Whether a dive that has not failed is worth improving."""
    is_single: bool
    """Whether the problem is solved only once, and so is worth more time and finer costs."""
    must_finish: bool = True
    """Whether the deadline ends only the search for a better point than the first."""


@dataclass(frozen=True, eq=False)
class SearchResult:
    """The best solution of a search, its bound, and the relaxation."""

    best: Solution
    bound: float
    """No valid point has a lower objective."""
    relaxed: Solution
    basis: Basis
    """Of the relaxation, from which a similar program solves quickly."""


def search(program: Program, start: Basis | None, rule: StoppingRule) -> SearchResult | None:
    """Try ever dearer ways to a valid point, until one is near enough to the bound."""
    simplex = Simplex(program, start, is_fine=rule.is_single)
    first_by = inf if rule.must_finish else rule.deadline
    relaxed = simplex.solve(first_by)
    if relaxed is None:
        return None
    basis = simplex.basis()
    dive = Dive(program, simplex, first_by)
    relaxed = dive.tighten(relaxed, rounds=3 if rule.is_thorough else 1)
    state = _Search(program, dive, rule, relaxed)
    state.offer(dive.dive(relaxed, FIX_ALL) or dive.follow(None))
    dive.deadline = rule.deadline
    if state.should_continue() and dive.contested.size:
        state.offer(state.polish(dive.dive(dive.restart(), FIX_SHARE)))
    while state.should_continue() and state.branch():
        pass
    if state.best is None:
        return None
    return SearchResult(state.best, min(state.bound, state.best.objective), relaxed, basis)


class _Search:
    """The best point and the best bound so far."""

    def __init__(self, program: Program, dive: Dive, rule: StoppingRule, relaxed: Solution) -> None:
        self._program, self._dive, self._rule = program, dive, rule
        money = relaxed.objective - float(np.sum(program.penalties * relaxed.values))
        self._tolerance = rule.gap * min(abs(money), rule.turnover) + ZERO
        self.best: Solution | None = None
        self.bound = relaxed.objective

    def offer(self, found: Solution | None) -> None:
        if found is not None and found.objective - self.bound < self._gap:
            self.best = found

    def should_continue(self) -> bool:
        is_quick = len(self._dive.binaries) > 0 and len(self._program.cost) <= FEW_COLUMNS
        may_pay = self._rule.is_thorough or self._has_failed or is_quick
        return may_pay and self._gap > self._tolerance and monotonic() < self._rule.deadline

    def polish(self, found: Solution | None) -> Solution | None:
        return found and self._dive.swap(found, self.bound + self._tolerance)

    def branch(self) -> bool:
        """Branch and bound on the contested choices. True if that makes further ones contested."""
        dive, contested = self._dive, self._dive.contested.shape[1]
        pairs = dive.contested
        is_far = self._rule.is_single and self._gap > 2 * self._tolerance
        if contested > (MANY_PAIRS if is_far else FEW_PAIRS) and not self._has_failed:
            if not len(dive.binaries):
                return False
            pairs = pairs[:, :0]
        nodes = FEW_NODES if pairs.shape[1] > FEW_PAIRS and self.best else ALL_NODES
        incumbent = self.best.values if self.best else None
        values, bound = Simplex(self._program).branch(
            pairs, incumbent, self._tolerance, nodes, self._rule.deadline
        )
        self.bound = max(self.bound, bound)
        if values is not None:
            # What took all the time to find is worth a moment more to make valid.
            dive.deadline = self._rule.deadline + GRACE_SECONDS
            self.offer(self.polish(dive.follow(values)))
        return bool(dive.contested.shape[1] > contested and (pairs.size or not contested))

    @property
    def _gap(self) -> float:
        return self.best.objective - self.bound if self.best else inf

    @property
    def _has_failed(self) -> bool:
        return self._gap > FAILED * self._rule.turnover
