"""Playback of the actual series of loads and generators."""

from datetime import UTC, datetime
from math import inf

import numpy as np

from tieline.config.equipment import Key
from tieline.errors import InputError
from tieline.series import Series


class Playback:
    """A series played forward in time. Through a gap it keeps the value from before."""

    def __init__(self, key: Key, actual: Series | float, origin: float) -> None:
        self.key, self._origin = key, origin
        self.value, self.changes_at, self.ends_at = 0.0, inf, inf
        if not isinstance(actual, Series):
            self.value = float(actual)
            return
        known = np.isfinite(actual.values)
        self._starts, self._values = actual.starts[known] - origin, actual.values[known]
        if not known.any():
            raise InputError(f"{key}: there is nothing to simulate: give it a history")
        self.ends_at = float(actual.ends[known][-1]) - origin
        if not self._starts[0] <= 0 < self.ends_at:
            raise self.out_of_range(0.0)
        self.move_to(0.0)

    def move_to(self, now: float) -> None:
        after = int(self._starts.searchsorted(now, side="right"))
        self.value = float(self._values[after - 1])
        self.changes_at = float(self._starts[after]) if after < len(self._starts) else inf

    def out_of_range(self, wanted: float) -> InputError:
        first, last, time = (
            f"{datetime.fromtimestamp(self._origin + seconds, UTC):%Y-%m-%dT%H:%MZ}"
            for seconds in (self._starts[0], self.ends_at, wanted)
        )
        return InputError(
            f"{self.key}: its series runs from {first} to {last} and does not cover {time}: "
            "simulate a time within it (--start, --duration), or extend the series"
        )
