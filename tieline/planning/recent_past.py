"""A site's loads and generation in the last four weeks, by the quarter-hours of a demand meter."""

from collections.abc import Mapping
from dataclasses import dataclass
from math import ceil
from typing import Self

import numpy as np

from tieline.config.equipment import Key, load_key
from tieline.config.fields import Carrier
from tieline.config.site import Site
from tieline.forecast.fitting import otherwise
from tieline.forecast.timeline import Timeline
from tieline.forecast.weekly import without_spikes
from tieline.planning.as_of import DataAsOf
from tieline.planning.series_catalog import generators
from tieline.series import Floats

_DAYS = 28
_QUARTER = 900


@dataclass(frozen=True, eq=False)
class RecentPast:
    """kW in each slot of a timeline. A load is NaN where it was not measured."""

    timeline: Timeline
    loads_kw: Mapping[Carrier, Floats]
    generation_kw: Floats

    @classmethod
    def of(cls, data: DataAsOf, name: str, site: Site) -> Self:
        start, zone = data.days.start, data.days.zone
        timeline = Timeline(start, _QUARTER, _DAYS, ceil((data.edges[-1] - start) / _QUARTER), zone)
        loads = {
            carrier: without_spikes(
                data.measured(timeline, load_key(name, carrier), data.history(load.history)),
                timeline.per_day,
            )
            for carrier, load in site.loads.items()
        }
        generation = np.zeros(timeline.now + timeline.ahead)
        for label, generator in generators(site).items():
            past = data.measured(timeline, Key(name, label), data.history(generator.history))
            generation += otherwise(past, 0.0)
        return cls(timeline, loads, generation)

    def by_day(self, values: Floats) -> Floats:
        """[day, quarter-hour], for each local day that is over. NaN where it is not known."""
        days, places = self.timeline.local
        table = np.full((days[-1] - days[0] + 1, self.timeline.per_day), np.nan)
        table[days - days[0], places] = values
        return table[: days[self.timeline.now] - days[0]]

    def weeks_ago(self, values: Floats) -> Floats:
        """[week, quarter-hour], the horizon as it was whole weeks ago."""
        starts = np.arange(0, self.timeline.now, 7 * self.timeline.per_day)
        return np.asarray(values[starts[:, None] + np.arange(self.timeline.ahead)])
