"""The recent past of loads and generators, kept in fixed memory for the forecasts."""

from collections.abc import Iterable

import numpy as np

from tieline.config.equipment import Key
from tieline.metering.interval import QUARTER, Intervals
from tieline.series import Series

_START, _SECONDS, _KWH, _CURTAILED = range(4)


class History:
    """A ring of quarter-hours for each key."""

    def __init__(self, keys: Iterable[Key], days: int) -> None:
        self.span_seconds = days * 86400
        self._rings = {key: np.zeros((self.span_seconds // QUARTER, 4)) for key in keys}

    @property
    def keys(self) -> list[Key]:
        return list(self._rings)

    def add(self, parts: Intervals) -> None:
        for (start, key), part in parts.items():
            if (ring := self._rings.get(key)) is None or not part.seconds:
                continue
            row = ring[start // QUARTER % len(ring)]
            if row[_START] != start:
                row[:] = start, 0, 0, 0
            row[1:] += part.seconds, part.positive_kwh - part.negative_kwh, part.curtailed_seconds

    def adopt(self, earlier: "History") -> None:
        """Take over what another history knows of the same keys."""
        for key in self._rings.keys() & earlier._rings.keys():
            ring, rows = self._rings[key], earlier._rings[key]
            rows = rows[rows[:, _SECONDS] > 0]
            rows = rows[np.argsort(rows[:, _START])]
            ring[rows[:, _START].astype(int) // QUARTER % len(ring)] = rows

    def before(self, time: float) -> tuple[dict[Key, Series], dict[Key, Series]]:
        """Mean kW in each finished quarter-hour that was mostly seen, and 1 where curtailed."""
        measured, curtailed = {}, {}
        for key, ring in self._rings.items():
            rows = ring[(ring[:, _SECONDS] >= QUARTER / 2) & (ring[:, _START] + QUARTER <= time)]
            if not len(rows):
                continue
            starts, seconds, kwh, held = rows[np.argsort(rows[:, _START])].T
            measured[key] = Series(starts, starts + QUARTER, kwh * 3600 / seconds)
            if held.any():
                curtailed[key] = Series(starts, starts + QUARTER, (held > seconds / 20) * 1.0)
        return measured, curtailed
