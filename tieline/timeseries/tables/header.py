"""Telling titles, the header and the data apart in a table with a time column."""

import re
from collections.abc import Iterator
from itertools import chain, islice, zip_longest

from tieline.config.text import shown
from tieline.errors import InputError
from tieline.timeseries.tables import words
from tieline.timeseries.tables.numbers import is_number
from tieline.timeseries.tables.rows import Row
from tieline.timeseries.tables.stamps import is_stamp
from tieline.timeseries.tables.table import HEAD_ROWS
from tieline.timeseries.tables.units import is_known

RANGE = re.compile(r"\s(?:[-\u2013]|to|bis)\s")
"""Stands between a start and an end that share a cell."""
_TIME_WORD = re.compile("time|date|datum|zeit|start", re.IGNORECASE)


def begins(cell: str, serials: bool = False) -> bool:
    """Whether a cell is a time stamp, or a range that begins with one."""
    return is_stamp(RANGE.split(cell[:120])[0][:60], serials)


def split_header(
    rows: Iterator[Row], origin: str
) -> tuple[list[list[str]], list[str], int, Iterator[Row]]:
    """The titles, the names of the columns, which of them is the time, and the rows of data."""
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
    top = _header_end(cells[:first], len(cells[first]))
    titles, names = _names(cells[:top], cells[first:])
    return titles, names, column, chain(head[first:], rows)


def _first_stamp(rows: list[list[str]], serials: bool) -> tuple[int, int] | None:
    """The first row that has a stamp and a value and is no title, and the stamp's column."""

    def has_stamp(index: int, column: int) -> bool:
        return column < len(rows[index]) and begins(rows[index][column], serials)

    candidates = []
    for index, row in enumerate(rows):
        stamps = (n for n in range(min(len(row), 30)) if has_stamp(index, n))
        column = next(stamps, None)
        if column is not None and _is_meter_number(rows, column, index):
            column = next(stamps, column)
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


def _is_meter_number(rows: list[list[str]], column: int, index: int) -> bool:
    """Whether digits that could be a Unix time stand still, or have the name of a number."""
    cell = rows[index][column]
    if len(cell) < 10 or not cell.isdecimal():
        return False
    cells = [row[column] for row in rows if column < len(row)]
    is_named = any(words.says(words.IDENTIFIER, one) for one in cells[:20] if one[:1].isalpha())
    return is_named or cells.count(cell) > max(1, len(cells) / 2)


def _is_data(rows: list[list[str]], column: int) -> bool:
    """Whether the last row but one is data like the last, and not its header."""
    *above, row, below = rows
    cell = row[column] if column < len(row) else ""
    has_header = bool(above) and len(above[-1]) == len(row) and not _TIME_WORD.search(cell)
    is_alike = cell[:1].isdecimal() or (has_header and any(map(is_number, row)))
    return begins(cell, True) or (is_alike and len(row) == len(below))


def _header_end(above: list[list[str]], width: int) -> int:
    """The number of rows up to the header, which a remark may part from the data."""
    for end in range(len(above), max(len(above) - 3, 0), -1):
        if len(above[end - 1]) > 1:
            return end if end == len(above) or len(above[end - 1]) >= width else len(above)
    return len(above)


def _names(above: list[list[str]], data: list[list[str]]) -> tuple[list[list[str]], list[str]]:
    """The titles, and the names of the columns."""
    width = max(map(len, data))
    if not above:
        return [], [f"column {number}" for number in range(1, width + 1)]
    names = above[-1]
    units = [cell.strip("[]() ") for cell in names]
    unit_like = all(len(unit) < 2 or is_known(unit) for unit in units[1:])
    is_unit_row = (unit_like or any(map(is_known, units))) and not _TIME_WORD.search(names[0])
    if is_unit_row and len(above) > 1 and len(above[-2]) >= len(names):
        pairs = zip_longest(above[-2], units, fillvalue="")
        return above[:-2], [f"{name} [{unit}]" if is_known(unit) else name for name, unit in pairs]
    return above[:-1], names
