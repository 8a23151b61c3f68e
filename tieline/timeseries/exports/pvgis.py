"""Hourly series of PVGIS, the European Commission's model of PV output, as CSV or JSON."""

import re
from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from typing import Any

from tieline.config.text import decode, shown
from tieline.errors import InputError
from tieline.timeseries.exports.channels import Channels
from tieline.timeseries.tables.dataset import Dataset
from tieline.timeseries.tables.intervals import Context

SIGNATURE = re.compile(r"(?m)^time(\(UTC\))?([,;\t])[^\n]*\n\d{8}:\d{4}[,;\t]")
_STAMP = re.compile(r"(\d{4})(\d\d)(\d\d):(\d\d)\d\d")
_UNITS = {"P": "W", "T2m": "°C", "WS10m": "m/s"}


def read_csv(data: bytes, context: Context) -> Dataset:
    text = decode(data, context.layout.encoding)
    header = SIGNATURE.search(text)
    start, mark = (header.start(), header[2]) if header else (0, ",")
    names, *lines = text[start:].splitlines()
    keys = ["time", *names.split(mark)[1:]]
    rows = (
        (number, dict(zip(keys, line.split(mark), strict=False)))
        for number, line in enumerate(lines, text.count("\n", 0, start) + 2)
        if line[:1].isdecimal()
    )
    return _dataset(rows, Channels(context))


def read_json(document: Any, context: Context) -> Dataset:
    outputs = document["outputs"]
    rows = outputs.get("tmy_hourly") or outputs["hourly"]
    return _dataset(enumerate(rows, 1), Channels(context, ", entry "))


def _dataset(rows: Iterable[tuple[int, Mapping[str, Any]]], channels: Channels) -> Dataset:
    """Each value is a sample at some minute, and stands for the UTC hour that it falls in."""
    for position, row in rows:
        stamp = str(row.get("time") or row["time(UTC)"])
        try:
            year, month, day, hour = map(int, _STAMP.findall(stamp)[0])
            start = datetime(year, month, day, hour, tzinfo=UTC).timestamp()
        except (ValueError, IndexError):
            cause = f"{shown(stamp)!r} is not a time like 20200131:1310"
            raise InputError(f"{channels.place(position)}: {cause}: correct it") from None
        for name, value in row.items():
            if name and not name.startswith("time"):
                unit = "W/m²" if name.startswith("G") else _UNITS.get(name)
                number = channels.number(str(value), position)
                channels.add(name, unit, position, start, 3600, number)
    return channels.dataset("PVGIS", ["P"] if "P" in channels.names else [])
