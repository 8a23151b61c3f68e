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
from tieline.config.places import KeyPath
from tieline.config.site import Config, Site
from tieline.config.sources import ScenarioFile, SeriesSpec, Source
from tieline.config.tariff import Price, Rate
from tieline.errors import InputError
from tieline.forecast.timeline import day_number
from tieline.planning import roles
from tieline.planning.roles import SeriesRole
from tieline.series import EMPTY, Series, constant
from tieline.timeseries.sources import read_scenarios, read_source

log = logging.getLogger(__name__)

Feeds: TypeAlias = Mapping[Source, Series] | None
"""What has arrived from live sources, or None to fetch them on the spot."""


def generators(site: Site) -> dict[str, Renewable]:
    return {name: item for name, item in site.devices.items() if isinstance(item, Renewable)}


def spot_of(price: Price) -> SeriesSpec:
    """The part of a price that is a series."""
    return price.spot if isinstance(price, Rate) else price


@lru_cache(maxsize=64)
def _holidays(entries: tuple[str, ...], years: range) -> frozenset[int]:
    return frozenset(map(day_number, holiday_dates(entries, years)))


def holidays_between(entries: tuple[str, ...], start: float, end: float) -> frozenset[int]:
    """Holidays as days since 1970, for at least the time between two instants."""
    first, last = (datetime.fromtimestamp(time, UTC).year for time in (start, end))
    return _holidays(entries, range(first - 1, last + 2))


@dataclass(frozen=True)
class SeriesUse:
    """A series in its place in the site file."""

    place: KeyPath
    spec: SeriesSpec | ScenarioFile
    role: SeriesRole
    ahead: bool
    """Whether it must cover the horizon."""


class SeriesCatalog:
    """The series of a site file.

    It reads every file at once. Live sources are fetched only when asked for without `Feeds`.
    """

    def __init__(self, config: Config, *, watch: bool) -> None:
        self.config = config
        self.problems: list[str] = []
        self._series: dict[Source | ScenarioFile, list[Series]] = {}
        self._files: dict[Path, list[SeriesUse]] = {}
        self._implausible: set[KeyPath] = set()
        self.uses = list(_uses(config))
        self._live: dict[object, SeriesUse] = {}
        for use in self.uses:
            if isinstance(use.spec, Source | ScenarioFile):
                if use.spec.file is None:
                    self._live[use.spec] = use
                elif watch:
                    self._files.setdefault(use.spec.file, []).append(use)
        self._versions = {path: _version(path) for path in self._files}
        for use in self.uses:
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
                return self._plausible_part(self._live[spec], feeds.get(spec, EMPTY))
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

    def run_check(self, place: KeyPath, check: Callable[[], object]) -> None:
        """Run a check, and add its error to the problems."""
        try:
            check()
        except InputError as error:
            self.add_problem(place, str(error))

    def add_problem(self, place: KeyPath, text: str) -> None:
        self.problems.append(self.config.problem(place, text))

    def _plausible_part(self, use: SeriesUse, series: Series) -> Series:
        implausibility = use.role.implausibility(series)
        if implausibility is None:
            self._implausible.discard(use.place)
            return series
        if use.place not in self._implausible:
            self._implausible.add(use.place)
            log.warning("Doubting a feed: %s", self.config.problem(use.place, implausibility))
        return use.role.plausible_part(series)

    def _read(self, use: SeriesUse) -> None:
        spec = use.spec
        if isinstance(spec, Source):
            columns = [read_source(spec, self.config)]
        elif isinstance(spec, ScenarioFile):
            columns = read_scenarios(spec, self.config)
        else:
            columns = [constant(spec)]
        for series in columns:
            if implausibility := use.role.implausibility(series):
                raise InputError(self.config.problem(use.place, implausibility))
        if not isinstance(spec, Source | ScenarioFile):
            return
        if (old := self._series.get(spec)) is not None:
            if len(old) != len(columns):
                change = f"it had {len(old)} scenarios and now has {len(columns)}: reload to use it"
                raise InputError(self.config.problem(use.place, change))
            columns = [new.over(kept) for new, kept in zip(columns, old, strict=True)]
        self._series[spec] = columns


_constant = lru_cache(maxsize=256)(constant)


def _version(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


def _uses(config: Config) -> Iterator[SeriesUse]:
    def keys(place: KeyPath, section: object, **roles_by_key: SeriesRole) -> Iterator[SeriesUse]:
        for key, role in roles_by_key.items():
            if (spec := getattr(section, key, None)) is not None:
                yield SeriesUse(
                    (*place, key), spec, role, ahead=key not in ("history", "temperature")
                )

    yield from keys(("gas",), config.gas, price_per_m3=roles.GAS_PRICE)
    for place, tariff in config.tariffs.items():
        for side, price in (("buy", tariff.buy), ("sell", tariff.sell)):
            if isinstance(price, Rate):
                yield from keys((*place, side), price, spot=roles.PRICE)
                yield from keys((*place, side), price, void_while_negative=roles.PRICE)
            else:
                yield SeriesUse((*place, side), price, roles.PRICE, ahead=True)
    for name, site in config.sites.items():
        for carrier, load in site.loads.items():
            place = ("sites", name, "loads", carrier.value)
            yield from keys(place, load, forecast=roles.LOAD, history=roles.METERED)
            yield from keys(place, load, temperature=roles.TEMPERATURE)
        for label, device in site.devices.items():
            if device.cop_series:
                yield from keys(("sites", name, "devices", label), device, cop=roles.COP)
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
