"""Buying and selling prices: the real ones, and estimates of those not yet known."""

import numpy as np
from numpy.typing import NDArray

from tieline.config.sources import SeriesSpec
from tieline.config.tariff import Price, Rate, Tariff
from tieline.forecast.fitting import otherwise
from tieline.forecast.rates import time_of_use
from tieline.forecast.timeline import Timeline
from tieline.forecast.weekly import forecast_weekly
from tieline.planning.as_of import DataAsOf
from tieline.planning.series_catalog import Feeds, SeriesCatalog, holidays_between, spot_of
from tieline.series import Floats, Series

_ASSUMED_SELLING_SHARE = 0.25
_ASSUMED_GAS_SHARE = 1 / 3


def real_prices(
    catalog: SeriesCatalog, tariff: Tariff, edges: Floats, feeds: Feeds
) -> tuple[Floats, Floats]:
    """The buying and the selling price between each two edges, NaN where it is not known."""

    def real(price: Price) -> Floats:
        return _all_in(catalog, price, catalog.series(spot_of(price), feeds).means(edges), edges)

    sell = real(tariff.sell)
    if (signal := _void_signal(tariff)) is not None:
        sell = sell * _paid_share(catalog.series(signal, feeds), edges)
    return real(tariff.buy) + _tier_extra(tariff), sell


def planning_prices(data: DataAsOf, tariff: Tariff) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """The buying and the selling price in each step, and whether one of them is an estimate."""
    buy, buy_estimated = _expected(data, spot_of(tariff.buy))
    sell, sell_estimated = _expected(data, spot_of(tariff.sell))
    buy = _all_in(data.catalog, tariff.buy, buy, data.edges) + _tier_extra(tariff)
    sell = _all_in(data.catalog, tariff.sell, sell, data.edges)
    # With no price ever seen, flat ones that leave no gain in trading give no reason to cycle.
    buy = otherwise(buy, np.fmax(sell, tariff.assumed_per_kwh))
    sell = otherwise(sell, np.minimum(buy, _ASSUMED_SELLING_SHARE * buy))
    if (signal := _void_signal(tariff)) is not None:
        expected, is_estimate = _expected(data, signal)
        share = _paid_share(data.published(signal), data.edges)
        sell = sell * np.where(is_estimate, ~(expected < 0), share)
        sell_estimated |= is_estimate
    return buy, sell, buy_estimated | sell_estimated


def real_gas_prices(catalog: SeriesCatalog, edges: Floats, feeds: Feeds) -> Floats:
    """Money per kWh of gas between each two edges, NaN where it is not known."""
    if (gas := catalog.config.gas) is None:
        return np.zeros(len(edges) - 1)
    return catalog.series(gas.price_per_m3, feeds).means(edges) / gas.kwh_per_m3


def planning_gas_prices(data: DataAsOf) -> tuple[Floats | float, NDArray[np.bool_]]:
    """Money per kWh of gas in each step or in all, and whether a step's is an estimate."""
    config, never = data.catalog.config, np.zeros(data.steps.count, bool)
    if (gas := config.gas) is None:
        return 0.0, never
    if gas.fixed_price_per_kwh is not None:
        return gas.fixed_price_per_kwh, never
    per_m3, is_estimate = _expected(data, gas.price_per_m3)
    assumed = _ASSUMED_GAS_SHARE * config.tariff.assumed_per_kwh
    return otherwise(per_m3 / gas.kwh_per_m3, assumed).clip(min=0.0), is_estimate


def _void_signal(tariff: Tariff) -> SeriesSpec | None:
    return tariff.sell.void_while_negative if isinstance(tariff.sell, Rate) else None


def _paid_share(signal: Series, edges: Floats) -> Floats:
    """The share of the time between each two edges in which a series is not below 0."""
    part = signal.between(edges[0], edges[-1])
    return Series(part.starts, part.ends, (part.values >= 0).astype(float)).means(edges)


def _tier_extra(tariff: Tariff) -> float:
    return tariff.energy_tiers.usual_extra_per_kwh if tariff.energy_tiers else 0.0


def _expected(data: DataAsOf, spec: SeriesSpec) -> tuple[Floats, NDArray[np.bool_]]:
    series = data.published(spec)
    values = series.means(data.edges)
    missing = np.isnan(values)
    if missing.any():
        values = otherwise(values, _estimate(data, series, int(missing.argmax())))
    return values, missing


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
