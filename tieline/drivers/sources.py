"""The series that a site file names."""

import csv
from datetime import datetime
from functools import lru_cache
from pathlib import Path

import numpy as np

from tieline.config.site import Config
from tieline.config.sources import ScenarioFile, Source
from tieline.errors import InputError
from tieline.series import Series


@lru_cache(maxsize=64)
def _columns(path: Path, _version: tuple[int, int]) -> dict[str, Series]:
    header, *rows = csv.reader(path.read_text().splitlines())
    starts = np.array([datetime.fromisoformat(row[0]).timestamp() for row in rows])
    ends = starts + (np.diff(starts).min() if len(rows) > 1 else 3600)
    return {
        name: Series(starts, ends, np.array([float(row[index]) for row in rows]))
        for index, name in enumerate(header)
        if index
    }


def _read(path: Path) -> dict[str, Series]:
    try:
        status = path.stat()
        return _columns(path, (status.st_mtime_ns, status.st_size))
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {error}") from None


def read_source(source: Source, config: Config) -> Series:
    """A source's values, with scale and offset applied."""
    columns = _read(source.file)
    series = columns.get(source.column or next(iter(columns)))
    if series is None:
        raise InputError(f"{source.file} has no column {source.column}")
    return Series(series.starts, series.ends, series.values * source.scale + source.offset)


def read_scenarios(spec: ScenarioFile, config: Config) -> list[Series]:
    """A series of kW for each scenario."""
    return list(_read(spec.file).values())
