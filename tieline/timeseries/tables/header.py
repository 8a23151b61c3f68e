"""Telling titles, the header and the data apart in a table with a time column."""

import re
from collections.abc import Iterator
from itertools import chain, islice, zip_longest

from tieline.config.text import shown
from tieline.errors import InputError
from tieline.timeseries.tables.numbers import is_number
from tieline.timeseries.tables.rows import Row
from tieline.timeseries.tables.stamps import is_stamp
from tieline.timeseries.tables.table import HEAD_ROWS
from tieline.timeseries.tables.units import is_known

RANGE = " - "
"""Stands between a start and an end that share a cell."""
_TIME_WORD = re.compile("time|date|datum|zeit|start", re.IGNORECASE)


def begins(cell: str, serials: bool = False) -> bool:
    """Whether a cell is a time stamp, or a range that begins with one."""
    return is_stamp(cell.partition(RANGE)[0][:60], serials)


def split_header(rows: Iterator[Row], origin: str) -> tuple[list[str], int, Iterator[Row]]:
    """The names of the columns, which of them is the time, and the rows of data."""
    head = list(islice(rows, HEAD_ROWS))
    if not head:
        raise InputError(f"{origin} is empty: give it a time column and a column of values")
    cells = [row for _, row in head]
    found = _first_stamp(cells, serials=False) or _first_stamp(cells, serials=True)
    if found is None and len(head) == 1:
        raise InputError(f"{origin} has one line and no dates: add rows with a time and a value")
    if found is None:
        line, row = head[1]
        raise InputError(
            f"{origin}:{line}: no column holds dates, and this row begins with {shown(row[0])!r}: "
            "give each row a time such as 2026-01-31 13:00, and a value"
        )
    first, column = found
    # Rows that lack a value, or have a bad time, are data too.
    while first > 0 and _is_data(cells[: first + 1], column):
        first -= 1
    return _names(cells[:first], cells[first:]), column, chain(head[first:], rows)


def _first_stamp(rows: list[list[str]], serials: bool) -> tuple[int, int] | None:
    """The first row that has a stamp and a value and is no title, and the stamp's column."""

    def has_stamp(index: int, column: int) -> bool:
        return column < len(rows[index]) and begins(rows[index][column], serials)

    candidates = []
    for index, row in enumerate(rows):
        column = next((n for n in range(min(len(row), 30)) if has_stamp(index, n)), None)
        if column is None or len(row) < 2:
            continue
        if serials and not any(_TIME_WORD.search("".join(r[column:][:1])) for r in rows[:index]):
            continue
        has_value = any(is_number(cell) for n, cell in enumerate(row) if n != column)
        candidates.append((not has_value, index, column))
        if has_value and (index + 1 == len(rows) or has_stamp(index + 1, column)):
            # A title may hold a date and a number too, but not where the data has its times.
            return min(one for one in candidates if one[2] == column)[1:]
    return min(candidates)[1:] if candidates else None


def _is_data(rows: list[list[str]], column: int) -> bool:
    """Whether the last row but one is data like the last, and not its header."""
    *above, row, below = rows
    cell = row[column] if column < len(row) else ""
    has_header = bool(above) and len(above[-1]) == len(row) and not _TIME_WORD.search(cell)
    is_alike = cell[:1].isdecimal() or (has_header and any(map(is_number, row)))
    return begins(cell, True) or (is_alike and len(row) == len(below))


def _names(above: list[list[str]], data: list[list[str]]) -> list[str]:
    width = max(map(len, data))
    if not above:
        return [f"column {number}" for number in range(1, width + 1)]
    names = above[-1]
    units = [cell.strip("[]() ") for cell in names]
    unit_like = all(len(unit) < 2 or is_known(unit) for unit in units[1:])
    is_unit_row = (unit_like or any(map(is_known, units))) and not _TIME_WORD.search(names[0])
    if is_unit_row and len(above) > 1 and len(above[-2]) >= len(names):
        pairs = zip_longest(above[-2], units, fillvalue="")
        return [f"{name} [{unit}]" if is_known(unit) else name for name, unit in pairs]
    return names
