"""The estimate of a site's electric load: what the grid and the devices supply together.

The meter and the devices may not show a new setpoint at the same moment. Taking the difference for
a change of load would make control chase its own moves, so for a few cycles after a move, a change
that the move can explain is ignored. A site whose readings keep up is spared that wait.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from tieline.config.equipment import Key

_ARRIVED_SHARE = 0.1
_SMALLEST_MOVE_KW = 1e-3
_MOST_CONFIDENCE = 4
_ENOUGH_CONFIDENCE = 2
_CONFIDENCE_DROP = 2


@dataclass(frozen=True)
class _Move:
    """A commanded change of one supply, which the readings may not show yet."""

    key: Key
    from_kw: float
    to_kw: float | None
    cycle: int

    def gaps(self, supply_kw: float) -> tuple[float, float]:
        """How far from the supply's reading the move begins and ends."""
        return self.from_kw - supply_kw, 0.0 if self.to_kw is None else self.to_kw - supply_kw


class LoadEstimator:
    """One site's electric load. All powers here are electric, and positive into the site."""

    def __init__(self, lag_cycles: int) -> None:
        self.kw = 0.0
        self._lag_cycles = lag_cycles
        self._cycle = 0
        self._moves: list[_Move] = []
        self._supplies: Mapping[Key, float] | None = None
        self._confidence = 0
        """Rises with each move that all readings show at once, and falls with one they may not."""

    def update(self, meter_kw: float, is_new: bool, supplies: Mapping[Key, float]) -> None:
        comparable = self._supplies is not None and self._supplies.keys() == supplies.keys()
        self._supplies = supplies
        apparent = meter_kw + sum(supplies.values())
        if not comparable:
            self.kw, self._moves = apparent, []
        if not is_new:
            return
        self._cycle += 1
        self._moves = [m for m in self._moves if self._cycle - m.cycle <= self._lag_cycles]
        below, above = self._unseen_kw(supplies)
        estimate = min(max(self.kw, apparent + below), apparent + above)
        if above - below <= _SMALLEST_MOVE_KW:
            estimate = apparent
        elif abs(apparent - self.kw) <= _ARRIVED_SHARE * (above - below):
            if self._arrived(supplies):
                at_once = all(move.cycle == self._cycle - 1 for move in self._moves)
                self._confidence = min(self._confidence + at_once, _MOST_CONFIDENCE)
                estimate, self._moves = apparent, []
        elif estimate != apparent:
            if self._confidence >= _ENOUGH_CONFIDENCE:
                estimate, self._moves = apparent, []
            self._confidence = max(self._confidence - _CONFIDENCE_DROP, 0)
        self.kw = estimate

    def expect(self, key: Key, to_kw: float | None) -> None:
        """A setpoint will take this supply to a new value, or with None to an unknown one."""
        if self._supplies is not None and key in self._supplies:
            self._moves.append(_Move(key, self._supplies[key], to_kw, self._cycle))

    def reset(self) -> None:
        self._supplies = None

    def _unseen_kw(self, supplies: Mapping[Key, float]) -> tuple[float, float]:
        """How far below and above their readings the meter may be seeing the supplies."""
        gaps: dict[Key, list[float]] = {}
        for move in self._moves:
            gaps.setdefault(move.key, [0.0]).extend(move.gaps(supplies[move.key]))
        return sum(map(min, gaps.values())), sum(map(max, gaps.values()))

    def _arrived(self, supplies: Mapping[Key, float]) -> bool:
        latest = {move.key: move.gaps(supplies[move.key]) for move in self._moves}
        return all(abs(end) <= _ARRIVED_SHARE * abs(end - start) for start, end in latest.values())
