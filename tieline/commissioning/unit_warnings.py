"""Warnings about series that look misread: in their unit, as a counter, or by one interval."""

from collections.abc import Iterator, Mapping

import numpy as np

from tieline.config.places import KeyPath
from tieline.config.site import Config
from tieline.config.sources import Source
from tieline.config.walk import find
from tieline.errors import InputError
from tieline.series import Series
from tieline.timeseries.feeds.files import file_column
from tieline.timeseries.sources import column_read, read_source
from tieline.timeseries.tables import counters, units, words
from tieline.timeseries.tables.times import MAY_MARK_ENDS

_HIGHEST_PRICES = dict.fromkeys(("EUR", "GBP", "USD", "CHF", "AUD", "CAD", "NZD"), 3.0)
"""A price per kWh is usually below this, and one in cents or per MWh above it."""
_HIGHEST_PRICES |= dict.fromkeys(("SEK", "NOK", "DKK", "PLN", "RON", "CNY", "BRL"), 15.0)
_RISES_PER_DAY = 8
"""A counter that starts again each day rises at least this often in between."""


def unit_warnings(config: Config, live: Mapping[KeyPath, Series] | None = None) -> list[str]:
    """For each file of a sound site file, and for the feeds whose values are given."""
    found = []
    for place, source in find(config, Source):
        is_price = any(place[: len(tariff)] == tariff for tariff in config.tariffs)
        is_load = place[2:3] == ("loads",) and place[-1] != "temperature"
        if not (is_price or is_load):
            continue
        series = (live or {}).get(place) if source.is_live else read_source(source, config)
        if series is None or not len(series.values):
            continue
        if is_price:
            doubts = _price_doubts(series, config.currency.upper())
        else:
            doubts = _load_doubts(series, source, place, config)
        if doubt := next(doubts, None):
            found.append(config.problem(place, doubt))
    for place, source in find(config, Source):
        found += [config.problem(place, doubt) for doubt in _file_doubts(source, config)]
    return found


def _file_doubts(source: Source, config: Config) -> Iterator[str]:
    if source.file is None:
        return
    try:
        dataset, name = file_column(source.file, source, config)
        column = dataset.column(name)
    except InputError:
        return  # Whatever needs the values reports this, under the key's name.
    if MAY_MARK_ENDS in dataset.notes:
        yield (
            "its times run from one step after midnight up to midnight, and are read as starts: "
            "set `stamps: end` if they mark ends, or else `stamps: start`"
        )
    is_energy = units.is_energy(source.unit or column.stated.unit or "")
    is_undecided = source.counter is None and not column.is_counted
    if is_energy and is_undecided and counters.looks_counted(column.stated, _RISES_PER_DAY):
        yield "it seldom falls, but is read as energy per interval: set `counter` to true or false"


def _price_doubts(series: Series, currency: str) -> Iterator[str]:
    if (usual := np.median(series.values)) > _HIGHEST_PRICES.get(currency, np.inf):
        yield f"it is about {usual:g} {currency}/kWh: if it is per MWh or in cents, set `unit`"


def _load_doubts(series: Series, source: Source, place: KeyPath, config: Config) -> Iterator[str]:
    if series.unit or source.unit:
        return
    if source.counter is None and counters.looks_counted(series):
        yield "it only rises, like a counter's readings: if so, set `counter: true` and `unit`"
    if source.scale is not None:
        return
    usual, peak = np.median(series.values), series.values.max()
    minutes = np.median(series.ends - series.starts) / 60
    name = column_read(source, config)
    grid = config.sites[str(place[1])].grid.import_kw
    limit = grid if isinstance(grid, float) and grid and place[3] == "electric" else np.nan
    read = f"it has no unit, and is read as kW with a peak of {peak:g}"
    if usual > 3 * limit:
        yield f"{read}, far above the grid's {limit:g} kW: if it is in W or Wh, set `unit`"
    if 0 < peak < limit / 200:
        yield f"{read}, far below the grid's {limit:g} kW: if it is in MW or kWh, set `unit`"
    is_small = peak * 60 / minutes <= limit and not words.says(words.POWER, name)
    if minutes != 60 and (words.says(words.ENERGY, name) or (minutes < 60 and is_small)):
        fix = f"set `unit: kWh` if it is energy per {minutes:g} minutes, or else `unit: kW`"
        yield f"{read}: {fix}"
