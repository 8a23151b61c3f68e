"""The arithmetic that the forecasts share. NaN stands for a value that is not known."""

import numpy as np

from tieline.series import Floats


def otherwise(values: Floats, fallback: Floats | float) -> Floats:
    """The values, with the fallback where one is not known."""
    return np.where(np.isnan(values), fallback, values)


def ratio(above: Floats, below: Floats) -> Floats:
    """A quotient, not known where the divisor is not positive."""
    return above / np.where(below > 0, below, np.nan)


def trailing_mean(values: Floats, count: int) -> Floats:
    """The mean of what is known among each value and those before it, `count` in all."""
    known = ~np.isnan(values)
    sums, counts = np.where(known, values, 0.0).cumsum(), known.cumsum(dtype=np.float64)
    sums[count:] -= sums[:-count]
    counts[count:] -= counts[:-count]
    return ratio(sums, counts)


def fit(
    features: Floats, targets: Floats, present: Floats, prior: Floats, prior_cases: float
) -> Floats:
    """Weights [lead, feature] that best give the targets [lead, case] from [lead, feature, case].

    It is ridge regression towards the prior, which counts as `prior_cases` cases, so that a
    short history gives cautious weights and none gives the prior. It does not depend on units.
    A feature that is far larger in the `present` than ever before also keeps near its prior.
    """
    known = ~np.isnan(targets)
    if not known.all():
        features = features * known[:, None, :]
    gram = features @ features.transpose(0, 2, 1)
    cases = np.maximum(known.sum(axis=1), 1)[:, None]
    penalty = prior_cases * np.diagonal(gram, axis1=1, axis2=2) / cases + present**2 + 1e-12
    moments = features @ np.where(known, targets, 0.0)[..., None] + (penalty * prior)[..., None]
    weights = np.linalg.solve(gram + penalty[..., None] * np.eye(prior.shape[1]), moments)
    return np.asarray(weights[..., 0], dtype=np.float64)


def nudge_to_reading(forecast: Floats, reading: float, step_hours: float, elapsed: float) -> Floats:
    """Correct a forecast towards a reading, `elapsed` of the way through step one.

    One reading is noisy, so it fades within an hour. On a ramp it may differ from the step's
    mean with no error at all, and only what goes beyond that counts.
    """
    slope = forecast[1] - forecast[0] if len(forecast) > 1 else 0.0
    low, high = sorted([forecast[0], forecast[0] + slope * (elapsed - 0.5)])
    hours = (np.arange(len(forecast)) + 0.5 - elapsed) * step_hours
    hours[0] = (1 - elapsed) / 2 * step_hours
    corrected: Floats = forecast + (reading - min(max(reading, low), high)) * np.exp(-hours)
    return corrected
