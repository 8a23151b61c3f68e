"""The data as of the time of one plan, which rules out look-ahead."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cached_property
from math import inf
from zoneinfo import ZoneInfo

import numpy as np

from tieline.config.equipment import Key
from tieline.config.sources import ScenarioFile, SeriesSpec, Source
from tieline.forecast import generation, weekly
from tieline.forecast.fitting import nudge_to_reading, otherwise
from tieline.forecast.timeline import DAY, HOUR, Timeline, midnight
from tieline.optimizer.problem import Steps
from tieline.planning.live_data import LiveData
from tieline.planning.series_catalog import Feeds, SeriesCatalog
from tieline.series import Floats, Series


def published_until(spec: SeriesSpec | ScenarioFile | None, at: datetime, zone: ZoneInfo) -> float:
    """The instant from which a source's values are still unknown at a time."""
    if not isinstance(spec, Source) or spec.publication_time is None:
        return inf
    due = datetime.combine(at.astimezone(zone).date(), spec.publication_time, zone)
    return midnight(at, zone, 2 if at.timestamp() >= due.timestamp() else 1)


@dataclass
class DataAsOf:
    """One plan's time and steps, and what is known then."""

    catalog: SeriesCatalog
    at: datetime
    steps: Steps
    live: LiveData | None

    @property
    def feeds(self) -> Feeds:
        return None if self.live is None else self.live.feeds

    @cached_property
    def edges(self) -> Floats:
        return self.steps.edges

    @cached_property
    def weeks(self) -> Timeline:
        """The slots in which loads and prices are learned."""
        return Timeline.covering(self.edges, weekly.PAST_DAYS, self.catalog.config.timezone)

    @cached_property
    def days(self) -> Timeline:
        """The slots in which PV and wind are learned."""
        config = self.catalog.config
        samples = min(config.uncertainty.renewables.samples, 366)
        return Timeline.covering(self.edges, samples + generation.RECENT_DAYS, config.timezone)

    def published_until(self, spec: SeriesSpec | ScenarioFile | None) -> float:
        return published_until(spec, self.at, self.catalog.config.timezone)

    def published(self, spec: SeriesSpec | None) -> Series:
        """What a source has made known."""
        return self.catalog.series(spec, self.feeds).between(end=self.published_until(spec))

    def history(self, spec: SeriesSpec | None) -> Series:
        """A history's intervals that are over."""
        series = self.catalog.series(spec, self.feeds)
        return self._over(series) if isinstance(spec, Source) else series.between(end=self.edges[0])

    def measured(self, timeline: Timeline, key: Key, history: Series) -> Floats:
        """The past by the site's own meter, and by the history where that has none."""
        if self.live is None or key not in self.live.measured:
            return timeline.past(history)
        return otherwise(timeline.past(self._over(self.live.measured[key])), timeline.past(history))

    def reading(self, key: Key) -> float | None:
        value = self.live.latest.get(key) if self.live else None
        return value if value is not None and np.isfinite(value) else None

    def bias_corrected(self, forecast: Floats, key: Key) -> Floats:
        """A forecast by step, corrected towards the last minutes' mean as far as it was seen."""
        reading, seconds = self.reading(key), self.steps.seconds
        if reading is None or self.live is None:
            return forecast
        elapsed = self.steps.elapsed_seconds / seconds
        correction = nudge_to_reading(forecast, reading, seconds / HOUR, elapsed) - forecast
        return forecast + self.live.coverage.get(key, 1.0) * correction

    def shifted_to_present(self, history: Series) -> Series:
        """A history that ended weeks ago, repeated by whole weeks so that it reaches the present.

        It keeps the weekday and the local hour, and the season too if it holds the year before.
        """
        now, week = self.edges[0], 7 * DAY
        if not len(history.ends) or history.ends[-1] > now - 4 * week:
            return history
        weeks = np.ceil((now - history.ends[-1]) / week)
        same_season = np.round(np.ceil(weeks / 52.18) * 52.18)
        if history.starts[0] <= now - (same_season + 4) * week:
            weeks = same_season
        zone = self.catalog.config.timezone
        then = self.at.astimezone(zone) - timedelta(weeks=float(weeks))
        shift = self.at.timestamp() - then.timestamp()
        return Series(history.starts + shift, history.ends + shift, history.values)

    def _over(self, series: Series) -> Series:
        count = np.searchsorted(series.ends, self.at.timestamp(), side="right")
        return Series(series.starts[:count], series.ends[:count], series.values[:count])
