"""The rows of a table that count: no remarks or totals, and those that `where` chooses."""

import re
from collections.abc import Callable, Iterator, Mapping
from fnmatch import translate

import numpy as np

from tieline.config.text import listed, shown
from tieline.errors import InputError
from tieline.timeseries.tables import words
from tieline.timeseries.tables.header import begins
from tieline.timeseries.tables.numbers import is_number
from tieline.timeseries.tables.rows import Row
from tieline.timeseries.tables.table import Table, find_name, fold


def without_remarks(rows: Iterator[Row], time_index: int, left_out: list[int]) -> Iterator[Row]:
    """Rows less those that name a total, or have neither a time nor a value."""
    for line, cells in rows:
        time = cells[time_index] if time_index < len(cells) else ""
        is_plain = time[:1].isdecimal() and (time[-1].isdecimal() or time[-1] in "ZM)")
        if is_plain or not _is_remark(cells, time):
            yield line, cells
        else:
            left_out.append(line)


def _is_remark(cells: list[str], time: str) -> bool:
    if words.TOTAL.search((time or cells[0])[:100].lower()):
        return True
    return not (time[:1].isdecimal() or any(map(is_number, reversed(cells))) or begins(time))


def matcher(wanted: str) -> Callable[[object], bool]:
    """Whether a cell is the wanted text in any letter case, with `*` for any characters."""
    pattern = re.compile(translate(re.sub(r"([\[?])", r"[\1]", fold(wanted))))
    return lambda cell: bool(pattern.match(fold(str(cell)).removeprefix("=").strip("\"'")))


def chosen_rows(table: Table, where: Mapping[str, str]) -> Table:
    for key, wanted in where.items():
        name = find_name(key, table.columns, table.origin)
        cells, matches = table.columns[name].tolist(), matcher(wanted)
        verdicts = {cell: matches(cell) for cell in dict.fromkeys(cells)}
        if not any(verdicts.values()):
            cause = f"no row has {shown(wanted)!r} in column {shown(name)}"
            raise InputError(f"{table.origin}: {cause}: set `where` to one of {listed(verdicts)}")
        table = table.where(np.array([verdicts[cell] for cell in cells]))
    return table


def choice_of_rows(table: Table, name: str) -> str:
    """How to choose among the series that a column tells apart."""
    kinds = list(dict.fromkeys(table.columns[name].tolist()))
    imports = [
        kind
        for kind in kinds[:100]
        if words.says(words.IMPORT, kind) and not words.says(words.NOT_IMPORT, kind)
    ]
    example = (imports or kinds)[0]
    # Registers for day and night take turns, and make one series together.
    if len({kind.split()[0] for kind in imports}) == 1 < len(imports) and _take_turns(imports):
        example = f"{imports[0].split()[0]}*"
    fix = f'set `where: {{{shown(name)}: "{shown(example)}"}}` or another'
    return f"column {shown(name)} tells {listed(kinds, 8)} apart: {fix}"


def _take_turns(kinds: list[str]) -> bool:
    return any(re.search(r"\b(night|nacht|nuit|nt|off peak|dal)\b", fold(kind)) for kind in kinds)


def told_apart(table: Table, names: list[str], row: int, other: int) -> str | None:
    """The fix for two rows of one time, if they differ in one of these columns."""
    differing = [name for name in names if table.columns[name][row] != table.columns[name][other]]
    # A register says more than the status that comes with it.
    for name in sorted(differing, key=lambda name: "status" in name.lower()):
        if begins(table.columns[name][row]):
            return (
                f"they differ in {shown(name)}: set `time_column: {shown(name)}` if that is the "
                "time, or else `duplicates` to first, last or mean"
            )
        return choice_of_rows(table, name)
    return None
