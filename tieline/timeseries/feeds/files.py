"""Series in files. Each file is parsed once, until it changes."""

import time
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import TypeAlias

from tieline.config.site import Config
from tieline.config.sources import ScenarioFile, Source
from tieline.config.text import read_file, shown
from tieline.errors import InputError
from tieline.series import Series
from tieline.timeseries.feeds.formats import parse
from tieline.timeseries.feeds.typical import repeated
from tieline.timeseries.feeds.values import column_name, context_of, plannable, scaled, unscaled
from tieline.timeseries.tables import units
from tieline.timeseries.tables.dataset import Dataset
from tieline.timeseries.tables.intervals import Context
from tieline.timeseries.tables.rows import MAX_MB

Version: TypeAlias = tuple[int, ...]


def version(path: Path) -> Version:
    """Changes whenever the file does. Empty if there is no file."""
    with suppress(OSError):
        status = path.stat()
        return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return ()


@lru_cache(maxsize=128)
def _slot(path: Path, context: Context) -> list[tuple[Version, Dataset]]:
    """Room for one version, so that a file which keeps changing does not fill the memory."""
    return []


def read_dataset(path: Path, context: Context) -> Dataset:
    slot, current = _slot(path, context), version(path)
    for known, dataset in tuple(slot):
        if known == current:
            return dataset
    dataset = parse(read_file(path, MAX_MB), context)
    slot[:] = [(current, dataset)]
    return dataset


def file_series(path: Path, source: Source, config: Config) -> Series:
    dataset = read_dataset(path, context_of(source, source.origin, config))
    series = scaled(unscaled(dataset, source, config), source, config)
    return (
        repeated(series, source.repeat, config.timezone, time.time()) if source.repeat else series
    )


def file_column(path: Path, source: Source, config: Config) -> tuple[Dataset, str]:
    """The file as it is read, and the name of the source's column in it."""
    dataset = read_dataset(path, context_of(source, source.origin, config))
    return dataset, dataset.name(column_name(dataset, source, config)) if dataset.columns else ""


def scenario_series(spec: ScenarioFile, config: Config) -> list[Series]:
    dataset = read_dataset(spec.file, context_of(spec, shown(spec.file, 300), config))
    if not dataset.columns:
        raise InputError(f"{dataset.origin} has no scenarios: give each a column of kW")
    columns = [dataset.column(name).stated for name in dataset.columns]
    in_kw = [units.convert(one, one.unit, None) if one.unit else one for one in columns]
    return [plannable(series, dataset.origin, config) for series in in_kw]
