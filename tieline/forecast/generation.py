"""Forecasts of PV and wind, and how wrong the same method was on past days.

The base is the provider's forecast, and the mean of the last days where there is none. A
regression for each lead time corrects it. Errors are taken as shares of what the generator could
give at that time of day and year, so that those of a summer evening never light up a winter night.
"""

from dataclasses import dataclass

import numpy as np

from tieline.forecast.fitting import fit, otherwise, ratio, trailing_mean
from tieline.forecast.timeline import Timeline
from tieline.series import Floats

RECENT_DAYS = 14
_TRUST = 15.0


@dataclass(frozen=True, eq=False)
class Outlook:
    """A generator's available kW in the slots ahead."""

    expected: Floats
    errors: Floats
    """[past day, slot]: measured less forecast, scaled to today. NaN where it was not seen."""
    reach: Floats
    """The most seen or forecast lately at that time of day: 0 at night."""


def forecast_generation(
    timeline: Timeline, measured: Floats, curtailed: Floats, provided: Floats, *, solar: bool
) -> Outlook:
    """Each array has a value for every slot, NaN where it is not known.

    Where `curtailed` is above 0, `measured` is only a lower bound and teaches nothing else.
    """
    per_day = timeline.per_day
    free = np.where(curtailed > 0, np.nan, measured)
    likely = otherwise(provided, _usual(free, per_day, solar))
    seen = np.where(curtailed > 0, np.fmax(measured, likely), otherwise(measured, provided))
    usual = otherwise(_usual(seen, per_day, solar), 0.0)
    reach = otherwise(_reach(seen, provided, per_day, solar), 0.0)

    # One row for each past day's forecast from this time of day, and today's last.
    starts = np.arange(per_day, timeline.now + 1, per_day)
    slots = np.arange(timeline.ahead)[:, None] + starts
    given = ~np.isnan(provided[timeline.now :])[:, None]
    base = np.where(given, provided[slots], usual[slots])
    scale = reach[slots]

    def share(values: Floats, hours: int = 0) -> Floats:
        """Values as a share of the reach, in each slot or over the hours up to it."""
        count = max(1, hours * per_day // 24)
        weights = trailing_mean(reach + 0 * values, count) + 0.02 * reach.max()
        return otherwise(ratio(trailing_mean(values, count), weights), 0.0)

    error = free - otherwise(provided, usual)
    # Where the provider's forecast ends, the weather that it last foresaw lingers.
    last_given = np.maximum.accumulate(np.where(given[:, 0], np.arange(timeline.ahead), -1))
    lingering = share(otherwise(provided, free) - usual, 24 if solar else 0)
    clues = np.stack(
        np.broadcast_arrays(
            share(error)[starts - 1],
            share(error, 24)[starts - 1],
            otherwise(ratio(base, scale), 0.0) * given,
            otherwise(ratio(usual[slots], scale), 0.0) * given,
            lingering[last_given[:, None] + starts] * ~given,
        ),
        axis=1,
    )
    hours = timeline.lead_hours
    prior = np.zeros(clues.shape[:2])
    prior[:, 0] = np.exp(-hours / 4) * (last_given >= 0)
    beyond = (np.arange(timeline.ahead) - last_given) * hours[0]
    prior[:, 4] = 0.5 if solar else np.exp(-beyond / 16)
    targets = ratio(free[slots] - base, scale)
    learned = np.einsum("lc,lcd->ld", fit(clues, targets, prior, _TRUST), clues)
    expected = np.maximum(base[:, -1] + learned[:, -1] * scale[:, -1], 0.0)
    errors = (targets - learned)[:, :-1].T * scale[:, -1]
    return Outlook(expected, errors, scale[:, -1])


def _earlier_days(values: Floats, per_day: int, padding: float) -> Floats:
    """[day, slot]: the values at the same time on each of the recent days before."""
    padded = np.concatenate([np.full(RECENT_DAYS * per_day, padding), values])
    return np.lib.stride_tricks.sliding_window_view(padded, len(values))[:-1:per_day]


def _usual(values: Floats, per_day: int, solar: bool) -> Floats:
    """The mean of the recent days: at the same time of day for the sun, at any for the wind."""
    if not solar:
        return np.concatenate([[np.nan], trailing_mean(values, 2 * RECENT_DAYS * per_day)[:-1]])
    weights = 0.85 ** np.arange(RECENT_DAYS)[::-1]
    sums = weights @ _earlier_days(otherwise(values, 0.0), per_day, 0.0)
    return ratio(sums, weights @ _earlier_days(1.0 * ~np.isnan(values), per_day, 0.0))


def _reach(seen: Floats, provided: Floats, per_day: int, solar: bool) -> Floats:
    if not solar:
        return np.full(len(seen), np.fmax.reduce(seen))
    return np.fmax(np.fmax.reduce(_earlier_days(seen, per_day, np.nan)), provided)
