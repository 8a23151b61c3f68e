"""Buying and selling prices: the real ones, and estimates of those not yet known."""

import numpy as np
from numpy.typing import NDArray

from tieline.config.tariff import Price, Rate
from tieline.forecast.fitting import otherwise
from tieline.forecast.rates import time_of_use
from tieline.forecast.timeline import Timeline
from tieline.forecast.weekly import forecast_weekly
from tieline.planning.as_of import DataAsOf
from tieline.planning.series_catalog import Feeds, SeriesCatalog, holidays_between, spot_of
from tieline.series import Floats, Series

_ASSUMED_SELLING_SHARE = 0.25


def real_prices(catalog: SeriesCatalog, edges: Floats, feeds: Feeds) -> tuple[Floats, Floats]:
    """The buying and the selling price between each two edges, NaN where it is not known."""

    def real(price: Price) -> Floats:
        return _all_in(catalog, price, catalog.series(spot_of(price), feeds).means(edges), edges)

    return real(catalog.config.tariff.buy), real(catalog.config.tariff.sell)


def planning_prices(data: DataAsOf) -> tuple[Floats, Floats, tuple[int, ...]]:
    """The buying and the selling price in each step, and the steps where one is an estimate."""
    tariff = data.catalog.config.tariff
    buy, buy_estimated = _expected(data, tariff.buy)
    sell, sell_estimated = _expected(data, tariff.sell)
    # With no price ever seen, flat ones that leave no gain in trading give no reason to cycle.
    buy = otherwise(buy, np.fmax(sell, tariff.assumed_per_kwh))
    sell = otherwise(sell, np.minimum(buy, _ASSUMED_SELLING_SHARE * buy))
    return buy, sell, tuple(np.flatnonzero(buy_estimated | sell_estimated).tolist())


def _expected(data: DataAsOf, price: Price) -> tuple[Floats, NDArray[np.bool_]]:
    series, edges = data.published(spot_of(price)), data.edges
    spot = series.means(edges)
    missing = np.isnan(spot)
    if missing.any():
        spot = otherwise(spot, _estimate(data, series, int(missing.argmax())))
    return _all_in(data.catalog, price, spot, edges), missing


def _estimate(data: DataAsOf, series: Series, first: int) -> Floats:
    """Estimates from step `first` on, learned from all that is published before it."""
    edges = data.edges[first:]
    timeline = Timeline.covering(edges, data.weeks.past_days, data.weeks.zone)
    learned = forecast_weekly(timeline, timeline.past(data.shifted_to_present(series)))
    later = series.between(edges[0]).values
    estimate = otherwise(timeline.to_steps(learned, edges), later.mean() if len(later) else np.nan)
    return np.concatenate([np.full(first, np.nan), estimate])


def _all_in(catalog: SeriesCatalog, price: Price, spot: Floats, edges: Floats) -> Floats:
    if not isinstance(price, Rate):
        return spot
    if price.time_of_use:
        holidays = holidays_between(price.holidays, edges[0], edges[-1])
        spot = spot + time_of_use(price.time_of_use, edges, catalog.config.timezone, holidays)
    return (spot + price.fee_per_kwh) * (1 + price.tax_fraction)
