"""The prices that a day is settled at."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from tieline.billing.day import Evidence
from tieline.config.sources import Source
from tieline.config.walk import find
from tieline.metering.interval import QUARTER
from tieline.planning import Inputs, LiveData
from tieline.series import Floats, Series


@dataclass(frozen=True, eq=False)
class Prices:
    """A site's import and export prices, by quarter-hour."""

    buy: Floats
    sell: Floats
    estimated: NDArray[np.bool_]
    gas: Floats | None = None
    """Per kWh, where the site file's gas price is a series."""
    cops: Mapping[str, Floats] = field(default_factory=dict)
    """By device, where a COP is a series: it sets the price of heat and cooling."""


def day_prices(
    inputs: Inputs,
    edges: Floats,
    live_data: LiveData,
    booked: Evidence | None,
    site: str | None = None,
    *,
    takes_revisions: bool = False,
    is_stand_in: bool = False,
) -> Prices:
    """Published prices, the booked ones where there are none, and else the planner's estimates.

    With `takes_revisions` a published price replaces a booked one, unless it is from a typical
    day or week, which nobody publishes for a date. The `inputs` of a stand-in give only estimates.
    """
    config = inputs.config
    own = site if site in config.sites else None
    prices = np.array(inputs.prices(edges, live_data, own))
    if is_stand_in:
        prices[:] = np.nan
    estimated = np.isnan(prices[0] + prices[1])
    if booked and booked.buy:
        rows = (
            *booked.site_prices.get(site or "", (booked.buy, booked.sell)),
            booked.price_estimated,
        )
        *earlier, was_estimated = (_as_booked(booked, row, edges) for row in rows)
        tariff = config.tariff_of(own) if own else config.tariff
        is_final = not takes_revisions or any(each.repeat for _, each in find(tariff, Source))
        prices = np.where(((was_estimated == 0) & is_final) | np.isnan(prices), earlier, prices)
        estimated &= was_estimated != 0
    if np.isnan(prices).any():
        problem = inputs.problem(datetime.fromtimestamp(edges[0], UTC), live_data)
        planned = problem.sites[own or next(iter(problem.sites))]
        steps = np.searchsorted(problem.steps.edges[1:-1], edges[:-1], side="right")
        prices = np.where(np.isnan(prices), [planned.buy[steps], planned.sell[steps]], prices)
    buy, sell = prices.round(8)
    cops = inputs.cops(own, edges, live_data) if own else {}
    return Prices(buy, sell, estimated, _gas_prices(inputs, edges, live_data, booked), cops)


def _gas_prices(
    inputs: Inputs, edges: Floats, live_data: LiveData, booked: Evidence | None
) -> Floats | None:
    if inputs.config.gas is None or inputs.config.gas.fixed_price_per_kwh is not None:
        return None
    gas = inputs.gas_prices(edges, live_data)
    if booked and booked.gas:
        gas = np.where(np.isnan(gas), _as_booked(booked, booked.gas, edges), gas)
    if np.isnan(gas).any():
        problem = inputs.problem(datetime.fromtimestamp(edges[0], UTC), live_data)
        gas = np.where(np.isnan(gas), np.mean(problem.gas_price_per_kwh), gas)
    return gas.round(8)


def _as_booked(booked: Evidence, row: Sequence[float], edges: Floats) -> Floats:
    """NaN in the quarter-hours that the booked day lacks."""
    starts = booked.start + QUARTER * np.arange(len(row), dtype=float)
    return Series(starts, starts + QUARTER, np.array(row, float)).sample(edges[:-1])
