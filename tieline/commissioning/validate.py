"""Validation of a site file and its series, without touching a device."""

from datetime import UTC, datetime, timedelta
from math import ceil
from pathlib import Path

from tieline.commissioning.access import access_problems
from tieline.commissioning.assumptions import billing_assumptions
from tieline.commissioning.unit_warnings import unit_warnings
from tieline.commissioning.warnings import site_warnings, wear_warnings
from tieline.config.load import examine
from tieline.config.places import KeyPath
from tieline.config.sources import Layout, ScenarioFile, Source
from tieline.config.walk import find
from tieline.errors import InputError
from tieline.planning import Inputs
from tieline.series import Series
from tieline.timeseries.feeds.once import fetched_feed
from tieline.timeseries.sources import read_scenarios, read_source


class SiteFileValidation:
    """A site file's problems, and notes on what is odd but allowed."""

    def __init__(self, path: Path) -> None:
        self._examined = examine(path)
        if self._examined.config is None:
            raise InputError(*self._examined.problems)
        self.config = self._examined.config
        self.problems = list(self._examined.problems)
        self.notes: list[str] = []
        self._series: dict[KeyPath, Series] = {}

    def check(self, now: datetime, at: datetime | None) -> None:
        """Raise one error with all problems. The series must cover `at`, or else some horizon."""
        config, is_sound = self.config, self._examined.is_sound
        self.problems += access_problems(config, is_sound)
        for place, spec in find(config, Layout):
            # A load's own keys and those of its forecast may share a block.
            block = place[:4] if place[2:3] == ("loads",) and place[4] == "forecast" else place
            try:
                if all(map(is_sound, [block, ("timezone",), ("currency",)])):
                    self._read(place, spec)
            except InputError as error:
                self.problems += error.problems
        try:
            if not self._examined.patched:
                self._check_coverage(Inputs.load(config), now, at)
        except InputError as error:
            self.problems += error.problems
        if self.problems:
            raise InputError(*dict.fromkeys(self.problems))
        self.notes += [
            *unit_warnings(config, self._series),
            *site_warnings(config),
            *wear_warnings(config),
            *billing_assumptions(config),
        ]

    def _read(self, place: KeyPath, spec: Layout) -> None:
        if isinstance(spec, ScenarioFile):
            self._series[place] = read_scenarios(spec, self.config)[0]
        if not isinstance(spec, Source):
            return
        if spec.is_live:
            feed = fetched_feed(spec, self.config)
            if spec in feed.errors and (spec in feed.latest or feed.is_silent):
                # The daemon plans on estimates or on the last answer until a feed delivers.
                self.notes.append(self.config.problem(place, feed.errors[spec]))
                return
        self._series[place] = read_source(spec, self.config)

    def _check_coverage(self, inputs: Inputs, now: datetime, at: datetime | None) -> None:
        gaps = inputs.gaps(at or now)
        if gaps and at is None:
            start = self._common_start() or now
            gaps = inputs.gaps(start)
            local = start.astimezone(self.config.timezone).isoformat("T", "minutes")
            self.notes.append(f"The series do not cover the present: plan with --at {local}")
        self.problems += gaps

    def _common_start(self) -> datetime | None:
        """The first whole step in which all files that look ahead have begun."""
        files = {place for place, source in find(self.config, Source) if source.file}
        starts = [
            series.starts[0]
            for place, series in self._series.items()
            if len(series.starts) and (place in files or place[-1] == "scenarios")
            if place[-1] not in ("history", "temperature")
        ]
        if not starts:
            return None
        first = datetime.fromtimestamp(max(starts), self.config.timezone)
        midnight = first.replace(hour=0, minute=0, second=0).astimezone(UTC)
        step: timedelta = self.config.horizon.step
        return midnight + step * ceil((first - midnight) / step)
