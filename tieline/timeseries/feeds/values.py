"""From a document's column to the values that a site file asks for."""

from dataclasses import replace

import numpy as np

from tieline.config.consistency import LARGEST
from tieline.config.site import Config
from tieline.config.sources import Layout, Source
from tieline.errors import InputError
from tieline.series import Series
from tieline.timeseries.tables import units
from tieline.timeseries.tables.dataset import Dataset
from tieline.timeseries.tables.intervals import Context
from tieline.timeseries.tables.stamps import format_time

_IN_KW = ("forecast", "history", "import_kw", "export_kw")


def context_of(spec: Layout, origin: str, config: Config) -> Context:
    """Equal for all sources that read one document in the same way."""
    layout = Layout.model_construct(**{key: getattr(spec, key) for key in Layout.model_fields})
    unit = spec.unit if isinstance(spec, Source) else None
    return Context(origin, layout, config.timezone, config.horizon.step.total_seconds(), unit)


def column_name(dataset: Dataset, source: Source, config: Config) -> str | None:
    """The column that a source names. An electric load needs no name where the header is plain."""
    if source.column or dataset.default or not dataset.load:
        return source.column
    place = config.key_path(source)
    is_load = place[2:4] == ("loads", "electric") and place[-1] != "temperature"
    return dataset.load if is_load else None


def unscaled(dataset: Dataset, source: Source, config: Config) -> Series:
    """The source's column in Tieline's unit, unless a scale takes the place of the conversion."""
    column = dataset.column(column_name(dataset, source, config))
    series = column.means or column.stated
    if source.unit and not units.is_known(source.unit):
        fix = "write one like EUR/MWh, ct/kWh, W, kWh or km/h, or use `scale`"
        raise InputError(f"the unit {source.unit!r} is not known: {fix}")
    if source.scale is not None and source.unit is None:
        return replace(series, unit=None)
    if column.unit_is_implied and series.unit and not _applies(series.unit, source, config):
        series = replace(series, unit=None)
    # A provider's means are in a unit of their own, which no key can correct.
    unit = (column.means and series.unit) or source.unit or series.unit
    if column.is_counted and not units.is_energy(unit or ""):
        raise InputError("a counter counts energy: set `unit` to Wh, kWh or MWh")
    if source.scale is not None:
        return replace(units.convert(series, str(unit), None), unit=None)
    return units.convert(series, unit, config.currency) if unit else series


def _applies(implied: str, source: Source, config: Config) -> bool:
    """Whether a unit that is only implied fits the series' use: `price_kwh` is no energy."""
    place = config.key_path(source)
    if _is_price(source, config):
        # Money per kWh is taken as it is, whatever currency the name gives.
        return units.is_price(implied) and not units.keeps_figures(implied)
    return not units.is_price(implied) and (not place or place[-1] in _IN_KW)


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
