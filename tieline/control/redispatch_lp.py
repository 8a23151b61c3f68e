"""The redispatch LP: least-cost deviation from the references under soft limits."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any

import highspy
import numpy as np

from tieline.series import Floats

_TIME_LIMIT_SECONDS = 0.25


@dataclass(frozen=True)
class Flexibility:
    """A power that stays at `start` unless a limit needs it.

    A move costs `move_cost` a kW, and on top of it what the move loses: going up by one kW loses
    `loss_below` while the power is negative and `loss_above` while it is positive, and going down
    loses the opposite. A move that would gain is only free, so gains alone move nothing.
    """

    start: float
    low: float
    high: float
    effects: Mapping[Any, float]
    """What one kW adds to each sum. Sums that have no limit are ignored."""
    move_cost: float = 0.0
    loss_below: float = 0.0
    loss_above: float = 0.0


@dataclass(frozen=True)
class SoftLimit:
    """A range for a sum, and the price of each kW outside it."""

    low: float
    high: float
    price_below: float
    price_above: float


@dataclass(frozen=True)
class RedispatchResult:
    """The solution of the redispatch LP."""

    powers: Mapping[Hashable, float]
    shadow_prices: Mapping[Hashable, float]
    """What each limit costs at the margin: positive where it pushes its sum up."""
    excesses: Mapping[Hashable, float]
    """How far each sum is outside its limit: positive above it."""
    penalty: float
    """The price of all excesses."""


class RedispatchSolver:
    """Solves the redispatch LP with HiGHS. Its answers depend on its arguments alone."""

    def __init__(self) -> None:
        self._highs = highspy.Highs()  # type: ignore[no-untyped-call]
        self._highs.setOptionValue("output_flag", False)
        self._highs.setOptionValue("presolve", "off")

    def solve(
        self, flexibilities: Mapping[Hashable, Flexibility], limits: Mapping[Hashable, SoftLimit]
    ) -> RedispatchResult | None:
        """None if the solver fails."""
        rows = {name: row for row, name in enumerate(limits)}
        sums = np.zeros(len(rows))
        columns, owners, signs = _Columns(), [], []
        for owner, flexibility in enumerate(flexibilities.values()):
            effects = [(rows[name], kw) for name, kw in flexibility.effects.items() if name in rows]
            for row, effect in effects:
                sums[row] += effect * flexibility.start
            for sign, width, cost in _moves(flexibility):
                columns.add(cost, width, [(row, sign * effect) for row, effect in effects])
                owners.append(owner)
                signs.append(sign)
        for row, limit in enumerate(limits.values()):
            columns.add(limit.price_below, inf, [(row, 1.0)])
            columns.add(limit.price_above, inf, [(row, -1.0)])

        program = columns.program(
            [limit.low for limit in limits.values()] - sums,
            [limit.high for limit in limits.values()] - sums,
        )
        # The limit applies to the solver's clock, which adds up over all runs.
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + _TIME_LIMIT_SECONDS)
        self._highs.passModel(program)
        self._highs.run()
        if self._highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None

        solution = self._highs.getSolution()
        moves, slacks = np.split(np.array(solution.col_value), [len(owners)])
        moved = np.bincount(np.array(owners, int), moves * signs, len(flexibilities)).tolist()
        return RedispatchResult(
            {
                name: flexibilities[name].start + kw
                for name, kw in zip(flexibilities, moved, strict=True)
            },
            dict(zip(limits, solution.row_dual, strict=True)),
            dict(zip(limits, (slacks[1::2] - slacks[::2]).tolist(), strict=True)),
            float(slacks @ columns.costs[len(owners) :]),
        )


def _moves(flexibility: Flexibility) -> list[tuple[float, float, float]]:
    """The direction, width and cost of each linear segment of a flexibility."""
    start, low, high = flexibility.start, flexibility.low, flexibility.high
    segments = (
        (1.0, min(high, 0.0) - start, flexibility.loss_below),
        (1.0, high - max(start, 0.0), flexibility.loss_above),
        (-1.0, start - max(low, 0.0), flexibility.loss_above),
        (-1.0, min(start, 0.0) - low, flexibility.loss_below),
    )
    return [
        (sign, width, flexibility.move_cost + max(0.0, sign * loss))
        for sign, width, loss in segments
        if width > 0
    ]


class _Columns:
    """A sparse matrix that grows by columns, each a variable from 0 to its width."""

    def __init__(self) -> None:
        self.costs: list[float] = []
        self._widths: list[float] = []
        self._starts = [0]
        self._entries: list[tuple[int, float]] = []

    def add(self, cost: float, width: float, entries: Sequence[tuple[int, float]]) -> None:
        self.costs.append(cost)
        self._widths.append(width)
        self._entries += entries
        self._starts.append(len(self._entries))

    def program(self, lows: Floats, highs: Floats) -> highspy.HighsLp:
        program = highspy.HighsLp()
        program.num_col_, program.num_row_ = len(self.costs), len(lows)
        program.col_cost_ = np.array(self.costs)
        program.col_lower_, program.col_upper_ = np.zeros(len(self.costs)), self._widths
        program.row_lower_, program.row_upper_ = lows, highs
        program.a_matrix_.start_ = self._starts
        program.a_matrix_.index_ = [row for row, _ in self._entries]
        program.a_matrix_.value_ = [value for _, value in self._entries]
        return program
