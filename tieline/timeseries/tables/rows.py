"""The cells of a CSV file or a workbook, as text."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import datetime, time, timedelta
from itertools import islice
from typing import Any, TypeAlias

from tieline.config.sources import Layout
from tieline.config.text import decode, listed, shown, suggest
from tieline.errors import InputError

Row: TypeAlias = tuple[int, list[str]]
"""A line number, and the cells up to the last that is not empty."""

MAX_MB = 256
MAX_COLUMNS = 2000
_TOP_LINES = 30
_DAY_ONE = (datetime.fromisoformat("1900-01-01"), datetime.fromisoformat("1904-01-02"))
_LINE = re.compile(r"[^\r\n]*(?:\r\n?|\n)|[^\r\n]+")
_DECLARED = re.compile(r'"?sep=(.)"?\W*$', re.IGNORECASE | re.MULTILINE)


def is_workbook(data: bytes) -> bool:
    return data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_rows(
    data: bytes, origin: str, layout: Layout, comments: list[list[str]] | None = None
) -> tuple[Iterator[Row], str | None]:
    """The rows that are neither empty nor comments, and the separator of a CSV file.

    The comments at the top are added to `comments`, as the rows are read.
    """
    comments = [] if comments is None else comments
    if is_workbook(data):
        return _tidy(_workbook_rows(data, origin, layout.sheet), origin, comments), None
    text = decode(data, layout.encoding).rstrip("\x1a\0")
    if "\0" in text:
        raise InputError(f"{origin} is not text: save it as CSV, xlsx, JSON or XML, uncompressed")
    separator = _separator(text)
    return _tidy(_csv_rows(text, separator, origin), origin, comments), separator


def _tidy(rows: Iterable[Row], origin: str, comments: list[list[str]]) -> Iterator[Row]:
    for line, raw in rows:
        cells = [cell.strip() for cell in raw]
        while cells and not cells[-1]:
            cells.pop()
        if len(cells) > MAX_COLUMNS:
            raise InputError(f"{origin}:{line}: there are over {MAX_COLUMNS} columns: use fewer")
        if len(cells) == 1 and cells[0].startswith("#"):
            comments += [cells] if line <= _TOP_LINES else []
        elif cells:
            yield line, cells


def _lines(text: str) -> Iterator[str]:
    return (line[0] for line in _LINE.finditer(text))


def _separator(text: str) -> str:
    """The mark that splits most lines. Commas come last, since numbers hold them too."""
    if declared := _DECLARED.match(text):
        return declared[1]
    lines = islice((line for line in _lines(text) if line.strip()), 300)
    unquoted = [re.sub(r'"[^"]*"', "", line[:100_000]) for line in lines]
    split = Counter({mark: sum(mark in line for line in unquoted) for mark in "\t;|,"})
    if split["|"] < split[","]:
        del split["|"]  # It is part of names such as BZN|DE-LU.
    most = max(split.values())
    return next((mark for mark, count in split.items() if count > most * 0.6), " ")


def _csv_rows(text: str, separator: str, origin: str) -> Iterator[Row]:
    reader = csv.reader(_lines(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if reader.line_num > line + 20:
                raise csv.Error("a quote is not closed")
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{origin}:{line}: this is not CSV ({error}): check its quotes") from None


def _workbook_rows(data: bytes, origin: str, wanted: str | None) -> Iterator[Row]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(part.file_size for part in archive.infolist()) > 2 * MAX_MB * 2**20:
                raise InputError(f"{origin} unpacks to over {2 * MAX_MB} MB: save it as CSV")
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheet = _choose_sheet(book.worksheets, wanted, origin)
        for line, cells in enumerate(sheet.iter_rows(values_only=True), 1):
            if line > 2**20:
                raise ValueError("too many rows")
            yield line, [_cell_text(cell) for cell in cells]
    except InputError:
        raise
    # A damaged workbook can fail in any of the libraries that unpack and parse it.
    except Exception as error:
        cause = f"cannot be read as a workbook ({shown(error)})"
        raise InputError(f"{origin} {cause}: save it as xlsx with no password, or as CSV") from None


def _choose_sheet(sheets: list[Any], wanted: str | None, origin: str) -> Any:
    for sheet in sheets:
        # Some programs state a wrong size, which would cut rows off.
        sheet.reset_dimensions()
    if wanted is not None:
        for sheet in sheets:
            if sheet.title.strip().casefold() == wanted.casefold():
                return sheet
        fix = suggest(wanted, [sheet.title for sheet in sheets])
        raise InputError(f"{origin} has no sheet {shown(wanted)}: {fix}")
    tables = [sheet for sheet in sheets if sheet.sheet_state == "visible" and _is_table(sheet)]
    if len(tables) > 1:
        names = listed(sheet.title for sheet in tables)
        raise InputError(f"{origin} has several sheets: set `sheet` to one of {names}")
    return (tables or sheets)[0]


def _is_table(sheet: Any) -> bool:
    top = sheet.iter_rows(max_row=100, values_only=True)
    return sum(len(row) - row.count(None) > 1 for row in top) > 1


def _cell_text(cell: object) -> str:
    # A time of 24:00 is stored as 1, which is also the first day of the workbook's calendar.
    if cell in _DAY_ONE:
        return "24:00"
    if isinstance(cell, timedelta):
        minutes, seconds = divmod(round(cell.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(cell, datetime):
        # Times are kept as fractions of a day, and may fall just short of the second.
        rounded = (cell + timedelta(seconds=0.5)).replace(microsecond=0)
        return str(rounded.date() if rounded.time() == time() else rounded)
    if isinstance(cell, float) and repr(cell)[-4:-3] == ".":
        return f"{cell!r}0"  # With a fourth decimal, 1.234 cannot pass for a thousand.
    return "" if cell is None else str(cell)
