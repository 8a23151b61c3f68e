"""The members' grid meters, from the grid operator's files."""

import glob
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np

from tieline.billing.metered import HOURS
from tieline.config.meter_files import MeterColumn
from tieline.config.site import Config
from tieline.config.sources import Source
from tieline.config.text import shown
from tieline.errors import InputError
from tieline.series import Floats, Series
from tieline.timeseries.sources import read_source
from tieline.timeseries.tables.stamps import format_time

_LONGEST_STEP_SECONDS = 3600


@dataclass(frozen=True)
class OperatorMeter:
    """A member's grid meter, as the sum of some series of kW that are positive on import."""

    parts: list[Series]

    def net_kwh(self, edges: Floats) -> Floats:
        """By quarter-hour, to the watt-hour. NaN where any part is missing."""
        net_kw: Floats = np.sum([part.means(edges) for part in self.parts], axis=0)
        return (net_kw * HOURS).round(3)


def read_meters(config: Config) -> dict[str, OperatorMeter]:
    """Read all of `meter_files`, and raise one error with all their problems."""
    meters, problems = {}, []
    for member, files in config.meter_files.items():
        parts = []
        columns = {"import": files.imported, "export": files.exported, "net": files.net}
        for role, column in columns.items():
            try:
                if column is not None:
                    series = (_read(path, column, role, config) for path in _paths(column.file))
                    parts.append(reduce(lambda earlier, later: later.over(earlier), series))
            except InputError as error:
                place = ("meter_files", member, role)
                problems += [config.problem(place, text) for text in error.problems]
        meters[member] = OperatorMeter(parts)
    if problems:
        raise InputError(*problems)
    return meters


def _paths(pattern: Path) -> list[Path]:
    if "*" not in pattern.name:
        return [pattern]
    name = "*".join(glob.escape(part) for part in pattern.name.split("*"))
    if paths := sorted(pattern.parent.glob(name.replace("**", "*"))):
        return paths
    raise InputError(f"no file matches {shown(pattern, 300)}: correct the path")


def _read(path: Path, column: MeterColumn, role: str, config: Config) -> Series:
    """One file, in kW and positive on import."""
    keys: dict[str, Any] = dict(column) | {"file": path, "gaps": column.gaps or "keep"}
    source = Source.model_construct(**keys)
    series = read_source(source, config)
    if not len(series.values):
        return series
    if series.unit != "kW":
        raise InputError(f"{source} does not say whether it holds kWh or kW: set `unit`")
    if np.median(series.ends - series.starts) > _LONGEST_STEP_SECONDS:
        raise InputError(f"{source} has steps of over an hour: export quarter-hours")
    is_negative = series.values < 0
    if role == "net" or (role == "export" and (series.values <= 0).all()):
        return series
    if is_negative.any():
        when = format_time(series.starts[is_negative][0], config.timezone)
        fix = "correct it, or use `net` if the column is import less export"
        raise InputError(f"{source} is negative at {when}: {fix}")
    return replace(series, values=-series.values) if role == "export" else series
