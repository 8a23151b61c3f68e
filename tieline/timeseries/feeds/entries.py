"""Columns from lists of time stamps and values, for the readers of JSON and XML."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from tieline.config.text import listed, shown
from tieline.errors import InputError
from tieline.series import Floats, Series
from tieline.timeseries.tables.counters import differences
from tieline.timeseries.tables.dataset import Column, attempt
from tieline.timeseries.tables.intervals import Axis, Context
from tieline.timeseries.tables.selection import matcher
from tieline.timeseries.tables.stamps import parse_stamps, to_unix

_PERIOD = re.compile(r"P(?:(\d+)D)?(?:T(?:(\d+)H)?(?:(\d+)M)?(?:(\d+)S)?)?")


def entry(context: Context, row: int) -> str:
    return f"{context.origin}, entry {row + 1}"


def instants(stamps: Iterable[object], context: Context) -> Floats:
    """Unix seconds from ISO 8601, epoch seconds or milliseconds, or local times."""
    zone = context.layout.timezone or context.zone
    place = partial(entry, context)
    times = to_unix(parse_stamps(map(str, stamps), place, context.layout.date_order), zone)
    if len(skipped := np.flatnonzero(np.isnan(times))):
        fix = "ask for UTC, or set `timezone`"
        raise InputError(f"{place(skipped[0])}: its time does not exist in {zone}: {fix}")
    return times


def period_seconds(text: str) -> float:
    """The length of an ISO 8601 period such as PT15M."""
    match = _PERIOD.fullmatch(text)
    parts = zip(match.groups("0"), (86400, 3600, 60, 1), strict=True) if match else ()
    if seconds := sum(int(count) * size for count, size in parts):
        return float(seconds)
    raise ValueError(f"{text} is not a period")


def time_axis(context: Context, starts: Iterable[object], ends: Iterable[object] | None) -> Axis:
    times = instants(starts, context)
    lengths = None if ends is None else instants(ends, context) - times
    return Axis(context, partial(entry, context), times, lengths)


def chosen_entries(rows: list[Any], where: Mapping[str, str], context: Context) -> list[Any]:
    """The entries with these values under these keys."""
    for key, wanted in where.items():
        found, matches = [str(row[key]) for row in rows], matcher(wanted)
        rows = [row for row, value in zip(rows, found, strict=True) if matches(value)]
        if found and not rows:
            cause = f"no entry has {shown(wanted)!r} for {shown(key)}"
            fix = f"set `where` to one of {listed(dict.fromkeys(found))}"
            raise InputError(f"{context.origin}: {cause}: {fix}")
    return rows


def columns(
    axis: Axis, values: Mapping[str, Sequence[Any]], unit: str | None
) -> dict[str, Column | InputError]:
    """A column for each list, in which a null is a gap."""

    def read(name: str) -> Series | Column:
        if len(values[name]) != len(axis.times):
            counts = f"{len(axis.times)} times but {len(values[name])} values of {shown(name)}"
            raise InputError(f"{axis.context.origin} has {counts}: give each time one value")
        numbers = [_number(value, axis, row) for row, value in enumerate(values[name])]
        if axis.context.layout.counter:
            return Column(differences(axis, name, np.array(numbers), unit), is_counted=True)
        return axis.series(name, np.array(numbers, dtype=float), unit, sparse=True)

    return {name: attempt(partial(read, name)) for name in values}


def _number(value: object, axis: Axis, row: int) -> float:
    try:
        number = np.nan if value in (None, "") else float(str(value))
    except ValueError:
        number = np.inf
    if abs(number) == np.inf:
        raise InputError(f"{axis.place(row)}: {shown(value)!r} is not a number: write one, or null")
    return number
