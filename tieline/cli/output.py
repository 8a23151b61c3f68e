"""What commands print and save: tables, JSON, CSV and progress."""

import csv
import io
import json
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from rich import box
from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress
from rich.table import Table as RichTable
from rich.text import Text

from tieline.errors import InputError

Cell: TypeAlias = str | float | None


@dataclass(frozen=True)
class DisplayTable:
    """A table for display in a terminal or a report."""

    title: str
    columns: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    total: Sequence[Cell] | None = None
    decimals: int = 2
    """For floats. Integers show none."""

    def text(self, cell: Cell) -> str:
        if isinstance(cell, float):
            return f"{cell:z,.{self.decimals}f}"
        return f"{cell:,}" if isinstance(cell, int) else cell or ""

    def is_numeric(self, column: int) -> bool:
        return any(isinstance(row[column], int | float) for row in self.rows)


def show(*parts: DisplayTable | str) -> None:
    """Print tables and paragraphs. No text is read as markup, and no figure is cut short."""
    console = Console(markup=False, highlight=False, emoji=False)
    for number, part in enumerate(parts):
        if number:
            console.print()
        if isinstance(part, str):
            console.print(part, soft_wrap=not console.is_terminal)
            continue
        console.print(part.title, style="bold", soft_wrap=True)
        table = _rich_table(part)
        table.width = console.measure(table, options=console.options.update_width(10_000)).maximum
        console.print(table, crop=False, soft_wrap=False)


def _rich_table(table: DisplayTable) -> RichTable:
    shown = RichTable(box=box.HORIZONTALS, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, column in enumerate(table.columns):
        shown.add_column(Text(column), justify="right" if table.is_numeric(index) else "left")
    for row in table.rows:
        shown.add_row(*(Text(table.text(cell)) for cell in row))
    if table.total:
        shown.add_section()
        shown.add_row(*(Text(table.text(cell)) for cell in table.total), style="bold")
    return shown


def print_json(document: object) -> None:
    print(json.dumps(document, allow_nan=False))


def csv_text(rows: Iterable[Sequence[object]]) -> str:
    """CSV in which a spreadsheet takes no text for a formula."""

    def inert(cell: object) -> object:
        return f"'{cell}" if isinstance(cell, str) and cell.startswith(tuple("=+-@\t\r")) else cell

    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([inert(cell) for cell in row] for row in rows)
    return text.getvalue()


def check_writable(*paths: Path | None) -> None:
    """Refuse a wrong path before the work whose result would be lost."""
    for path in filter(None, paths):
        with _writing(path):
            if path.is_dir():
                raise InputError(f"{path} is a folder: name a file in it")
            if not (folder := path.parent).is_dir():
                raise InputError(f"{path}: there is no folder {folder}: make it, or name another")


def save(path: Path, text: str) -> None:
    """Write a file, and say so on standard error."""
    with _writing(path):
        path.write_text(text, encoding="utf-8")
    print(f"Wrote {path}", file=sys.stderr)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path} cannot be written ({error.strerror}): name another") from error


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """A bar on standard error, moved by calling it with the parts done and the parts in all."""
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as progress:
        task = progress.add_task(label, total=None)
        yield lambda done, total: progress.update(task, completed=done, total=total)
