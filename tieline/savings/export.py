"""Stored readings as CSV, which a site file can name as a history."""

import csv
import io
from collections.abc import Iterator, Sequence
from datetime import datetime
from zoneinfo import ZoneInfo

from tieline.config.equipment import Equipment
from tieline.metering.interval import QUARTER, Interval, Intervals

_READINGS_AT_ONCE = 500
"""A few milliseconds of work, so that a long read never holds the event loop or much memory."""


def batches(starts: range, meters: int) -> Iterator[range]:
    """Quarter-hours in runs that are each quick to read."""
    count = max(_READINGS_AT_ONCE // meters, 1)
    return (starts[first : first + count] for first in range(0, len(starts), count))


def csv_header(items: Sequence[Equipment]) -> str:
    names = ["start"]
    for item in items:
        # A spreadsheet would take a name that begins like this for a formula.
        name = f"'{item.key}" if item.key.site.startswith(tuple("=+-@\t\r")) else str(item.key)
        names += [f"{name}_kw", f"{name}_soc"] if item.has_soc else [f"{name}_kw"]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(names)
    return text.getvalue()


def csv_rows(
    intervals: Intervals, items: Sequence[Equipment], starts: range, zone: ZoneInfo
) -> str:
    """What is not known is an empty cell, and a quarter-hour with nothing known has no row."""
    lines, unknown = [], Interval()
    for start in starts:
        cells = []
        for item in items:
            interval = intervals.get((start, item.key), unknown)
            energy = interval.energy_kwh()
            cells.append(f"{(energy[0] - energy[1]) * 3600 / QUARTER:z.4f}" if energy else "")
            if item.has_soc:
                cells.append("" if interval.soc is None else f"{interval.soc:z.4f}")
        if any(cells):
            lines.append(f"{datetime.fromtimestamp(start, zone).isoformat()},{','.join(cells)}\n")
    return "".join(lines)
