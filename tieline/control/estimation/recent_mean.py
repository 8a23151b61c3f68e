"""The mean of a power over the last minutes, which plans start from in place of one reading."""

from collections import deque

WINDOW_SECONDS = 300.0
_BIN_SECONDS = 10.0


class RecentMean:
    """A moving average over time, in fixed memory."""

    def __init__(self) -> None:
        self._bins: deque[tuple[float, float]] = deque()
        """Seconds, and kW x seconds. The latest is last."""
        self._seconds = self._last_kw = 0.0

    def add(self, power_kw: float, seconds: float) -> None:
        """Count a reading for the time since the one before."""
        self._last_kw, self._seconds = power_kw, self._seconds + seconds
        is_open = self._bins and max(self._bins[-1][0], seconds) < _BIN_SECONDS
        length, area = self._bins.pop() if is_open else (0.0, 0.0)
        self._bins.append((length + seconds, area + power_kw * seconds))
        while self._seconds - self._bins[0][0] >= WINDOW_SECONDS:
            self._seconds -= self._bins.popleft()[0]

    @property
    def kw(self) -> float:
        left, area = WINDOW_SECONDS, 0.0
        for length, part in reversed(self._bins):
            if (counted := min(length, left)) > 0:
                left, area = left - counted, area + part * counted / length
        return area / (WINDOW_SECONDS - left) if left < WINDOW_SECONDS else self._last_kw

    @property
    def coverage(self) -> float:
        """The share of the window that has been measured."""
        return min(self._seconds / WINDOW_SECONDS, 1.0)
