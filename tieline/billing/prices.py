"""The prices that a day is settled at."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from tieline.billing.day import Evidence
from tieline.metering.interval import QUARTER
from tieline.planning import Inputs, LiveData
from tieline.series import Floats, Series


@dataclass(frozen=True, eq=False)
class Prices:
    """A day's import and export prices, by quarter-hour."""

    buy: Floats
    sell: Floats
    estimated: NDArray[np.bool_]
    gas: Floats | None = None
    """Per kWh, where the site file's gas price is a series."""
    cops: Mapping[str, Mapping[str, Floats]] = field(default_factory=dict)
    """By site and device, where a COP is a series: it sets the price of heat and cooling."""


def day_prices(
    inputs: Inputs, edges: Floats, live_data: LiveData, booked: Evidence | None
) -> Prices:
    """Published prices, and the planner's estimates where there are none.

    A published price that is booked stays, so a new tariff or a feed that has moved on changes
    no earlier day. A booked estimate gives way only to a published price.
    """
    prices = np.array(inputs.prices(edges, live_data))
    estimated = np.isnan(prices[0] + prices[1])
    if booked:
        starts = booked.start + QUARTER * np.arange(len(booked.buy), dtype=float)
        *earlier, was_estimated = (
            np.array([Series(starts, starts + QUARTER, row).at(edge) for edge in edges[:-1]])
            for row in np.array([booked.buy, booked.sell, booked.price_estimated], float)
        )
        prices = np.where((was_estimated == 0) | np.isnan(prices), earlier, prices)
        estimated &= was_estimated != 0
    if np.isnan(prices).any():
        problem = inputs.problem(datetime.fromtimestamp(edges[0], UTC), live_data)
        site = next(iter(problem.sites.values()))
        steps = np.searchsorted(problem.steps.edges[1:-1], edges[:-1], side="right")
        prices = np.where(np.isnan(prices), [site.buy[steps], site.sell[steps]], prices)
    buy, sell = prices.round(8)
    cops = {name: inputs.cops(name, edges, live_data) for name in inputs.config.sites}
    return Prices(buy, sell, estimated, _gas_prices(inputs, edges, live_data), cops)


def _gas_prices(inputs: Inputs, edges: Floats, live_data: LiveData) -> Floats | None:
    if inputs.config.gas is None or inputs.config.gas.fixed_price_per_kwh is not None:
        return None
    gas = inputs.gas_prices(edges, live_data)
    if np.isnan(gas).any():
        problem = inputs.problem(datetime.fromtimestamp(edges[0], UTC), live_data)
        return np.where(np.isnan(gas), np.mean(problem.gas_price_per_kwh), gas)
    return gas
