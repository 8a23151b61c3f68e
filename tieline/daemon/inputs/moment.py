"""The series as they were known at the time of one plan. Nothing later gets past here."""

from dataclasses import dataclass, field
from datetime import UTC, datetime, time
from functools import cached_property
from math import inf

import numpy as np

from tieline.config.equipment import Key
from tieline.config.sources import ScenarioFile, SeriesSpec, Source
from tieline.daemon.inputs.known import Known
from tieline.daemon.inputs.library import Feeds, Library, Place
from tieline.forecast import generation, weekly
from tieline.forecast.fitting import otherwise, towards_reading
from tieline.forecast.timeline import DAY, HOUR, Timeline, midnight
from tieline.optimizer.problem import Steps
from tieline.series import EMPTY, Floats, Series


@dataclass
class Moment:
    """One plan's time and steps, and what is known then."""

    library: Library
    at: datetime
    steps: Steps
    known: Known | None
    gaps: list[str] = field(default_factory=list)
    """Where a series falls short. A single plan refuses them, and a rolling one estimates."""

    @property
    def feeds(self) -> Feeds:
        return None if self.known is None else self.known.feeds

    @cached_property
    def edges(self) -> Floats:
        return self.steps.edges

    @cached_property
    def weeks(self) -> Timeline:
        """The slots in which loads and prices are learned."""
        return Timeline.covering(self.edges, weekly.PAST_DAYS, self.library.config.timezone)

    @cached_property
    def days(self) -> Timeline:
        """The slots in which PV and wind are learned."""
        config = self.library.config
        samples = min(config.uncertainty.renewables.samples, 366)
        return Timeline.covering(self.edges, samples + generation.RECENT_DAYS, config.timezone)

    def published_until(self, spec: SeriesSpec | ScenarioFile | None) -> float:
        """The instant from which a source's values are still unknown."""
        if not isinstance(spec, Source) or spec.published_at is None:
            return inf
        zone = self.library.config.timezone
        day = self.at.astimezone(zone).date()
        due = datetime.combine(day, time.fromisoformat(spec.published_at), zone)
        return midnight(self.at, zone, 2 if self.at.timestamp() >= due.timestamp() else 1)

    def published(self, spec: SeriesSpec | None) -> Series:
        """What a source has made known."""
        return self.library.series(spec, self.feeds).between(end=self.published_until(spec))

    def history(self, spec: SeriesSpec | None) -> Series:
        """A history's intervals that are over."""
        series = self.library.series(spec, self.feeds)
        return self._over(series) if isinstance(spec, Source) else series.between(0, self.edges[0])

    def metered(self, key: Key) -> Series:
        """The intervals from the site's own meter that are over."""
        return self._over(self.known.measured.get(key, EMPTY)) if self.known else EMPTY

    def measured(self, timeline: Timeline, key: Key, history: Series) -> Floats:
        """The past by the site's own meter, and by the history where that has none."""
        return otherwise(timeline.past(self.metered(key)), timeline.past(history))

    def reading(self, key: Key) -> float | None:
        value = self.known.latest.get(key) if self.known else None
        return value if value is not None and np.isfinite(value) else None

    def bent(self, forecast: Floats, key: Key) -> Floats:
        """A forecast by step, bent towards the present reading if there is one."""
        reading, seconds = self.reading(key), self.steps.seconds
        if reading is None:
            return forecast
        elapsed = self.steps.elapsed_seconds / seconds
        return towards_reading(forecast, reading, seconds / HOUR, elapsed)

    def require(
        self, place: Place, spec: SeriesSpec | ScenarioFile, series: Series, until: float = inf
    ) -> None:
        """Note a gap if a series misses a step that should be published."""
        edges = self.edges
        due = edges[1:] <= min(until, self.published_until(spec))
        missing = np.flatnonzero(np.isnan(series.means(edges)) & due)
        if isinstance(spec, float) or not len(missing):
            return
        text = f"{spec.file or 'the feed'} has no value for {self._show(edges[missing[0]])}"
        span = f"{self._show(edges[0])} to {self._show(edges[-1])}"
        self.lacks(
            place,
            f"{text}, so it does not cover the horizon from {span}. {self.extent(series)}: "
            "add the missing values, choose another time, or shorten horizon.length",
        )

    def lacks(self, place: Place, text: str) -> None:
        self.gaps.append(self.library.config.problem(place, text))

    def require_past(self, place: Place, spec: SeriesSpec | None) -> None:
        """Note that there is neither a forecast nor a past to learn one from."""
        text = f"there is no forecast, and no history before {self._show(self.edges[0])}"
        if spec is not None:
            text += f" to learn one from. {self.extent(self.library.series(spec, self.feeds))}"
        self.lacks(place, f"{text}: add a forecast or history, or choose another time")

    def extent(self, series: Series) -> str:
        if not len(series.starts):
            return "It is empty"
        return f"It runs from {self._show(series.starts[0])} to {self._show(series.ends[-1])}"

    def moved_up(self, history: Series) -> Series:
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
        zone = self.library.config.timezone
        then = self.at.astimezone(zone) - np.timedelta64(int(weeks), "W").item()
        shift = self.at.timestamp() - then.timestamp()
        return Series(history.starts + shift, history.ends + shift, history.values)

    def _over(self, series: Series) -> Series:
        count = np.searchsorted(series.ends, self.at.timestamp(), side="right")
        return Series(series.starts[:count], series.ends[:count], series.values[:count])

    def _show(self, time: float) -> str:
        local = datetime.fromtimestamp(time, UTC).astimezone(self.library.config.timezone)
        return local.isoformat(timespec="minutes")
