"""Forecasts of PV and wind, and how wrong the same method was on past days.

The base is the provider's forecast, and the mean of the last days where there is none. A
regression for each lead time corrects it. Errors are taken as shares of what the generator could
give at that time of day and year, so that those of a summer evening never light up a winter night.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tieline.forecast.fitting import fit, otherwise, ratio, trailing_mean
from tieline.forecast.timeline import Timeline
from tieline.series import Floats

RECENT_DAYS = 14
_PRIOR_CASES = 25.0


@dataclass(frozen=True, eq=False)
class GenerationForecast:
    """A generator's available kW in the slots ahead."""

    expected: Floats
    errors: Floats
    """[past day, slot]: measured less forecast, scaled to today. NaN where it was not seen."""
    envelope: Floats
    """The most seen or forecast lately at that time of day: 0 at night."""


def forecast_generation(
    timeline: Timeline, measured: Floats, curtailed: Floats, provided: Floats, *, solar: bool
) -> GenerationForecast:
    """Each array has a value for every slot, NaN where it is not known.

    Where `curtailed` is above 0, `measured` is only a lower bound, and counts only where it
    shows that more was available than expected.
    """
    per_day = timeline.per_day
    uncurtailed = np.where(curtailed > 0, np.nan, measured)
    likely = otherwise(provided, _recent_means(uncurtailed, per_day, solar))
    uncurtailed = np.where(measured > likely, measured, uncurtailed)
    seen = otherwise(uncurtailed, np.where(curtailed > 0, np.fmax(measured, likely), provided))
    recent_mean = _recent_means(seen, per_day, solar)
    envelope = otherwise(_envelope(seen, provided, per_day, solar), 0.0)

    # One row for each past day's forecast from this time of day, and today's last.
    starts = np.arange(per_day, timeline.now + 1, per_day)
    slots = np.arange(timeline.ahead)[:, None] + starts
    given = ~np.isnan(provided[timeline.now :])[:, None]
    base = np.where(given, provided[slots], recent_mean[slots])
    scale = envelope[slots]

    def share(values: Floats, hours: int = 0) -> Floats:
        """Values as a share of the envelope, in each slot or over the hours up to it."""
        count = max(1, hours * per_day // 24)
        weights = (
            trailing_mean(np.where(np.isnan(values), np.nan, envelope), count)
            + 0.02 * envelope.max()
        )
        return otherwise(ratio(trailing_mean(values, count), weights), 0.0)

    error = uncurtailed - otherwise(provided, recent_mean)
    # Where the provider's forecast ends, the weather that it last forecast persists.
    last_given = np.maximum.accumulate(np.where(given[:, 0], np.arange(timeline.ahead), -1))
    persistence = share(otherwise(provided, uncurtailed) - recent_mean, 24 if solar else 0)
    features = np.stack(
        [
            share(error)[starts - 1] * scale,
            share(error, 24)[starts - 1] * scale,
            otherwise(base, 0.0) * given,
            otherwise(recent_mean[slots], 0.0) * given,
            persistence[last_given[:, None] + starts] * scale * ~given,
        ],
        axis=1,
    )
    hours = timeline.lead_hours
    hours_beyond = (np.arange(timeline.ahead) - last_given) * hours[0]
    prior = np.zeros(features.shape[:2])
    prior[:, 0] = np.exp(-hours / 4) * (last_given >= 0)
    prior[:, 4] = 0.5 if solar else np.exp(-hours_beyond / 16)
    residuals = uncurtailed[slots] - base
    learned = np.einsum(
        "lc,lcd->ld", fit(features, residuals, features[..., -1], prior, _PRIOR_CASES), features
    )
    expected = np.maximum(otherwise(base[:, -1], 0.0) + learned[:, -1], 0.0)
    errors = np.clip(ratio(residuals - learned, scale), -1.0, 1.0)[:, :-1].T * scale[:, -1]
    return GenerationForecast(expected, errors, scale[:, -1])


def _recent_means(values: Floats, per_day: int, solar: bool) -> Floats:
    """The mean of the last days known: at the same time of day for the sun, at any for the wind."""
    if not solar:
        return np.concatenate([[np.nan], trailing_mean(values, 2 * RECENT_DAYS * per_day)[:-1]])
    table = np.concatenate([values, np.full(-len(values) % per_day, np.nan)]).reshape(-1, per_day)
    weights, known = _decay_weights(len(table)), ~np.isnan(table)
    means = ratio(weights @ np.where(known, table, 0.0), weights @ known.astype(np.float64))
    return means.ravel()[: len(values)]


@lru_cache(maxsize=4)
def _decay_weights(days: int) -> Floats:
    """[day, earlier day]: weights that halve in about four days."""
    return np.tril(0.85 ** abs(np.subtract.outer(np.arange(days), np.arange(days))), -1)


def _envelope(seen: Floats, provided: Floats, per_day: int, solar: bool) -> Floats:
    if not solar:
        return np.full(len(seen), np.fmax.reduce(seen))
    padded = np.concatenate([np.full(RECENT_DAYS * per_day, np.nan), seen])
    recent_days = np.lib.stride_tricks.sliding_window_view(padded, len(seen))[:-1:per_day]
    return np.asarray(np.fmax(np.fmax.reduce(recent_days), provided))
