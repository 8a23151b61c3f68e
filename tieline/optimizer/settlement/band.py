"""The band of prices at which every site gains from sharing (equations 58 to 60)."""

from collections.abc import Collection
from dataclasses import dataclass
from math import inf

import numpy as np

from tieline.optimizer.settlement.position import NO_ENERGY_KWH, Position

_NO_WIDTH = 1e-9
_NO_SLOPE = 1e-7


@dataclass(frozen=True)
class Band:
    """The lowest and the highest price per kWh."""

    low: float
    high: float

    def ideal_payment(self, position: Position) -> float:
        """What a site would pay if it bought at the bottom and sold at the top (equation 61)."""
        return self.low * position.bought_kwh - self.high * position.sold_kwh


def widest_band(traders: Collection[Position]) -> Band | None:
    """The widest band, and the middle one of several. None if there is no widest one.

    Equation 59 gives each site that buys a line, width <= height - slope x low. The widest band
    is the peak under these lines, where a rising one meets a falling one, or on a flat one.
    """
    buyers = [site for site in traders if site.bought_kwh >= NO_ENERGY_KWH / 2]
    sellers = [site for site in traders if site.bought_kwh < NO_ENERGY_KWH / 2]
    lowest = max([0.0, *(-site.saving / site.sold_kwh for site in sellers)])
    height = np.array([site.saving / site.bought_kwh for site in buyers])
    slope = np.array([1 - site.sold_kwh / site.bought_kwh for site in buyers])
    falls, rises = slope > _NO_SLOPE, slope < -_NO_SLOPE

    meetings = (np.outer(slope[falls], height[rises]) - np.outer(height[falls], slope[rises])) / (
        np.subtract.outer(slope[falls], slope[rises])
    )
    width = float(
        min(meetings.min(initial=inf), (height - slope * lowest)[~rises].min(initial=inf))
    )
    if not _NO_WIDTH < width < inf:
        return None

    first = float(((height[rises] - width) / slope[rises]).max(initial=lowest))
    last = float(((height[falls] - width) / slope[falls]).min()) if falls.any() else first
    low = max(0.0, (first + last) / 2)
    return Band(low, low + width)
