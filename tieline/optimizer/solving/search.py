"""From a relaxation to a point that keeps every either-or rule, and a bound on the best one."""

from dataclasses import dataclass
from math import inf
from time import monotonic

import numpy as np

from tieline.optimizer.solving.program import Basis, Indices, Program, Solution
from tieline.optimizer.solving.simplex import Simplex
from tieline.series import Floats

ZERO = 1e-6
SHARING_ROUNDS = 3
SWAPPING_ROUNDS = 20
FEW_PAIRS = 50
"""Branch and bound is quick on this many either-or choices. On more it rarely beats the repair."""
POOR_GAP = 0.02
"""A repair that ends this far from the bound has failed."""


@dataclass(frozen=True, eq=False)
class Result:
    """The end of a search."""

    best: Solution
    bound: float
    """No valid point has a lower objective."""
    relaxed: Solution
    basis: Basis
    """Of the relaxation, from which a similar program solves quickly."""


def search(
    program: Program, start: Basis | None, gap: float, deadline: float, must_finish: bool = True
) -> Result | None:
    """The best point found by the monotonic deadline, or one within the relative gap.

    With `must_finish`, the deadline ends only the search for a better point than the first.
    """
    simplex = Simplex(program, start)
    relaxed = simplex.solve(inf if must_finish else deadline)
    if relaxed is None:
        return None
    basis = simplex.basis()
    repair = _Repair(program, simplex, inf if must_finish else deadline)
    relaxed = repair.tighten(relaxed)
    bound = relaxed.objective

    def within(solution: Solution | None, share: float) -> bool:
        return solution is not None and solution.objective - bound <= share * abs(bound) + ZERO

    best = repair.dive(relaxed) or repair.follow(None)
    if best is not None and not within(best, gap):
        best = repair.swap(best, bound + gap * abs(bound), deadline)
    while not within(best, gap) and monotonic() < deadline:
        pairs = repair.contested
        if within(best, POOR_GAP) and pairs.shape[1] > FEW_PAIRS:
            if not len(repair.binaries):
                break
            pairs = pairs[:, :0]
        known = None if best is None else best.values
        values, proven = Simplex(program).branch(pairs, known, gap * abs(bound), deadline)
        bound = max(bound, proven)
        before = repair.contested.shape[1]
        found = None if values is None else repair.follow(values)
        if found is not None and (best is None or found.objective < best.objective):
            best = found
        if repair.contested.shape[1] == before:
            break
    return None if best is None else Result(best, min(bound, best.objective), relaxed, basis)


class _Repair:
    """Makes a relaxed point valid by fixing choices and solving again from the same basis."""

    def __init__(self, program: Program, simplex: Simplex, deadline: float) -> None:
        self._program, self._simplex, self._deadline = program, simplex, deadline
        self._pairs = program.pairs[:, (program.upper[program.pairs] > 0).all(axis=0)]
        self._limits = program.upper[self._pairs]
        self._shut = np.zeros(self._pairs.shape, dtype=bool)
        self._contested = np.zeros(self._pairs.shape[1], dtype=bool)
        is_free = program.lower[program.binaries] < program.upper[program.binaries]
        self.binaries, self._safe = program.binaries[is_free], program.safe[is_free]

    @property
    def contested(self) -> Indices:
        """The pairs of which some solve has used both sides."""
        return self._pairs[:, self._contested]

    def tighten(self, solution: Solution) -> Solution:
        """Keep pairs to what a mix of their two choices can do, which raises the bound."""
        for _ in range(SHARING_ROUNDS):
            over = self._shares(solution.values).sum(axis=0) > 1 + ZERO
            if not over.any():
                break
            self._contested |= over
            self._simplex.share(self._pairs[:, over])
            solution = self._simplex.solve(self._deadline) or solution
        return solution

    def dive(self, solution: Solution | None) -> Solution | None:
        """Settle the clearest open choices and solve again, until none is left."""
        while solution is not None and (
            self._round_binaries(solution.values) or self._shut_conflicts(solution.values)
        ):
            solution = self._simplex.solve(self._deadline)
        return solution

    def follow(self, values: Floats | None) -> Solution | None:
        """Dive anew with the choices of a point, or else with the safe ones."""
        chosen = self._safe if values is None else values[self.binaries].round()
        self._simplex.bound(self.binaries, chosen, chosen)
        self._shut[:] = False
        if values is not None:
            shares = self._shares(values)
            self._shut = self._contested & (shares <= ZERO) & (shares[::-1] > ZERO)
        self._apply(np.arange(self._pairs.shape[1]))
        return self.dive(self._simplex.solve(self._deadline))

    def swap(self, best: Solution, enough: float, deadline: float) -> Solution:
        """Where the open side of a pair idles and the shut side would pay, swap them."""
        for _ in range(SWAPPING_ROUNDS):
            idle = (best.values[self._pairs] <= ZERO).all(axis=0)
            would_pay = self._shut & (self._simplex.reduced_costs()[self._pairs] < -ZERO)
            swapped = np.flatnonzero(idle & would_pay.any(axis=0))
            if not len(swapped) or best.objective <= enough or monotonic() > deadline:
                break
            self._shut[:, swapped] = ~self._shut[:, swapped]
            self._apply(swapped)
            found = self.dive(self._simplex.solve(deadline))
            if found is None or found.objective > best.objective - ZERO:
                break
            best = found
        return best

    def _shares(self, values: Floats) -> Floats:
        shares: Floats = values[self._pairs] / self._limits
        return shares

    def _round_binaries(self, values: Floats) -> bool:
        """Fix the one unsettled binary that is nearest to 1."""
        chosen = values[self.binaries]
        unsettled = np.flatnonzero(np.abs(chosen - chosen.round()) > ZERO)
        if not len(unsettled):
            return False
        clearest = unsettled[[np.argmax(np.abs(chosen[unsettled] - 0.5))]]
        rounded = chosen[clearest].round()
        self._simplex.bound(self.binaries[clearest], rounded, rounded)
        return True

    def _shut_conflicts(self, values: Floats) -> bool:
        """Shut the smaller side of the clearer half of the pairs that use both."""
        conflicts = np.flatnonzero(values[self._pairs].min(axis=0) > ZERO)
        if not len(conflicts):
            return False
        self._contested[conflicts] = True
        shares = values[self._pairs[:, conflicts]]
        order = np.argsort(shares.min(axis=0) / shares.max(axis=0), kind="stable")
        clearest = order[: max(len(order) // 2, 1)]
        self._shut[shares[:, clearest].argmin(axis=0), conflicts[clearest]] = True
        self._apply(conflicts[clearest])
        return True

    def _apply(self, changed: Indices) -> None:
        columns = self._pairs[:, changed].ravel()
        upper = np.where(self._shut[:, changed], 0.0, self._limits[:, changed]).ravel()
        self._simplex.bound(columns, self._program.lower[columns], upper)
