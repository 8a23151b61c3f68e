"""Many past days of forecast errors, reduced to a few weighted scenarios."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tieline.forecast.fitting import otherwise
from tieline.forecast.generation import GenerationForecast
from tieline.forecast.load_errors import LoadErrors
from tieline.series import Floats


@dataclass(frozen=True, eq=False)
class Scenarios:
    """How a site's generators and loads may differ from their forecasts."""

    errors: Floats
    """[forecast, scenario, slot] in kW. Their weighted mean is 0."""
    probabilities: Floats
    days: int
    """The number of past days behind them."""


def make_scenarios(
    forecasts: Sequence[GenerationForecast | LoadErrors], count: int, most_days: int
) -> Scenarios:
    """`count` scenarios from the latest days that were seen, or one if none was.

    A scenario is one real day for all generators and loads, so their errors keep their relation
    to each other and from hour to hour. A day counts if half of what could vary was seen.
    """
    errors = np.array([forecast.errors for forecast in forecasts])
    envelope = np.array([forecast.envelope for forecast in forecasts])[:, None, :]
    seen = (envelope * ~np.isnan(errors)).sum(axis=(0, 2)) > envelope.sum() / 2
    errors = otherwise(errors[:, seen][:, -most_days:], 0.0)
    days = errors.shape[1]
    if days == 0 or count == 1:
        return Scenarios(np.zeros((len(forecasts), 1, errors.shape[2])), np.ones(1), days)
    chosen, probabilities = reduce_days(errors.transpose(1, 0, 2).reshape(days, -1), count)
    # In order of energy a scenario resembles last hour's, whose solution the planner starts from.
    order = np.argsort(errors[:, chosen].sum(axis=(0, 2)), kind="stable")
    kept, probabilities = errors[:, chosen][:, order], probabilities[order]
    return Scenarios(kept - (probabilities @ kept)[:, None, :], probabilities, days)


def reduce_days(days: Floats, count: int) -> tuple[list[int], Floats]:
    """The rows that best stand for all, and the share of rows that is nearest to each.

    This is fast forward selection. With too few distinct rows some are repeated and split their
    share, so that the planner's model keeps its size.
    """
    squares = (days**2).sum(axis=1)
    distances = np.sqrt(np.maximum(squares[:, None] + squares - 2 * days @ days.T, 0.0))
    chosen: list[int] = []
    nearest = np.full(len(days), np.inf)
    for _ in range(count):
        chosen.append(int(np.minimum(distances, nearest).sum(axis=1).argmin()))
        nearest = np.minimum(nearest, distances[chosen[-1]])
    closest = distances[chosen] <= nearest
    return chosen, (closest / closest.sum(axis=0)).mean(axis=1)
