"""Tables with a column for each interval, and a row for each day or sensor."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from tieline.errors import InputError
from tieline.timeseries.tables import words
from tieline.timeseries.tables.numbers import is_number
from tieline.timeseries.tables.periods import step_for
from tieline.timeseries.tables.rows import Row
from tieline.timeseries.tables.selection import without_remarks
from tieline.timeseries.tables.stamps import DAY, is_stamp, seconds_of_day

_CLOCK = re.compile(r"\D{0,20}(\d\d?:\d\d(?::\d\d)?(?: ?[ap]m)?)(?!\d).{0,30}", re.IGNORECASE)
_NUMBER = re.compile(r"(\D{0,20})(\d{1,3})(\D{0,20})")
_FLAG = re.compile(r"flag|status|qual|type", re.IGNORECASE)
_TIME_OF_DAY = re.compile(r"[ T](?!00:00)\d\d?:\d\d")


@dataclass(frozen=True)
class DayRows:
    """Where such a table has its header, its dates and its intervals."""

    top: int
    header: list[str]
    date: int
    intervals: range
    step: int

    @property
    def _labels(self) -> list[int]:
        """The other columns, such as a meter's number or the unit, but no figures of the day."""
        return [
            index
            for index, name in enumerate(self.header)
            if index != self.date and not self.intervals.start <= index < self.intervals.stop
            if not any(words.says(kind, name) for kind in (words.TOTAL, words.EXTREME))
            if not _NUMBER.fullmatch(name)
        ][:20]

    @property
    def long_header(self) -> list[str]:
        labels = (self.header[index] for index in self._labels)
        return [self.header[self.date] or "date", "period", "value", *labels]

    @property
    def titles(self) -> list[list[str]]:
        """The names that may hold the unit: the first interval's, and that of a daily total."""
        totals = [name for name in self.header if words.says(words.TOTAL, name)]
        names = [self.header[self.intervals[0]], *totals]
        return [[re.sub(r"[\d:]", "", words.TOTAL.sub("", name.lower()))] for name in names]

    def long_rows(self, rows: Iterator[Row], origin: str, left_out: list[int]) -> Iterator[Row]:
        """A row for each interval, with its number in the day."""
        labels, width = self._labels, len(self.header)
        is_open = self.intervals.stop == width and self.intervals.step == 1
        for line, cells in without_remarks(rows, self.date, left_out):
            # On the day when the clocks go back, the values may run on for another hour.
            extra = 3600 // self.step if is_open and len(cells) > width else 0
            if len(cells) > width and len(cells) != width + extra:
                fix = "name every column, and put quotes around numbers that hold the separator"
                cause = f"this row has {len(cells)} cells, but the header has {width}"
                raise InputError(f"{origin}:{line}: {cause}: {fix}")
            cells += [""] * (width - len(cells))
            values = cells[self.intervals.start : self.intervals.stop + extra : self.intervals.step]
            while values and not values[-1]:
                values.pop()
            others = [cells[index] for index in labels]
            for number, value in enumerate(values, 1):
                yield line, [cells[self.date], str(number), value, *others]


def find_day_rows(head: list[list[str]]) -> DayRows | None:
    """The layout, if a header's columns run through a day and each row below begins with a date."""
    for top, header in enumerate(head[:-1]):
        if len(header) < 24 or not (found := _clock_run(header) or _numbered_run(header)):
            continue
        intervals, step = found
        for below in head[top + 1 : top + 4]:
            dates = (n for n, cell in enumerate(below[: min(intervals.start, 30)]) if _is_day(cell))
            if (date := next(dates, None)) is None:
                continue
            days = ["".join(row[date:][:1]) for row in head[top + 1 : top + 6]]
            has_clock = any(_TIME_OF_DAY.search(day) for day in days)
            if not has_clock and any(map(is_number, below[intervals.start :])):
                return DayRows(top, header, date, intervals, step)
    return None


def _is_day(cell: str) -> bool:
    """A meter's number could pass for a Unix time."""
    return is_stamp(cell[:60]) and not (cell.isdecimal() and len(cell) > 8)


def _clock_run(header: list[str]) -> tuple[range, int] | None:
    """Even steps through a day: from 00:00 if they mark starts, and up to 24:00 if ends."""
    found = (None if _FLAG.search(name) else _CLOCK.fullmatch(name) for name in header)
    clocks = [match and seconds_of_day(match[1]) for match in found]
    run = [index for index, clock in enumerate(clocks) if clock is not None]
    if len(run) < 24 or DAY % len(run) or not (columns := _evenly_spaced(run)):
        return None
    step = DAY // len(run)
    shifts = {((clocks[index] or 0) - count * step) % DAY for count, index in enumerate(run)}
    return (columns, step) if shifts in ({0}, {step}) else None


def _numbered_run(header: list[str]) -> tuple[range, int] | None:
    """Names like 1, 2, 3 or HH01, HH02, as many as a day has periods."""
    forms: dict[tuple[str, str], dict[int, int]] = {}
    for index, name in enumerate(header):
        if (match := _NUMBER.fullmatch(name)) and not _FLAG.search(name):
            forms.setdefault((match[1], match[3]), {})[index] = int(match[2])
    for numbers in forms.values():
        first, step = min(numbers.values()), step_for(len(numbers))
        counts_up = first <= 1 and list(numbers.values()) == [*range(first, first + len(numbers))]
        if step and counts_up and (columns := _evenly_spaced(list(numbers))):
            return columns, step
    return None


def _evenly_spaced(indices: list[int]) -> range | None:
    """Side by side, or each with a flag after it."""
    columns = range(indices[0], indices[-1] + 1, indices[1] - indices[0])
    return columns if list(columns) == indices else None


def has_times_across(header: list[str]) -> bool:
    """As in the download of Home Assistant's energy dashboard."""
    return header[:3] == ["entity_id", "type", "unit"] and len(header) > 3


def turned(rows: list[Row]) -> Iterator[Row]:
    """With a row for each time, and a column for each sensor."""
    (line, times), *sensors = rows
    named = [cells for _, cells in sensors if len(cells) > 3]
    yield line, ["time", *(f"{entity} {kind} [{unit}]".strip() for entity, kind, unit, *_ in named)]
    for index in range(3, len(times)):
        yield line, [times[index], *("".join(cells[index : index + 1]) for cells in named)]
