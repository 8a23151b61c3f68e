"""Forecasts of series with a weekly pattern: loads and prices.

The base is the recent mean at the same local time on days of the same kind, working or not. A
regression for each lead time then weighs features for how the future will differ from it: the same
weekday, the last days, the latest errors and the temperature. Each feature is made of earlier
days only, so the weights are fitted without look-ahead.
"""

from collections.abc import Set
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tieline.forecast.fitting import fit, otherwise, ratio, trailing_mean
from tieline.forecast.timeline import HOUR, Integers, Timeline, weekdays
from tieline.series import Floats

PAST_DAYS = 56
_SATURDAY, _SUNDAY = 5, 6
_BALANCE_C = 16.0
"""Buildings are heated below about this temperature, and cooled above it."""
_NEARBY_HOURS = np.array([-3, -1, 1, 3])
"""The weights are fitted on forecasts that start within these hours of the present time of day."""
_PRIOR_CASES = 35.0


class _Feature(NamedTuple):
    """One input of the regression."""

    values: Floats
    prior: float = 0.0
    """Its weight before anything is learned."""
    decay_hours: float | None = None
    """Set for a feature that is read just before the forecast starts, not in its own slot."""


def forecast_weekly(
    timeline: Timeline,
    past: Floats,
    holidays: Set[int] = frozenset(),
    temperature_c: Floats | None = None,
) -> Floats:
    """The value in each slot ahead, or NaN throughout if nothing is known.

    `past` and `temperature_c` have a value for each slot, and `holidays` are days since 1970.
    """
    if np.isnan(past).all():
        return np.full(timeline.ahead, np.nan)
    past = without_spikes(past, timeline.per_day)
    day_level = trailing_mean(past, timeline.per_day)
    level = _last_known(np.concatenate([[np.nan], day_level[: timeline.now]]), len(past))
    same_kind, same_weekday, last_days = _recent_means(timeline, past, holidays)
    last_days = otherwise(last_days, level)
    base = otherwise(same_kind, last_days)
    weekday, recent = otherwise(same_weekday - base, 0.0), last_days - base
    weather = []
    if temperature_c is not None:
        weather = _degree_anomalies(timeline, temperature_c, past, holidays)
        extremes = abs(np.array(weather)[:, timeline.now :]).max(axis=1)
        slopes = fit(
            np.array([weather]), (past - same_kind)[None], extremes, np.zeros((1, 2)), _PRIOR_CASES
        )
        base = base + slopes[0] @ weather
    # The first day of each kind has no proper base, so its errors are no examples to learn from.
    error = np.where(np.isnan(same_kind), np.nan, past - base)
    features = [
        _Feature(weekday, 0.3),
        _Feature(recent),
        _Feature(past - base, 0.8, decay_hours=6),
        _Feature(np.roll(error, 1), decay_hours=6),
        _Feature(weekday, -0.24, decay_hours=6),
        _Feature(recent, decay_hours=6),
        _Feature(trailing_mean(error, timeline.per_day), 0.2, decay_hours=48),
        _Feature(trailing_mean(weekday, timeline.per_day), decay_hours=48),
    ]
    for degrees in weather:
        features += [_Feature(degrees), _Feature(degrees, decay_hours=6)]
    return base[timeline.now :] + _correction(timeline, error, features)


def like_day_deviations(timeline: Timeline, past: Floats, holidays: Set[int]) -> Floats:
    """Each slot's value less the base from the days before it. NaN where either is not known."""
    past = without_spikes(past, timeline.per_day)
    return np.asarray(past - _recent_means(timeline, past, holidays)[0])


def is_day_off(days: Integers, holidays: Set[int]) -> Integers:
    """1 for each weekend day or holiday among days since 1970, and else 0."""
    return np.where(np.isin(days, list(holidays)), _SUNDAY, weekdays(days)) // _SATURDAY


def _degree_anomalies(
    timeline: Timeline, temperature_c: Floats, past: Floats, holidays: Set[int]
) -> list[Floats]:
    """Degrees of heating and of cooling, less those of the days that the base is made of."""
    both = np.maximum([_BALANCE_C - temperature_c, temperature_c - _BALANCE_C], 0.0)
    recent_mean = [
        _recent_means(timeline, np.where(np.isnan(past), np.nan, d), holidays)[0] for d in both
    ]
    return list(otherwise(both - recent_mean, 0.0))


def without_spikes(values: Floats, per_day: int) -> Floats:
    """Drop single values far beyond all others, such as a meter's glitch, once days are known."""
    sizes = abs(values)
    real = sizes[sizes > 0]
    if len(real) < 2 * per_day:
        return values
    rank = int(0.98 * len(real)) - 1
    high = sizes > 5 * np.partition(real, rank)[rank]
    return np.where(high & ~np.roll(high, 1) & ~np.roll(high, -1), np.nan, values)


def _last_known(values: Floats, length: int) -> Floats:
    """Each gap filled with the value before it, and the last one carried on to a length."""
    index = np.maximum.accumulate(np.where(np.isnan(values), 0, np.arange(len(values))))
    return np.concatenate([values[index], np.full(length - len(values), values[index[-1]])])


def _recent_means(timeline: Timeline, values: Floats, holidays: Set[int]) -> Floats:
    """For each slot, three means of earlier days' values at the same local time."""
    days, places = timeline.local
    rows = days - days[0]
    table = np.full((rows[-1] + 1, timeline.per_day), np.nan)
    table[rows, places] = values
    weights = _day_weights(int(days[0]), len(table), frozenset(holidays))
    known = ~np.isnan(table)
    means = ratio(weights @ np.where(known, table, 0.0), weights @ known.astype(np.float64))
    return np.asarray(means.reshape(3, -1).take(rows * timeline.per_day + places, axis=1))


@lru_cache(maxsize=16)
def _day_weights(first_day: int, count: int, holidays: frozenset[int]) -> Floats:
    """[mean, day, earlier day]: days of the same kind, the same weekday, and the last days."""
    days = first_day + np.arange(count)
    weekday = np.where(np.isin(days, list(holidays)), _SUNDAY, weekdays(days))
    age = days[:, None] - days

    def alike(kind: Integers, half_life_days: float) -> Floats:
        return np.where((age > 0) & (kind[:, None] == kind), 0.5 ** (abs(age) / half_life_days), 0)

    return np.array([alike(weekday // _SATURDAY, 7), alike(weekday, 21), alike(0 * days, 0.5)])


def _correction(timeline: Timeline, error: Floats, features: list[_Feature]) -> Floats:
    """The base's expected error in each slot ahead."""
    now, per_day = timeline.now, timeline.per_day
    nearby = _NEARBY_HOURS * HOUR // timeline.seconds
    starts = (np.arange(per_day, now, per_day)[:, None] + nearby).ravel()
    starts = starts[(starts <= now - per_day) & ~np.isnan(error[starts - 1])]
    leads = np.arange(min(timeline.ahead, per_day))
    slots = leads[:, None] + starts

    cases = np.empty((len(leads), len(features), len(starts)))
    present, prior = np.empty((2, timeline.ahead, len(features)))
    for index, feature in enumerate(features):
        values = otherwise(feature.values, 0.0)
        if feature.decay_hours is None:
            cases[:, index], present[:, index] = values[slots], values[now:]
            prior[:, index] = feature.prior
        else:
            cases[:, index], present[:, index] = values[starts - 1], values[now - 1]
            prior[:, index] = feature.prior * np.exp(-timeline.lead_hours / feature.decay_hours)
    weights = fit(cases, error[slots], abs(present).max(axis=0), prior[: len(leads)], _PRIOR_CASES)
    # Leads of more than a day take the weights of the longest one fitted.
    weights = weights[np.minimum(np.arange(timeline.ahead), leads[-1])]
    return np.asarray((weights * present).sum(axis=1))
