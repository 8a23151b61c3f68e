"""From a document's column to the values that a site file asks for."""

import re
from dataclasses import replace

import numpy as np

from tieline.config.consistency import LARGEST
from tieline.config.site import Config
from tieline.config.sources import Layout, Source
from tieline.config.text import shown
from tieline.errors import InputError
from tieline.series import Series
from tieline.timeseries.tables import units
from tieline.timeseries.tables.dataset import Dataset
from tieline.timeseries.tables.intervals import Context
from tieline.timeseries.tables.stamps import format_time

_ENERGY_IN_NAME = re.compile(r"(?:^|[ _])([kmg]?wh)$", re.IGNORECASE)


def context_of(spec: Layout, origin: str, config: Config) -> Context:
    """Equal for all sources that read one document in the same way."""
    layout = Layout.model_construct(**{key: getattr(spec, key) for key in Layout.model_fields})
    return Context(origin, layout, config.timezone, config.horizon.step.total_seconds())


def unscaled(dataset: Dataset, source: Source, config: Config) -> Series:
    """The source's column in Tieline's unit, unless a scale takes the place of the conversion."""
    column = dataset.column(source.column)
    series = column.means or column.stated
    if source.unit and not units.is_known(source.unit):
        fix = "write one like EUR/MWh, ct/kWh, W, kWh or km/h, or use `scale`"
        raise InputError(f"the unit {source.unit!r} is not known: {fix}")
    if source.scale is not None and source.unit is None:
        return replace(series, unit=None)
    # A provider's means are in a unit of their own, which no key can correct.
    unit = (column.means and series.unit) or source.unit or series.unit
    if source.scale is not None:
        return replace(units.convert(series, str(unit), None), unit=None)
    if unit:
        return units.convert(series, unit, config.currency)
    if (series.ends - series.starts != 3600).any():
        _refuse_energy(dataset.name(source.column), source, config)
    return series


def _refuse_energy(name: str, source: Source, config: Config) -> None:
    """Only in steps of an hour are kWh and kW the same number."""
    if (energy := _ENERGY_IN_NAME.search(name)) and not _is_price(source, config):
        fix = f"set `unit: {energy[1]}` if it does, or `unit: kW` if it holds power"
        raise InputError(f"column {shown(name)} may hold energy per interval: {fix}")


def _is_price(source: Source, config: Config) -> bool:
    place = config.key_path(source)
    return any(place[: len(tariff)] == tariff for tariff in config.tariffs)


def scaled(series: Series, source: Source, config: Config) -> Series:
    """With scale and offset applied."""
    scale = 1.0 if source.scale is None else source.scale
    with np.errstate(over="ignore"):
        values = series.values * scale + source.offset
    return plannable(replace(series, values=values), str(source), config)


def plannable(series: Series, origin: str, config: Config) -> Series:
    """The same series, unless a value is too large for the solver."""
    if len(huge := np.flatnonzero(~(np.abs(series.values) <= LARGEST))):
        when = format_time(series.starts[huge[0]], config.timezone)
        cause = f"{series.values[huge[0]]:g} at {when} is too large to plan with"
        raise InputError(f"{origin}: {cause}: correct it, or its unit")
    return series
