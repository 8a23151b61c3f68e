"""Buying and selling prices: the real ones, and estimates of those not yet known."""

from math import inf

import numpy as np

from tieline.config.sources import Source
from tieline.config.tariff import Price, Rate
from tieline.daemon.inputs.library import Feeds, Library, holidays_between, spot_of
from tieline.daemon.inputs.moment import Moment
from tieline.forecast.fitting import otherwise
from tieline.forecast.rates import time_of_use
from tieline.forecast.timeline import Timeline
from tieline.forecast.weekly import forecast_weekly
from tieline.series import Floats, Series

_ASSUMED_SELLING_SHARE = 0.25


def real_prices(library: Library, edges: Floats, feeds: Feeds) -> tuple[Floats, Floats]:
    """The buying and the selling price between each two edges, NaN where it is not known."""

    def real(side: str) -> Floats:
        price = getattr(library.config.tariff, side)
        spot = library.series(spot_of(price, side)[1], feeds)
        return _all_in(library, price, spot.means(edges), edges)

    return real("buy"), real("sell")


def planning_prices(moment: Moment) -> tuple[Floats, Floats, tuple[int, ...]]:
    """The buying and the selling price in each step, and the steps where one is an estimate."""
    tariff = moment.library.config.tariff
    buy, buy_estimated = _expected(moment, tariff.buy, "buy")
    sell, sell_estimated = _expected(moment, tariff.sell, "sell")
    # With no price ever seen, flat ones that leave no gain in trading give no reason to cycle.
    buy = otherwise(buy, np.fmax(sell, tariff.assumed_per_kwh))
    sell = otherwise(sell, np.minimum(buy, _ASSUMED_SELLING_SHARE * buy))
    return buy, sell, tuple(np.flatnonzero(buy_estimated | sell_estimated).tolist())


def _expected(moment: Moment, price: Price, side: str) -> tuple[Floats, np.ndarray]:
    place, spec = spot_of(price, side)
    series, edges = moment.published(spec), moment.edges
    # A live feed ends where the market has not yet published, which is no fault once it has begun.
    is_live = isinstance(spec, Source) and spec.file is None and len(series.ends) > 0
    moment.require(place, spec, series, max(series.ends[-1], edges[1]) if is_live else inf)
    spot = series.means(edges)
    missing = np.isnan(spot)
    if missing.any():
        spot = otherwise(spot, _estimate(moment, series, int(missing.argmax())))
    return _all_in(moment.library, price, spot, edges), missing


def _estimate(moment: Moment, series: Series, first: int) -> Floats:
    """Estimates from step `first` on, learned from all that is published before it."""
    edges = moment.edges[first:]
    timeline = Timeline.covering(edges, moment.weeks.past_days, moment.weeks.zone)
    learned = forecast_weekly(timeline, timeline.past(moment.moved_up(series)))
    later = series.between(edges[0]).values
    estimate = otherwise(timeline.to_steps(learned, edges), later.mean() if len(later) else np.nan)
    return np.concatenate([np.full(first, np.nan), estimate])


def _all_in(library: Library, price: Price, spot: Floats, edges: Floats) -> Floats:
    if not isinstance(price, Rate):
        return spot
    if price.time_of_use:
        holidays = holidays_between(price.holidays, edges[0], edges[-1])
        spot = spot + time_of_use(price.time_of_use, edges, library.config.timezone, holidays)
    return (spot + price.fee_per_kwh) * (1 + price.tax_fraction)
