"""Plausibility and freshness checks on readings."""

from collections.abc import Mapping
from math import isfinite

from tieline.config.equipment import Equipment, Key
from tieline.drivers.link import Reading

_DEVICE_OVERLOAD = 1.5
_METER_OVERLOAD = 3.0
_SOC_SLACK = 0.02
_STANDBY_SHARE = 0.1
_TINY = 1e-20


def plausible_ranges(equipment: Mapping[Key, Equipment]) -> dict[Key, tuple[float, float]]:
    """The power that each asset could really show.

    What has no rating of its own, and any meter, is judged by the size of its whole site, so that
    a real overload is accepted.
    """
    sizes = dict.fromkeys((key.site for key in equipment), 1.0)
    for item in equipment.values():
        sizes[item.key.site] += item.rating_kw if isfinite(item.rating_kw) else 0.0
    ranges = {}
    for key, item in equipment.items():
        rated = isfinite(item.rating_kw) and not item.is_meter
        most = _DEVICE_OVERLOAD * item.rating_kw if rated else _METER_OVERLOAD * sizes[key.site]
        low, high = item.range_kw
        one_way = item.kind != "grid"
        ranges[key] = (
            -most * (_STANDBY_SHARE if one_way and low >= 0 else 1.0),
            most * (_STANDBY_SHARE if one_way and high <= 0 else 1.0),
        )
    return ranges


def objection(point: str, value: float, power_range: tuple[float, float]) -> str | None:
    """Why a value cannot be true."""
    if not isfinite(value):
        return f"{point} is not a number"
    if 0 < abs(value) < _TINY:
        return f"{point} reads {value:.3g}, as a float does with its words swapped"
    low, high = power_range
    if point == "power" and not low <= value <= high:
        return f"power reads {value:.6g} kW, far beyond its rating"
    if point == "soc" and not -_SOC_SLACK <= value <= 1 + _SOC_SLACK:
        return f"soc reads {value:.6g}, outside 0 to 1"
    return None


class ValidatedReadings:
    """One link's readings. An implausible one is dropped, and the one before it goes on ageing."""

    def __init__(self, power_range: tuple[float, float]) -> None:
        self.power_range = power_range
        self.latest: dict[str, Reading] = {}
        self.objection: str | None = None
        self.rejected = 0
        self._checked: dict[str, Reading] = {}
        self._objections: dict[str, str | None] = {}

    def take(self, readings: Mapping[str, Reading]) -> dict[str, float]:
        """Returns the values that are new and plausible."""
        accepted = {}
        for point, reading in readings.items():
            if self._checked.get(point) == reading:
                continue
            self._checked[point] = reading
            self._objections[point] = objection(point, reading.value, self.power_range)
            if self._objections[point] is None:
                self.latest[point], accepted[point] = reading, reading.value
            else:
                self.rejected += 1
        self.objection = self._objections.get("power") or self._objections.get("soc")
        return accepted

    def since(self, oldest: float) -> dict[str, float]:
        return {point: r.value for point, r in self.latest.items() if r.at >= oldest}
