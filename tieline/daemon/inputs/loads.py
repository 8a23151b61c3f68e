"""A load's forecast for one plan."""

import numpy as np

from tieline.config.equipment import load_key
from tieline.config.fields import Carrier
from tieline.config.loads import Load
from tieline.daemon.inputs.library import holidays_between
from tieline.daemon.inputs.moment import Moment
from tieline.forecast.fitting import otherwise
from tieline.forecast.weekly import forecast_weekly
from tieline.series import Floats


def forecast_load(moment: Moment, site: str, carrier: Carrier, load: Load) -> Floats:
    """kW in each step.

    A given forecast is corrected by what the meter has shown of its errors. Where there is none,
    the load is learned from the past, and with no past it is the present reading.
    """
    key, place = load_key(site, carrier), ("sites", site, "loads", carrier.value)
    timeline, edges = moment.weeks, moment.edges
    measured = moment.measured(timeline, key, moment.moved_up(moment.history(load.history)))
    holidays = holidays_between(load.holidays, timeline.edges[0], edges[-1])
    temperature = None
    if load.temperature is not None:
        temperature = timeline.read(moment.published(load.temperature))

    def learned(past: Floats) -> Floats:
        return timeline.to_steps(forecast_weekly(timeline, past, holidays, temperature), edges)

    expected = np.full(moment.steps.count, np.nan)
    if load.forecast is not None:
        given = moment.published(load.forecast)
        moment.require(place, load.forecast, given)
        expected, foreseen = given.means(edges), timeline.read(given)
        expected += otherwise(learned(measured - foreseen), 0.0)
        if np.isnan(expected).any():
            measured = otherwise(
                otherwise(measured, foreseen), timeline.past(moment.moved_up(given))
            )
    if np.isnan(expected).any():
        expected = otherwise(expected, learned(measured))
    if load.forecast is None and np.isnan(expected).any():
        moment.require_past(place, load.history)
    expected = otherwise(expected, moment.reading(key) or 0.0)
    return np.maximum(moment.bent(expected, key), 0.0)
