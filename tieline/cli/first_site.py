"""A first site file's figures, from an export of the site's load."""

import os
from dataclasses import dataclass, replace
from datetime import date, datetime, timedelta
from math import ceil, floor, log10
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from tieline.cli.series_file import SeriesFile, parse_keys
from tieline.config.consistency import LARGEST
from tieline.config.text import listed, shown
from tieline.errors import InputError
from tieline.series import Series
from tieline.timeseries.tables import counters, words
from tieline.timeseries.tables.times import MAY_MARK_ENDS

_DAYS_REPLAYED = 7


@dataclass(frozen=True)
class FirstSite:
    """A load export that is fit for a back-test."""

    export: Path
    found: SeriesFile
    kw: Series
    zone: ZoneInfo

    @classmethod
    def read(
        cls, export: Path, column: str | None, settings: list[str], zone: ZoneInfo
    ) -> "FirstSite":
        keys = parse_keys(settings)
        found = SeriesFile.read(export, column, {"gaps": "keep"} | keys, zone)
        if MAY_MARK_ENDS in found.dataset.notes:
            return cls.read(export, column, [*settings, "stamps=end"], zone)
        dataset, values = found.dataset, found.values
        names = dataset.likely or dataset.columns
        if len(names) > 1 and not (column or dataset.default or dataset.load):
            fix = f"name the load with --column, from {listed(names)}"
            raise InputError(f"{dataset.origin} has several columns: {fix}")
        if not len(values.values):
            raise InputError(f"{dataset.origin} has no values: export some weeks of your load")
        if not (values.starts[1:] > values.ends[:-1]).any() and "gaps" not in keys:
            found = replace(found, keys={k: v for k, v in found.keys.items() if k != "gaps"})
        if values.unit is None:
            found = replace(found, keys=found.keys | {"unit": _unstated_unit(found)})
        if (kw := found.kw) is None:
            cause = f"{shown(found.name)} is in {shown(values.unit)}, which is no load"
            raise InputError(f"{dataset.origin}: {cause}: choose another file, or --column")
        if not 0 < kw.values.max() < LARGEST / 10 or kw.values.sum() < 0:
            cause = f"{shown(found.name)} runs from {kw.values.min():g} to {kw.values.max():g} kW"
            raise InputError(f"{dataset.origin}: {cause}, unlike a load: check --column and unit")
        site = cls(export, found, kw, zone)
        first, after = site.days_to_replay()
        if site._step > 2 * 3600 or after <= first:
            fix = "export whole days, better some weeks, by the hour or finer"
            raise InputError(f"{dataset.origin} is too short or too coarse to replay: {fix}")
        return site

    @property
    def _step(self) -> float:
        return float(np.median(self.kw.ends - self.kw.starts))

    def days_to_replay(self) -> tuple[date, date]:
        """The last whole days, and the day after. Those before them train the forecast."""
        eve = datetime.fromtimestamp(self.kw.starts[0] - 1, self.zone).date()
        after = datetime.fromtimestamp(self.kw.ends[-1], self.zone).date()
        count = min(_DAYS_REPLAYED, ceil(((after - eve).days - 1) / 2))
        return after - timedelta(days=count), after

    def summary(self) -> list[str]:
        dataset = self.found.dataset
        start, end = (
            datetime.fromtimestamp(time, self.zone)
            for time in (self.kw.starts[0], self.kw.ends[-1])
        )
        gaps = np.count_nonzero(self.kw.starts[1:] > self.kw.ends[:-1])
        return [
            f"{dataset.origin} is read as {dataset.format} in {self.found.values.unit}, from "
            f"{start:%Y-%m-%d %H:%M} to {end:%Y-%m-%d %H:%M}. Gaps: {gaps}.",
            *self.found.totals(),
            *self.found.notes(),
            *(
                ["Stamps are read as ends (`stamps`)."]
                if self.found.keys.get("stamps") == "end"
                else []
            ),
            f"Hold the energy against a bill. The site's zone is {self.zone} (--timezone).",
        ]

    def figures(self, folder: Path) -> dict[str, str]:
        """What the template asks for, with examples in proportion to the load."""
        peak, mean = float(self.kw.values.max()), float(np.abs(self.kw.values).mean())
        sizes = {
            "grid_kw": 2 * max(peak, -float(self.kw.values.min())),
            "battery_kw": peak / 4,
            "battery_kwh": peak / 2,
            "mean_kw": mean,
            "heat_kw": mean / 2,
            "tank_kwh": 2 * mean,
        }
        file = Path(os.path.relpath(self.export.resolve(), folder.resolve()))
        return {name: _rounded_up(size) for name, size in sizes.items()} | {
            "step": "60min" if self._step >= 3600 else "15min",
            "history": self.found.block(file),
            "totals": self.found.totals()[0],
        }


def _unstated_unit(found: SeriesFile) -> str:
    """kW, where the figures are the same in kWh or the name says power."""
    values, name = found.values, found.name or ""
    is_hourly = (values.ends - values.starts == 3600).all()
    is_power = words.says(words.POWER, name) and not words.says(words.ENERGY, name)
    if (is_hourly or is_power) and not (found.column.is_counted or counters.looks_counted(values)):
        return "kW"
    raise InputError(
        f"{found.dataset.origin} does not say what {shown(name)} is in: give it as --set unit=kWh, "
        "or Wh, kW or W",
        *found.totals()[1:],
        *found.notes(),
    )


def _rounded_up(size: float) -> str:
    """To two digits."""
    digit = 10.0 ** (floor(log10(size)) - 1)
    return np.format_float_positional(ceil(round(size / digit, 6)) * digit, 6, trim="-")
