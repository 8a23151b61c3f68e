"""From a relaxation to a point that keeps every either-or rule, and a bound on the best one."""

from dataclasses import dataclass
from math import inf
from time import monotonic

import numpy as np

from tieline.optimizer.solving.diving import FIX_ALL, FIX_SHARE, ZERO, Dive
from tieline.optimizer.solving.program import Basis, Program, Solution
from tieline.optimizer.solving.simplex import Simplex

FEW_PAIRS = 50
"""Branch and bound is quick on this many either-or choices. On more it takes seconds."""
MANY_PAIRS = 1000
"""A single plan that is twice its gap from the bound is worth those seconds, on up to this many."""
FEW_COLUMNS = 2000
"""And it is quick on the binaries of a program of this size."""
FAILED = 0.005
"""A repair has failed if it ends further from the bound than this share of the turnover."""
GRACE_SECONDS = 1.0
FEW_NODES, ALL_NODES = 200, 2**31 - 1


@dataclass(frozen=True)
class Goal:
    """When a search may stop."""

    gap: float
    turnover: float
    """The worth of all energy at stake: a scale that neither penalties nor earnings distort."""
    deadline: float
    """On the monotonic clock."""
    is_thorough: bool
    """Whether a repair that has not failed is worth improving."""
    is_single: bool
    """Whether the problem is solved only once, and so is worth more time and finer costs."""
    must_finish: bool = True
    """Whether the deadline ends only the search for a better point than the first."""


@dataclass(frozen=True, eq=False)
class Result:
    """The end of a search."""

    best: Solution
    bound: float
    """No valid point has a lower objective."""
    relaxed: Solution
    basis: Basis
    """Of the relaxation, from which a similar program solves quickly."""


def search(program: Program, start: Basis | None, goal: Goal) -> Result | None:
    """Try ever dearer ways to a valid point, until one is near enough to the bound."""
    simplex = Simplex(program, start, is_fine=goal.is_single)
    first_by = inf if goal.must_finish else goal.deadline
    relaxed = simplex.solve(first_by)
    if relaxed is None:
        return None
    basis = simplex.basis()
    repair = Dive(program, simplex, first_by)
    relaxed = repair.tighten(relaxed, rounds=3 if goal.is_thorough else 1)
    state = _Search(program, repair, goal, relaxed)
    state.offer(repair.dive(relaxed, FIX_ALL) or repair.follow(None))
    repair.deadline = goal.deadline
    if state.goes_on() and repair.contested.size:
        state.offer(state.polish(repair.dive(repair.restart(), FIX_SHARE)))
    while state.goes_on() and state.branch():
        pass
    if state.best is None:
        return None
    return Result(state.best, min(state.bound, state.best.objective), relaxed, basis)


class _Search:
    """The best point and the best bound so far."""

    def __init__(self, program: Program, repair: Dive, goal: Goal, relaxed: Solution) -> None:
        self._program, self._repair, self._goal = program, repair, goal
        money = relaxed.objective - float(np.sum(program.penalties * relaxed.values))
        self._tolerance = goal.gap * min(abs(money), goal.turnover) + ZERO
        self.best: Solution | None = None
        self.bound = relaxed.objective

    def offer(self, found: Solution | None) -> None:
        if found is not None and found.objective - self.bound < self._gap:
            self.best = found

    def goes_on(self) -> bool:
        is_quick = len(self._repair.binaries) > 0 and len(self._program.cost) <= FEW_COLUMNS
        is_worth_it = self._goal.is_thorough or self._has_failed or is_quick
        return is_worth_it and self._gap > self._tolerance and monotonic() < self._goal.deadline

    def polish(self, found: Solution | None) -> Solution | None:
        return found and self._repair.swap(found, self.bound + self._tolerance)

    def branch(self) -> bool:
        """Branch and bound on the choices in doubt. True if that puts further ones in doubt."""
        repair, in_doubt = self._repair, self._repair.contested.shape[1]
        pairs = repair.contested
        is_far = self._goal.is_single and self._gap > 2 * self._tolerance
        if in_doubt > (MANY_PAIRS if is_far else FEW_PAIRS) and not self._has_failed:
            if not len(repair.binaries):
                return False
            pairs = pairs[:, :0]
        nodes = FEW_NODES if pairs.shape[1] > FEW_PAIRS and self.best else ALL_NODES
        known = self.best.values if self.best else None
        values, bound = Simplex(self._program).branch(
            pairs, known, self._tolerance, nodes, self._goal.deadline
        )
        self.bound = max(self.bound, bound)
        if values is not None:
            # What took all the time to find is worth a moment more to make valid.
            repair.deadline = self._goal.deadline + GRACE_SECONDS
            self.offer(self.polish(repair.follow(values)))
        return bool(repair.contested.shape[1] > in_doubt and (pairs.size or not in_doubt))

    @property
    def _gap(self) -> float:
        return self.best.objective - self.bound if self.best else inf

    @property
    def _has_failed(self) -> bool:
        return self._gap > FAILED * self._goal.turnover
