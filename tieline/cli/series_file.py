"""A series file that is named on the command line, and its block for the site file."""

import re
import shlex
from dataclasses import dataclass, replace
from datetime import tzinfo
from math import inf
from pathlib import Path
from typing import Any

import yaml
from pydantic import ValidationError

from tieline.config.messages import complaints
from tieline.config.places import dotted
from tieline.config.sources import Layout
from tieline.config.text import listed, shown, suggest
from tieline.errors import InputError
from tieline.series import Series
from tieline.timeseries.feeds.files import read_dataset
from tieline.timeseries.tables import counters, units, words
from tieline.timeseries.tables.dataset import Column, Dataset
from tieline.timeseries.tables.intervals import Context
from tieline.timeseries.tables.stamps import format_time

_KEYS = [*Layout.model_fields, "unit"]
_WHERE = re.compile(r'`where: \{(.+?): "(.*?)"\}`')


def parse_keys(settings: list[str]) -> dict[str, Any]:
    """The keys of a series, from texts like `gaps=hold` and `where.Meter=7`."""
    keys: dict[str, Any] = {}
    for setting in settings:
        path, _, value = setting.partition("=")
        key, _, inner = path.partition(".")
        if key not in _KEYS:
            raise InputError(f"--set {shown(key)} is unknown: {suggest(key, _KEYS)}")
        if key == "where" and not inner:
            raise InputError("--set where names no column: write it like where.Register=Import")
        keys[key] = {**keys.get(key, {}), inner: value} if key in ("fields", "where") else value
    if "unit" in keys and not units.is_known(keys["unit"]):
        raise InputError(f"--set unit={shown(keys['unit'])} is unknown: write one like kWh or W")
    return keys


@dataclass(frozen=True)
class SeriesFile:
    """One column of a file, with the keys that it was read by."""

    dataset: Dataset
    name: str | None
    column: Column
    keys: dict[str, Any]
    zone: tzinfo

    @classmethod
    def read(
        cls, file: Path, column: str | None, keys: dict[str, Any], zone: tzinfo
    ) -> "SeriesFile":
        try:
            layout = Layout.model_validate({key: keys[key] for key in keys if key != "unit"})
        except ValidationError as error:
            lines = (f"{dotted(key)}: {text}" for key, text in complaints(error).items())
            raise InputError(*lines) from None
        context = Context(shown(file, 300), layout, layout.timezone or zone, unit=keys.get("unit"))
        try:
            dataset = read_dataset(file, context)
            first = _likeliest(dataset)
            chosen = column or dataset.default or dataset.load or first
            found = dataset.column(chosen)
        except InputError as error:
            raise InputError(*error.problems, *_as_option(str(error))) from None
        if "counter" in keys:
            keys = keys | {"counter": layout.counter}
        return cls(dataset, dataset.name(chosen) if first else None, found, keys, context.zone)

    @property
    def values(self) -> Series:
        """In the file's own unit."""
        return replace(self.column.stated, unit=self.keys.get("unit") or self.column.stated.unit)

    @property
    def kw(self) -> Series | None:
        """As power, if the unit is one of power or energy."""
        series = self.column.means or self.values
        converted = units.convert(series, series.unit or "", None)
        return converted if converted.unit == "kW" else None

    def totals(self) -> list[str]:
        """The energy and the peak, to hold against a bill."""
        if kw := self.kw:
            return [self._energy_and_peak(kw)]
        if self.values.unit:
            return []
        if (self.values.ends - self.values.starts == 3600).all():
            figures = self._energy_and_peak(self.values)
            return ["If this is a load or generation:", f"  in kW or kWh: {figures}"]
        ways = {unit: units.convert(self.values, unit, None) for unit in ("kW", "kWh")}
        lines = [f"  with `unit: {unit}`: {self._energy_and_peak(kw)}" for unit, kw in ways.items()]
        return ["If this is a load or generation, add the unit that fits your bill:", *lines]

    def _energy_and_peak(self, kw: Series) -> str:
        hours, peak = (kw.ends - kw.starts) / 3600, kw.values.argmax()
        days = _figure(hours.sum() / 24)
        return (
            f"Energy: {_figure(float(kw.values @ hours))} kWh in {days} day{'s' * (days != '1')}. "
            f"Peak: {_figure(kw.values[peak])} kW at {format_time(kw.starts[peak], self.zone)}."
        )

    def block(self, file: Path) -> str:
        """The series as one line of YAML."""
        column = {"column": self.name} if len(self.dataset.columns) > 1 else {}
        keys = {"file": str(file), **column, **self.keys}
        if self.column.is_counted:
            keys["counter"] = True
        return yaml.safe_dump(
            keys, default_flow_style=True, sort_keys=False, allow_unicode=True, width=inf
        ).strip()

    def notes(self) -> list[str]:
        notes = list(self.dataset.notes)
        if self.column.is_counted:
            notes.append("These are the differences between a counter's readings (`counter`).")
        elif units.is_energy(self.values.unit or "kWh") and counters.looks_counted(self.values):
            notes.append("The values only rise: for a counter, --set counter=true and its unit.")
        if len(self.dataset.columns) > 1:
            choice = f"This is {shown(self.name)}. --column chooses among:"
            notes.append(f"{choice} {listed(self.dataset.columns)}")
        return notes


def _likeliest(dataset: Dataset) -> str | None:
    """Where no column goes without saying: the first readable one that is named like a load."""
    names = dataset.likely or list(dataset.columns)
    others = (words.NOT_IMPORT, words.MONEY)
    loads = [
        name
        for name in names
        if words.says(words.IMPORT, name) and not any(words.says(kind, name) for kind in others)
    ]
    readable = [name for name in loads if isinstance(dataset.columns[name], Column)]
    return next(iter(readable or loads or names), None)


def _as_option(message: str) -> list[str]:
    if where := _WHERE.search(message):
        return [f"Here that is --set {shlex.quote(f'where.{where[1]}={where[2]}')}"]
    return ["Here a key is given as --set KEY=VALUE."] if "set `" in message else []


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
