"""The diving heuristic, which makes a relaxed point keep its binaries and exclusive pairs."""

from math import ceil

import numpy as np

from tieline.optimizer.solving.program import Indices, Program, Solution
from tieline.optimizer.solving.simplex import Simplex
from tieline.series import Floats

ZERO = 1e-6
FIX_ALL, FIX_SHARE = 1.0, 0.3
"""The share of the conflicts that a dive settles in each round."""
SWAPPING_ROUNDS = 20


class Dive:
    """A dive: it fixes the choices of a relaxed point, and solves again from the same basis."""

    def __init__(self, program: Program, simplex: Simplex, deadline: float) -> None:
        self._program, self._simplex, self.deadline = program, simplex, deadline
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

    def tighten(self, solution: Solution, rounds: int) -> Solution:
        """Keep pairs to what a mix of their two choices can do, which raises the bound."""
        for _ in range(rounds):
            over = (solution.values[self._pairs] / self._limits).sum(axis=0) > 1 + ZERO
            if not over.any():
                break
            self._contested |= over
            self._simplex.share(self._pairs[:, over])
            solution = self._simplex.solve(self.deadline) or solution
        return solution

    def dive(self, solution: Solution | None, share: float) -> Solution | None:
        """Settle a share of the open choices, the clearest first, and solve until none is left."""
        while solution is not None and (
            self._round_binaries(solution.values) or self._shut_conflicts(solution.values, share)
        ):
            solution = self._simplex.solve(self.deadline)
        return solution

    def restart(self) -> Solution | None:
        """Undo every choice."""
        self._simplex.bound(self.binaries, np.zeros(len(self._safe)), np.ones(len(self._safe)))
        self._shut[:] = False
        return self._solve_with_all_applied()

    def follow(self, values: Floats | None) -> Solution | None:
        """Dive anew from the choices of a point, or else from the safe ones."""
        chosen = self._safe if values is None else values[self.binaries].round()
        self._simplex.bound(self.binaries, chosen, chosen)
        self._shut[:] = False
        if values is not None:
            used = values[self._pairs] > ZERO
            self._shut = self._contested & ~used & used[::-1]
        return self.dive(self._solve_with_all_applied(), FIX_SHARE)

    def swap(self, best: Solution, enough: float) -> Solution:
        """Where the open side of a pair idles and the shut side would pay, swap them."""
        for _ in range(SWAPPING_ROUNDS):
            idle = (best.values[self._pairs] <= ZERO).all(axis=0)
            would_pay = self._shut & (self._simplex.reduced_costs()[self._pairs] < -ZERO)
            swapped = np.flatnonzero(idle & would_pay.any(axis=0))
            if not len(swapped) or best.objective <= enough:
                break
            self._shut[:, swapped] = ~self._shut[:, swapped]
            self._apply(swapped)
            found = self.dive(self._simplex.solve(self.deadline), FIX_SHARE)
            if found is None or found.objective > best.objective - ZERO:
                break
            best = found
        return best

    def _round_binaries(self, values: Floats) -> bool:
        chosen = values[self.binaries]
        fractionality = np.abs(chosen - chosen.round())
        unsettled = np.flatnonzero(fractionality > ZERO)
        if not len(unsettled):
            return False
        # One at a time, since minimum run and rest times tie a unit's steps together.
        clearest = unsettled[[fractionality[unsettled].argmin()]]
        rounded = chosen[clearest].round()
        self._simplex.bound(self.binaries[clearest], rounded, rounded)
        return True

    def _shut_conflicts(self, values: Floats, share: float) -> bool:
        """Shut the smaller side of pairs that use both."""
        conflicts = np.flatnonzero(values[self._pairs].min(axis=0) > ZERO)
        if not len(conflicts):
            return False
        self._contested[conflicts] = True
        sides = values[self._pairs[:, conflicts]]
        order = np.argsort(sides.min(axis=0) / sides.max(axis=0), kind="stable")
        clearest = order[: ceil(share * len(order))]
        self._shut[sides[:, clearest].argmin(axis=0), conflicts[clearest]] = True
        self._apply(conflicts[clearest])
        return True

    def _solve_with_all_applied(self) -> Solution | None:
        self._apply(np.arange(self._pairs.shape[1]))
        return self._simplex.solve(self.deadline)

    def _apply(self, changed: Indices) -> None:
        columns = self._pairs[:, changed].ravel()
        upper = np.where(self._shut[:, changed], 0.0, self._limits[:, changed]).ravel()
        self._simplex.bound(columns, self._program.lower[columns], upper)
