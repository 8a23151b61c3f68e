"""Stored quarter-hours, written by hand."""

import numpy as np

from tests.support.control import START
from tieline.billing.metered import Readings
from tieline.billing.metered_day import MeteredDay, TermsPeriod
from tieline.billing.settlement_inputs import DayBasis
from tieline.config.equipment import Key
from tieline.metering.interval import QUARTER, Interval

MIDNIGHT = int(START.timestamp())


def readings(power_kw, planned_kw=None, soc=None):
    """Each maps "site/name" to a value for each quarter-hour, or None where there is none.

    `soc` begins with the quarter-hour before midnight.
    """
    intervals = {}

    def known(series, first=0):
        for name, values in (series or {}).items():
            for index, value in enumerate(values, first):
                if value is not None:
                    place = MIDNIGHT + index * QUARTER, Key(*name.split("/"))
                    yield intervals.setdefault(place, Interval()), value

    for part, kw in known(power_kw):
        part.seconds, part.positive_kwh, part.negative_kwh = (
            QUARTER,
            max(kw, 0) / 4,
            max(-kw, 0) / 4,
        )
    for part, kw in known(planned_kw):
        part.planned_seconds, part.planned_kwh = QUARTER, kw / 4
    for part, value in known(soc, first=-1):
        part.soc = value
    count = max(map(len, power_kw.values()))
    return Readings.trimmed(MIDNIGHT + QUARTER * np.arange(count + 1.0), intervals)


def day_basis(config, metered, prices):
    """Of a day that is not booked, with one set of terms and the same prices at all sites."""
    day = MeteredDay(
        START.date(), metered.edges, metered, [TermsPeriod(config, metered)], None, False
    )
    return DayBasis(day, [dict.fromkeys(config.sites, prices)], {})
