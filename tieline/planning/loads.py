"""A load's forecast for one plan."""

import numpy as np

from tieline.config.equipment import load_key
from tieline.config.fields import Carrier
from tieline.config.loads import Load
from tieline.forecast.fitting import otherwise
from tieline.forecast.outages import without_outages
from tieline.forecast.weekly import forecast_weekly
from tieline.planning.as_of import DataAsOf
from tieline.planning.series_catalog import holidays_between
from tieline.series import Floats, Series


def forecast_load(data: DataAsOf, site: str, carrier: Carrier, load: Load) -> Floats:
    """kW in each step.

    A given forecast is corrected by what the meter has shown of its errors. Where there is none,
    the load is learned from the past, and with no past it is the mean of the last minutes.
    """
    key, timeline, edges = load_key(site, carrier), data.weeks, data.edges
    history, given = data.history(load.history), data.published(load.forecast)
    holidays = holidays_between(load.holidays, timeline.edges[0], edges[-1])
    temperature = None
    if load.temperature is not None:
        temperature = timeline.read(data.published(load.temperature))

    def measured(series: Series) -> Floats:
        past = data.measured(timeline, key, series)
        return without_outages(timeline, past, holidays, may_end=carrier is not Carrier.ELECTRIC)

    def learned(past: Floats) -> Floats:
        return timeline.to_steps(forecast_weekly(timeline, past, holidays, temperature), edges)

    expected = given.means(edges)
    if not np.isnan(expected).all():
        errors = measured(history) - timeline.read(given)
        expected = expected + otherwise(learned(errors), 0.0)
    if np.isnan(expected).any():
        past = measured(data.shifted_to_present(history))
        if load.forecast is not None:
            past = otherwise(past, timeline.past(data.shifted_to_present(given)))
        expected = otherwise(expected, learned(past))
    expected = otherwise(expected, data.reading(key) or 0.0)
    return np.maximum(data.bias_corrected(expected, key), 0.0)
