"""A header and the columns under it."""

import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, islice
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import ValidationError

from tieline.config.messages import complaints
from tieline.config.sources import Layout
from tieline.config.text import UNREADABLE, listed, read_file, shown, suggest
from tieline.errors import InputError
from tieline.series import Floats
from tieline.timeseries.tables.numbers import MISSING, marks_shown, parse_number
from tieline.timeseries.tables.rows import MAX_MB, Row, read_rows

Texts: TypeAlias = NDArray[Any]

HEAD_ROWS = 200
"""The header must be among this many rows."""
MAX_CELLS = 30_000_000
_TOTAL = re.compile(r"(grand )?(totals?|sum|summe|gesamt):?", re.IGNORECASE)
_UNIT_IN_NAME = re.compile(r"\s*[\[(].*")


def fold(name: str) -> str:
    """A name without its letter case, and with one spelling of spaces and accents."""
    return re.sub(r"[\s_-]+", " ", unicodedata.normalize("NFKC", name).casefold()).strip()


def find_name(wanted: str, names: Collection[str], origin: str) -> str:
    """The name that is meant: itself, or in another letter case, or with a unit after it."""
    if wanted in names:
        return wanted
    for form in (fold, lambda name: fold(_UNIT_IN_NAME.sub("", name))):
        matches = [name for name in names if form(name) == fold(wanted)]
        if len(matches) == 1:
            return matches[0]
        if matches:
            raise InputError(f"{origin} has several columns {shown(wanted)}: {listed(matches)}")
    fix = suggest(wanted, names)
    if any(UNREADABLE in name for name in names):
        fix = "its code page cannot be told, so set `encoding` or save it as UTF-8"
    raise InputError(f"{origin} has no column {shown(wanted)}: {fix}")


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of text, which know the lines that they came from."""

    origin: str
    columns: dict[str, Texts]
    lines: NDArray[np.int64]
    separator: str | None
    decimal: str | None

    def place(self, row: int) -> str:
        return f"{self.origin}:{self.lines[row]}"

    def where(self, kept: NDArray[np.bool_]) -> "Table":
        """Only some of the rows."""
        columns = {name: cells[kept] for name, cells in self.columns.items()}
        return Table(self.origin, columns, self.lines[kept], self.separator, self.decimal)

    def sample(self, name: str) -> list[str]:
        """The first cells of a column that are not missing."""
        if name not in self._samples:
            cells = self.columns[name]
            first = cells[cells != ""][:50].tolist()
            self._samples[name] = [cell for cell in first if cell.lower() not in MISSING]
        return self._samples[name]

    @cached_property
    def _samples(self) -> dict[str, list[str]]:
        return {}

    def texts(self, name: str) -> list[str]:
        texts: list[str] = self.columns[find_name(name, self.columns, self.origin)].tolist()
        for row, text in enumerate(texts):
            if UNREADABLE in text:
                fix = "set `encoding`, or save the file as UTF-8"
                raise InputError(f"{self.place(row)}: the code page cannot be told: {fix}")
        return texts

    def numbers(self, name: str) -> Floats:
        """A column's values, with NaN for each that is missing."""
        name = find_name(name, self.columns, self.origin)
        cells = self.columns[name]
        mark = self.decimal or self._decimal_mark(name)
        try:
            values = _plain_numbers(cells, mark)
        except ValueError:
            values = np.fromiter(self._spelled_numbers(name, mark), float, len(cells))
        if len(endless := np.flatnonzero(np.isinf(values))):
            raise self._not_a_number(name, endless[0], "write a finite number")
        return values

    def _spelled_numbers(self, name: str, mark: str) -> Iterator[float]:
        for row, text in enumerate(self.columns[name]):
            value = np.nan if text.lower() in MISSING else parse_number(text, mark)
            if value is None:
                fix = f"write a bare number with '{mark}' as the decimal mark, or leave it empty"
                raise self._not_a_number(name, row, fix)
            yield value

    def _not_a_number(self, name: str, row: int, fix: str) -> InputError:
        cell = f"column {shown(name)} holds {shown(self.columns[name][row])!r}"
        return InputError(f"{self.place(row)}: {cell}, which is not a number here: {fix}")

    def _decimal_mark(self, name: str) -> str:
        cells = self.columns[name]
        has_comma = np.strings.find(cells, ",") >= 0
        if self.separator == "," and not has_comma.any() and "," not in self._marks_in_use:
            return "."
        proven, unclear = marks_shown(cells[has_comma | (np.strings.find(cells, ".") >= 0)])
        if proven or unclear is None:
            return proven.pop() if proven else "."
        if len(self._marks_in_use) == 1:
            return next(iter(self._marks_in_use))
        raise InputError(
            f"{self.place(int(np.argmax(cells == unclear)))}: in {shown(unclear)!r} the mark may "
            'set off decimals or thousands: set `decimal` to "." or ","'
        )

    @cached_property
    def _marks_in_use(self) -> set[str]:
        return {mark for cells in self.columns.values() for mark in marks_shown(cells[:200])[0]}


def _plain_numbers(cells: Texts, mark: str) -> Floats:
    """The quick way, for a column with nothing in it but digits, signs and the decimal mark."""
    if len(cells) and np.strings.str_len(np.strings.strip(cells, f"0123456789+-{mark}")).max():
        raise ValueError
    if mark == ",":
        if (np.strings.find(cells, ".") >= 0).any():
            raise ValueError
        cells = np.strings.replace(cells, ",", ".")
    return cells.astype(np.float64)


def build_table(
    origin: str, header: list[str], rows: Iterator[Row], separator: str | None, layout: Layout
) -> Table:
    """Gather rows into columns, a few thousand at a time so that few cells are Python objects."""
    width, folded = len(header), [fold(name) for name in header]
    blocks, lines = [], []
    while batch := list(islice(rows, 100_000 // width)):
        for line, cells in batch:
            if len(cells) > width:
                raise InputError(
                    f"{origin}:{line}: this row has {len(cells)} cells, but the header has {width}:"
                    " name every column, and put quotes around numbers that hold the separator"
                )
            cells += [""] * (width - len(cells))
        # Files that were joined repeat their header.
        batch = [row for row in batch if row[1][-1] != header[-1] or not _is_header(row, folded)]
        block = np.array([cells for _, cells in batch], dtype=np.dtypes.StringDType())
        blocks.append(block.reshape(-1, width))
        lines.append(np.array([line for line, _ in batch], dtype=np.int64))
        if len(blocks) * 100_000 > MAX_CELLS:
            raise InputError(f"{origin} has over {MAX_CELLS} cells: split it")
    if not sum(map(len, lines)):
        raise InputError(f"{origin} has a header but no rows: add the values")
    columns = {
        name: np.concatenate([block[:, index] for block in blocks])
        for index, name in enumerate(_distinct(header))
    }
    return Table(origin, columns, np.concatenate(lines), separator, layout.decimal)


def _is_header(row: Row, folded: list[str]) -> bool:
    return [fold(cell) for cell in row[1]] == folded


def _distinct(header: list[str]) -> list[str]:
    names = [" ".join(name.split()) for name in header]
    return [
        name if name and names.count(name) == 1 else f"{name} (column {index})".lstrip()
        for index, name in enumerate(names, 1)
    ]


def read_table(
    path: Path, columns: Sequence[str], decimal: str | None = None, encoding: str | None = None
) -> Table:
    """Read a CSV file or a workbook whose header has these columns, less any closing total."""
    try:
        layout = Layout.model_validate({"decimal": decimal, "encoding": encoding})
    except ValidationError as error:
        lines = (f"{key[0]}: {text}" for key, text in complaints(error).items())
        raise InputError(*lines) from None
    origin = shown(path, 300)
    rows, separator = read_rows(read_file(path, MAX_MB), origin, layout)
    head = list(islice(rows, HEAD_ROWS))
    if not head:
        raise InputError(f"{origin} is empty: give it the columns {listed(columns)}")
    wanted = {fold(name) for name in columns}
    found = [len(wanted & {fold(_UNIT_IN_NAME.sub("", c)) for c in cells}) for _, cells in head]
    top = found.index(max(found))
    problems: list[str] = []
    for name in columns:
        try:
            find_name(name, _distinct(head[top][1]), f"{origin}:{head[top][0]}: the header")
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(*problems)
    table = build_table(origin, head[top][1], chain(head[top + 1 :], rows), separator, layout)
    if _TOTAL.fullmatch(table.texts(columns[0])[-1]):
        return table.where(table.lines < table.lines[-1])
    return table
