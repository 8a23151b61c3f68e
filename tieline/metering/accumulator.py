"""Accumulation of each cycle's readings into quarter-hour intervals."""

from collections.abc import Collection, Mapping

from tieline.config.equipment import Key
from tieline.metering.counter import Counter, Gain, count
from tieline.metering.interval import QUARTER, Interval, Intervals, quarters

_LONGEST_GAP_SECONDS = 62 * 86400


class IntervalAccumulator:
    """Collects parts of intervals until they are taken.

    Storing the parts and `counters` in one transaction counts no energy twice and loses none.
    """

    def __init__(self) -> None:
        self.counters: dict[tuple[Key, str], Counter] = {}
        self._parts: Intervals = {}

    def take(self) -> Intervals:
        parts, self._parts = self._parts, {}
        return parts

    def integrate(
        self,
        end: float,
        seconds: float,
        values: Mapping[Key, Mapping[str, float]],
        planned_kw: Mapping[Key, float],
        curtailed: Collection[Key],
    ) -> None:
        """Add the powers that lasted for `seconds` up to `end`."""
        for quarter, share in quarters(end - seconds, end):
            for key, points in values.items():
                part = self._part(quarter, key)
                part.soc = points.get("soc", part.soc)
                if (power := points.get("power")) is not None:
                    part.seconds += share
                    part.positive_kwh += max(power, 0.0) * share / 3600
                    part.negative_kwh += max(-power, 0.0) * share / 3600
                    part.curtailed_seconds += share * (key in curtailed)
            for key, power in planned_kw.items():
                part = self._part(quarter, key)
                part.planned_seconds += share
                part.planned_kwh += power * share / 3600

    def read_counters(
        self,
        now: float,
        seconds: float,
        values: Mapping[Key, Mapping[str, float]],
        powers_kw: Mapping[Key, float],
        max_kw: Mapping[Key, float],
    ) -> None:
        """Add what the counters in `values` gained, `seconds` after the previous call."""
        for (key, point), old in self.counters.items():
            power = powers_kw.get(key, 0.0)
            self.counters[key, point] = old.aged(
                seconds, -power if point == "export_energy" else power
            )
        for key in values.keys() & max_kw.keys():
            imports = "import_energy" in values[key] or (key, "import_energy") in self.counters
            positive = "import_energy" if imports else "energy"
            for point in values[key].keys() & (positive, "export_energy"):
                kwh = values[key][point]
                old = self.counters.get((key, point), Counter(kwh))
                self.counters[key, point], gain = count(old, kwh, max_kw[key])
                if gain is not None:
                    self._spread(now, key, gain, point == positive)

    def _spread(self, end: float, key: Key, gain: Gain, positive: bool) -> None:
        seconds = min(max(gain.seconds, 1e-3), _LONGEST_GAP_SECONDS)
        for quarter, share in quarters(end - seconds, end):
            part = self._part(quarter, key)
            if positive:
                part.counted_positive_kwh += gain.kwh * share / seconds
                part.counted_positive_seconds += share
            else:
                part.counted_negative_kwh += gain.kwh * share / seconds
                part.counted_negative_seconds += share
            part.bridged_seconds += share * (seconds > QUARTER)

    def _part(self, quarter: int, key: Key) -> Interval:
        if (quarter, key) not in self._parts:
            self._parts[quarter, key] = Interval()
        return self._parts[quarter, key]
