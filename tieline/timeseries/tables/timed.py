"""Tables with a time column, among them the exports of SMARD and ENTSO-E."""

import re
from dataclasses import dataclass, replace
from datetime import timedelta, timezone, tzinfo
from functools import partial
from zoneinfo import ZoneInfo

import numpy as np

from tieline.config.text import shown
from tieline.errors import InputError
from tieline.series import Floats, Series
from tieline.timeseries.tables.dataset import Dataset, attempt
from tieline.timeseries.tables.header import RANGE, begins, split_header
from tieline.timeseries.tables.intervals import Axis, Context
from tieline.timeseries.tables.numbers import MISSING, is_number
from tieline.timeseries.tables.rows import read_rows
from tieline.timeseries.tables.stamps import DAY, Stamps, is_clock, is_stamp, parse_stamps, to_unix
from tieline.timeseries.tables.table import Table, Texts, build_table, find_name, fold
from tieline.timeseries.tables.units import unit_in

_END = re.compile(r"\b(end|ending|ende|to|bis|until|till)\b|end(time|date)")
_NEXT_WORD = re.compile("(?<=[a-z])(?=[A-Z])")
"""As in PeriodEnd."""
_COUNTER = re.compile(r"\(column 1\)|#|index|id|no\.?|nr\.?|row|unnamed: \d+")
_ZONES = {"utc|gmt": "UTC", "ces?t": "Europe/Berlin", "ees?t": "Europe/Helsinki"}
_ZONES |= {"wes?t": "Europe/Lisbon"}
_OFFSET = re.compile(r"(?:utc|gmt) ?([-+\u2212]) ?([01]?\d):?([0-5]\d)?(?!\d)", re.IGNORECASE)


@dataclass(frozen=True)
class _Export:
    """A publisher's table, in which a missing value is no fault of the file."""

    name: str
    header: str
    """A pattern for the time column's name and the others after it, with bars between them."""
    default_column: str
    date_order: str | None = None
    zone: ZoneInfo | None = None


_SMARD_WORDS = "(deutschland|germany)/lux|auflösungen|resolutions"
_EXPORTS = [
    _Export(
        "SMARD CSV",
        rf"datum von\|.*mwh]|(start date|datum|date)\|(?=.*mwh]).*({_SMARD_WORDS})",
        "(deutschland|germany)/lux",
        zone=ZoneInfo("Europe/Berlin"),
    ),
    _Export("ENTSO-E CSV", r"mtu\b", "day ahead price", date_order="day_first"),
]


def read_timed_table(data: bytes, context: Context) -> Dataset:
    """Find the header, the times and each column of numbers."""
    layout = context.layout
    rows, separator = read_rows(data, context.origin, layout)
    header, time_index, rows = split_header(rows, context.origin)
    table = build_table(context.origin, header, rows, separator, layout)
    time_name = list(table.columns)[time_index]
    if layout.time_column:
        time_name = find_name(layout.time_column, table.columns, table.origin)
    export = _recognise(table, time_name)
    table, notes = _data_rows(table, time_name)
    table, axis, used = _axis(table, time_name, _in_zone(context, time_name, export), export, notes)

    def read(name: str) -> Series:
        return axis.series(name, table.numbers(name), _unit(table, name), sparse=export is not None)

    names = [name for name in table.columns if name not in used and _has_values(table, name)]
    if not names:
        fix = "give it a column of numbers beside the times"
        raise InputError(f"{table.place(0)}: there are no values in this row or below: {fix}")
    usual = (name for name in names if export and re.match(export.default_column, fold(name)))
    columns = {name: attempt(partial(read, name)) for name in names}
    kind = export.name if export else "CSV" if separator else "workbook"
    return Dataset(table.origin, kind, columns, next(usual, None), tuple(notes))


def _recognise(table: Table, time_name: str) -> _Export | None:
    header = fold("|".join([time_name, *table.columns]))
    return next((export for export in _EXPORTS if re.match(export.header, header)), None)


def _in_zone(context: Context, time_name: str, export: _Export | None) -> Context:
    stated = _zone_in(time_name) or (export.zone if export else None)
    return replace(context, zone=context.layout.timezone or stated or context.zone)


def _zone_in(name: str) -> tzinfo | None:
    """The zone that a column's name gives, as in `Time (CET)` or `Time (UTC+1)`."""
    if offset := _OFFSET.search(name):
        size = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(size if offset[1] == "+" else -size)
    named = (zone for word, zone in _ZONES.items() if re.search(rf"\b({word})\b", fold(name)))
    return next(map(ZoneInfo, named), None)


def _data_rows(table: Table, time_name: str) -> tuple[Table, list[str]]:
    """Leave out totals and remarks below the data, and ENTSO-E's second auction."""
    notes = []
    times = table.columns[time_name]
    count = len(times)
    while count > 1 and not times[count - 1][:1].isdecimal() and not begins(times[count - 1]):
        count -= 1
    if count < len(times):
        notes.append(f"The rows from {table.place(count)} on have no time, and are left out.")
        table = table.where(np.arange(len(times)) < count)
    if (sequences := table.columns.get("Sequence")) is not None:
        other = np.strings.startswith(sequences, "Sequence") & (sequences != "Sequence 1")
        if other.all():
            raise InputError(f"{table.origin} lacks the main auction: export Sequence 1")
        table = table.where(~other)
    return table, notes


def _unit(table: Table, name: str) -> str | None:
    """Some of ENTSO-E's exports write `[Currency/MWh]`, and name the currency in a column."""
    if "Currency/" in name and "Currency" in table.columns:
        currencies = set(table.texts("Currency")) - MISSING
        if len(currencies) > 1:
            raise InputError(f"{table.origin} mixes currencies: export one")
        name = name.replace("Currency/", f"{next(iter(currencies), '')}/")
    return unit_in(name)


def _has_values(table: Table, name: str) -> bool:
    """False for a column of text, times or row numbers, or with neither a name nor a value."""
    cells = table.columns[name]
    filled = [cell for cell in cells[cells != ""][:50] if cell.lower() not in MISSING]
    if not filled:
        return not name.startswith("(column")
    if _COUNTER.fullmatch(name.lower()) and name == next(iter(table.columns)):
        return False
    untimed = (cell for cell in filled if not is_clock(cell))
    return any(is_number(cell) or (cell[0].isdecimal() and not begins(cell)) for cell in untimed)


def _time_texts(table: Table, name: str) -> tuple[Texts, Texts | None, list[str]]:
    """The stamps, the ends where the table has them, and the columns that they came from."""
    later = list(table.columns)[list(table.columns).index(name) + 1 :]
    texts, used = table.columns[name], [name]
    if later and ":" not in texts[0] and is_clock(table.columns[later[0]][0].partition(RANGE)[0]):
        used.append(later.pop(0))
        texts = np.strings.add(np.strings.add(texts, " "), table.columns[used[-1]])
    if RANGE in texts[0] and is_stamp(texts[0].partition(RANGE)[0]):
        starts, _, ends = np.strings.partition(texts, np.array(RANGE, dtype=texts.dtype))
        if is_stamp(ends[0]):
            return starts, ends, used
        if ":" in starts[0]:
            return starts, None, used
    if later and _names_ends(later[0]) and is_stamp(table.columns[later[0]][0], True):
        return texts, table.columns[later[0]], [*used, later[0]]
    return texts, None, used


def _axis(
    table: Table, name: str, context: Context, export: _Export | None, notes: list[str]
) -> tuple[Table, Axis, list[str]]:
    texts, end_texts, used = _time_texts(table, name)
    order = context.layout.date_order or (export.date_order if export else None)
    stamps = parse_stamps(texts, table.place, order)
    times = to_unix(stamps, context.zone)
    if stamps.are_local:
        notes.append(f"Times without an offset are read in {context.zone} (`timezone`).")
    lengths = None
    if end_texts is not None:
        lengths = _lengths(stamps, parse_stamps(end_texts, table.place, order), times, context)
    marks_ends = end_texts is None and _marks_ends(context, name, notes)
    if marks_ends:
        # The interval before the clocks go forward may end at the time that is skipped.
        just_before = to_unix(Stamps(stamps.wall - 1, stamps.offsets), context.zone)
        times = np.where(np.isnan(times), just_before + 1, times)
    if (skipped := np.isnan(times)).any():
        _refuse_values(table.where(skipped), texts[skipped], used, context)
        if skipped.all():
            raise InputError(f"{table.origin} has no values: add them")
        table, times = table.where(~skipped), times[~skipped]
        lengths = None if lengths is None else lengths[~skipped]
    return table, Axis(context, table.place, times, lengths, marks_ends), used


def _names_ends(name: str) -> bool:
    return bool(_END.search(fold(_NEXT_WORD.sub(" ", name))))


def _marks_ends(context: Context, name: str, notes: list[str]) -> bool:
    if context.layout.stamps is None and _names_ends(name):
        notes.append(f"{shown(name)} is taken to mark the end of each interval (`stamps`).")
        return True
    return context.layout.stamps == "end"


def _lengths(starts: Stamps, ends: Stamps, times: Floats, context: Context) -> Floats:
    """As stated. The axis mends those that a change of clocks makes too long or negative."""
    if not ends.are_local:
        return ends.wall - ends.offsets - times
    lengths = ends.wall - starts.wall
    # 00:00 to 00:59 is an hour.
    lengths += np.where(lengths % 60 == 59, 1, np.where(lengths % 300 == 240, 60, 0))
    whole_days = lengths % DAY == 0
    return np.where(whole_days, to_unix(ends, context.zone) - times, lengths)


def _refuse_values(skipped: Table, texts: Texts, used: list[str], context: Context) -> None:
    """An empty row may stand for the hour that the clocks skip, but no value can."""
    for name, cells in skipped.columns.items():
        for row, cell in enumerate(cells):
            if name not in used and is_number(cell):
                raise InputError(
                    f"{skipped.place(row)}: {shown(texts[row])!r} does not exist in {context.zone},"
                    " as the clocks went forward: set `timezone` to the file's own zone, such as "
                    "UTC, or Etc/GMT-1 for Central European time without summer time"
                )
