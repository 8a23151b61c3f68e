"""A site's electric demand: what the grid meter and the devices supply together.

The meter and the devices do not show a new setpoint at the same moment. Taking the difference for
a change of load would make control chase its own moves, so for a few cycles after a move, a change
that the move can explain is not believed.
"""

from collections.abc import Mapping
from dataclasses import dataclass

from tieline.config.equipment import Key

_ARRIVED_SHARE = 0.1


@dataclass(frozen=True)
class _Move:
    key: Key
    from_kw: float
    to_kw: float
    cycle: int


class Demand:
    """All powers here are electric, and positive into the site."""

    def __init__(self, lag_cycles: int) -> None:
        self.kw = 0.0
        self._lag_cycles = lag_cycles
        self._cycle = 0
        self._moves: list[_Move] = []
        self._supplies: Mapping[Key, float] | None = None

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
        below: dict[Key, float] = {}
        above: dict[Key, float] = {}
        for move in self._moves:
            gaps = move.from_kw - supplies[move.key], move.to_kw - supplies[move.key]
            below[move.key] = min(below.get(move.key, 0.0), *gaps)
            above[move.key] = max(above.get(move.key, 0.0), *gaps)
        low, high = apparent + sum(below.values()), apparent + sum(above.values())
        if abs(apparent - self.kw) <= _ARRIVED_SHARE * (high - low) and self._arrived(supplies):
            self._moves, low, high = [], apparent, apparent
        self.kw = min(max(self.kw, low), high)

    def expect(self, key: Key, to_kw: float) -> None:
        """A setpoint will take this supply to a new value."""
        if self._supplies is not None and key in self._supplies:
            self._moves.append(_Move(key, self._supplies[key], to_kw, self._cycle))

    def forget(self) -> None:
        self._supplies = None

    def _arrived(self, supplies: Mapping[Key, float]) -> bool:
        latest = {move.key: move for move in self._moves}
        return all(
            abs(supplies[key] - move.to_kw) <= _ARRIVED_SHARE * abs(move.to_kw - move.from_kw)
            for key, move in latest.items()
        )
