"""NEM12, the Australian market's file of interval meter data."""

import re
from datetime import datetime, timedelta, timezone

import numpy as np

from tieline.config.text import shown
from tieline.errors import InputError
from tieline.timeseries.exports.channels import Channels
from tieline.timeseries.tables import units
from tieline.timeseries.tables.dataset import Dataset
from tieline.timeseries.tables.intervals import Context
from tieline.timeseries.tables.rows import read_rows

SIGNATURE = re.compile(
    r'\s*"?(100"?[,;\t]"?NEM12|200"?[,;\t]"?\w{10,11}"?[,;\t]"?([A-Z]\w)+"?[,;\t])'
)
_MARKET_TIME = timedelta(hours=10)


def read(data: bytes, context: Context) -> Dataset:
    """A column for each data stream, such as E1 for import and B1 for export."""
    channels, zone = Channels(context), _zone(context)
    name, unit, step = "", "", 0
    days: list[tuple[str, str, int, float, int, list[float]]] = []
    for line, cells in read_rows(data, context.origin, context.layout)[0]:
        try:
            if cells[0] == "200":
                name, unit, step = f"{cells[1]} {cells[4]}", cells[7], int(cells[8]) * 60
                unit = units.spelling(unit) if units.is_amount(unit) else unit
            elif cells[0] == "300":
                count = 86400 // step
                values = [channels.number(cell, line) for cell in cells[2 : 2 + count]]
                quality = "".join(cells[2 + count :][:1])
                if len(values) < count or quality[:1].isdecimal():
                    raise ValueError(f"it must have {count} values")
                midnight = datetime.strptime(cells[1], "%Y%m%d").replace(tzinfo=zone).timestamp()
                values = [np.nan] * count if quality == "N" else values
                days.append((name, unit, line, midnight, step, values))
            elif cells[0] == "400" and cells[3] == "N":
                values = days[-1][-1]
                for index in range(len(values))[int(cells[1]) - 1 : int(cells[2])]:
                    values[index] = np.nan
        except (ValueError, IndexError, ZeroDivisionError) as error:
            cause = f"this is no valid NEM12 record {shown(cells[0])} ({shown(error)})"
            raise InputError(f"{channels.place(line)}: {cause}: download it again") from None
    is_one_site = len({day[0].split()[0] for day in days}) == 1
    for name, unit, line, midnight, step, values in days:
        label = name.split()[-1] if is_one_site else name
        for index, value in enumerate(values):
            channels.add(label, unit, line, midnight + index * step, step, value)
    imports = [name for name in channels.names if name.split()[-1].startswith("E")]
    return channels.dataset("NEM12", imports, (f"Days are read in {zone}, with no summer time.",))


def _zone(context: Context) -> timezone:
    """Market time holds in every state but Western Australia, whatever the local clocks say."""
    zone = context.layout.timezone or context.zone
    is_other = context.layout.timezone and not str(zone).startswith("Australia/")
    if not (is_other or str(zone) == "Australia/Perth"):
        return timezone(_MARKET_TIME)
    seasons = (datetime(2020, month, 1, tzinfo=zone).utcoffset() for month in (1, 7))
    return timezone(min(offset or timedelta() for offset in seasons))
