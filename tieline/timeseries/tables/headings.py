"""Tables in which a row with only a date heads that day's times."""

from collections.abc import Iterator
from itertools import pairwise

from tieline.timeseries.tables.header import begins
from tieline.timeseries.tables.rows import Row
from tieline.timeseries.tables.stamps import DAY, seconds_of_day


def has_date_headings(head: list[Row]) -> bool:
    return any(
        _is_heading(above) and _clock(below) is not None and not any(map(begins, below))
        for (_, above), (_, below) in pairwise(head)
    )


def dated_rows(rows: Iterator[Row]) -> Iterator[Row]:
    """The rows less the headings, with the date before each time of day."""
    date = ""
    day: list[Row] = []
    for line, cells in rows:
        if _is_heading(cells):
            yield from _dated(date, day)
            date, day = cells[0], []
        elif date and _clock(cells) is not None:
            day.append((line, cells))
            # No day has more rows than seconds, so a longer one need not be held in memory.
            if len(day) > 2 * DAY:
                yield from _dated(date, day)
                day = []
        else:
            yield from _dated(date, day)
            day = []
            yield line, cells
    yield from _dated(date, day)


def _dated(date: str, day: list[Row]) -> Iterator[Row]:
    """A midnight that stands next to the evening closes the day, in either order of rows."""
    beside = {0: 1, len(day) - 1: -2} if len(day) > 1 else {}
    for index, (line, cells) in enumerate(day):
        is_midnight = index in beside and _clock(cells) == 0
        closes = is_midnight and (_clock(day[beside[index]][1]) or 0) > DAY / 2
        yield line, [f"{date} {'24:00' if closes else cells[0]}", *cells[1:]]


def _is_heading(cells: list[str]) -> bool:
    return len(cells) == 1 and ":" not in cells[0] and begins(cells[0])


def _clock(cells: list[str]) -> float | None:
    return seconds_of_day(cells[0][:60]) if ":" in cells[0] else None
