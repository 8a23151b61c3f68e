"""The series that a site file names: read, checked for sense, and kept up to date."""

import logging
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import lru_cache
from pathlib import Path
from typing import TypeAlias

from tieline.config.calendar import holiday_dates
from tieline.config.devices import Renewable
from tieline.config.site import Config, Site
from tieline.config.sources import ScenarioFile, SeriesSpec, Source
from tieline.config.tariff import Price, Rate
from tieline.daemon.inputs import roles
from tieline.daemon.inputs.roles import Role
from tieline.drivers.sources import read_scenarios, read_source
from tieline.errors import InputError
from tieline.forecast.timeline import day_number
from tieline.series import EMPTY, Series, constant

log = logging.getLogger(__name__)

Place: TypeAlias = tuple[str, ...]
"""The path of a key in the site file."""
Feeds: TypeAlias = Mapping[Source, Series] | None
"""What has arrived from live sources, or None to fetch them on the spot."""


def generators(site: Site) -> dict[str, Renewable]:
    return {name: item for name, item in site.devices.items() if isinstance(item, Renewable)}


def spot_of(price: Price, side: str) -> tuple[Place, SeriesSpec]:
    """The part of a price that is a series, and its place."""
    return (
        (("tariff", side, "spot"), price.spot)
        if isinstance(price, Rate)
        else (("tariff", side), price)
    )


@lru_cache(maxsize=64)
def _holidays(entries: tuple[str, ...], years: range) -> frozenset[int]:
    return frozenset(map(day_number, holiday_dates(entries, years)))


def holidays_between(entries: tuple[str, ...], start: float, end: float) -> frozenset[int]:
    """Holidays as days since 1970, for at least the time between two instants."""
    first, last = (datetime.fromtimestamp(time, UTC).year for time in (start, end))
    return _holidays(entries, range(first - 1, last + 2))


@dataclass(frozen=True)
class _Use:
    place: Place
    spec: SeriesSpec | ScenarioFile
    role: Role


class Library:
    """Reads every file at once. Live sources are fetched only when asked for without `Feeds`."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.problems: list[str] = []
        self._series: dict[Source | ScenarioFile, list[Series]] = {}
        self._files: dict[Path, list[_Use]] = {}
        uses = list(_uses(config))
        for use in uses:
            if not isinstance(use.spec, float) and use.spec.file is not None:
                self._files.setdefault(use.spec.file, []).append(use)
        self._versions = {path: _version(path) for path in self._files}
        self._live = {use.spec: use for use in uses if _is_live(use.spec)}
        for use in uses:
            if use.spec not in self._live:
                try:
                    self._read(use)
                except InputError as error:
                    self.problems += error.problems

    def series(self, spec: SeriesSpec | None, feeds: Feeds) -> Series:
        """All that a source holds, whether it is published yet or not."""
        if not isinstance(spec, Source):
            return EMPTY if spec is None else _constant(spec)
        if spec in self._live:
            if feeds is not None:
                return feeds.get(spec, EMPTY)
            if spec not in self._series:
                self._read(self._live[spec])
        return self._series[spec][0]

    def scenarios(self, spec: ScenarioFile) -> list[Series]:
        return self._series.get(spec, [])

    def refresh(self) -> None:
        """Read files that have changed. The last good values stay where a new file has none."""
        for path, uses in self._files.items():
            if (version := _version(path)) == self._versions[path]:
                continue
            self._versions[path] = version
            for use in uses:
                try:
                    self._read(use)
                except InputError as error:
                    log.warning("Keeping the last good values: %s", error)

    def attempt(self, place: Place, check: Callable[[], object]) -> None:
        """Run a check, and add what it objects to to the problems."""
        try:
            check()
        except InputError as error:
            self.object_to(place, str(error))

    def object_to(self, place: Place, text: str) -> None:
        self.problems.append(self.config.problem(place, text))

    def _read(self, use: _Use) -> None:
        spec = use.spec
        if isinstance(spec, Source):
            columns = [read_source(spec, self.config)]
        elif isinstance(spec, ScenarioFile):
            columns = read_scenarios(spec, self.config)
        else:
            columns = [constant(spec)]
        for series in columns:
            if objection := use.role.objection(series):
                raise InputError(self.config.problem(use.place, objection))
        if isinstance(spec, float):
            return
        if (old := self._series.get(spec)) is not None:
            if len(old) != len(columns):
                change = f"it had {len(old)} scenarios and now has {len(columns)}: reload to use it"
                raise InputError(self.config.problem(use.place, change))
            columns = [new.over(kept) for new, kept in zip(columns, old, strict=True)]
        self._series[spec] = columns


_constant = lru_cache(maxsize=256)(constant)


def _is_live(spec: SeriesSpec | ScenarioFile) -> bool:
    return isinstance(spec, Source) and spec.file is None


def _version(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


def _uses(config: Config) -> Iterator[_Use]:
    def keys(place: Place, section: object, **uses: Role) -> Iterator[_Use]:
        for key, role in uses.items():
            if (spec := getattr(section, key, None)) is not None:
                yield _Use((*place, key), spec, role)

    yield _Use(*spot_of(config.tariff.buy, "buy"), roles.PRICE)
    yield _Use(*spot_of(config.tariff.sell, "sell"), roles.PRICE)
    for name, site in config.sites.items():
        for carrier, load in site.loads.items():
            place = ("sites", name, "loads", carrier.value)
            yield from keys(place, load, forecast=roles.LOAD, history=roles.METERED)
            yield from keys(place, load, temperature=roles.TEMPERATURE)
        for label, generator in generators(site).items():
            place, power = ("sites", name, "devices", label), roles.generation(generator)
            yield from keys(place, generator, scenarios=power, forecast=power, history=power)
            yield from keys(
                (*place, "weather"),
                generator.weather,
                irradiance=roles.IRRADIANCE,
                temperature=roles.TEMPERATURE,
                wind_speed=roles.WIND_SPEED,
            )
