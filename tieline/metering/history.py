"""The recent past of loads and generators, kept in fixed memory for the forecasts."""

from collections.abc import Iterable

import numpy as np

from tieline.config.equipment import Key
from tieline.metering.interval import QUARTER, Intervals
from tieline.series import Series

_START, _SECONDS, _KWH, _CURTAILED = range(4)


class History:
    """A ring buffer of quarter-hours for each key."""

    def __init__(self, keys: Iterable[Key], days: int) -> None:
        self.span_seconds = days * 86400
        self._buffers = {key: np.zeros((self.span_seconds // QUARTER, 4)) for key in keys}

    @property
    def keys(self) -> list[Key]:
        return list(self._buffers)

    def add(self, parts: Intervals) -> None:
        for (start, key), part in parts.items():
            if (buffer := self._buffers.get(key)) is None or not part.seconds:
                continue
            row = buffer[start // QUARTER % len(buffer)]
            if row[_START] != start:
                row[:] = start, 0, 0, 0
            row[1:] += part.seconds, part.positive_kwh - part.negative_kwh, part.curtailed_seconds

    def adopt(self, earlier: "History") -> None:
        """Take over what another history knows of the same keys."""
        for key in self._buffers.keys() & earlier._buffers.keys():
            buffer, rows = self._buffers[key], earlier._buffers[key]
            rows = rows[rows[:, _SECONDS] > 0]
            rows = rows[np.argsort(rows[:, _START])]
            buffer[rows[:, _START].astype(int) // QUARTER % len(buffer)] = rows

    def before(self, time: float) -> tuple[dict[Key, Series], dict[Key, Series]]:
        """Mean kW in each finished quarter-hour that was mostly seen, and 1 where curtailed."""
        measured, curtailed = {}, {}
        for key, buffer in self._buffers.items():
            rows = buffer[
                (buffer[:, _SECONDS] >= QUARTER / 2) & (buffer[:, _START] + QUARTER <= time)
            ]
            if not len(rows):
                continue
            starts, seconds, kwh, curtailed_seconds = rows[np.argsort(rows[:, _START])].T
            measured[key] = Series(starts, starts + QUARTER, kwh * 3600 / seconds)
            if curtailed_seconds.any():
                curtailed[key] = Series(
                    starts, starts + QUARTER, (curtailed_seconds > seconds / 20) * 1.0
                )
        return measured, curtailed
