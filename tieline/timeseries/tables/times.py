"""A table's time axis, from one column or several, as their names and cells say."""

import re
from dataclasses import dataclass, replace
from datetime import tzinfo

import numpy as np
from numpy.typing import NDArray

from tieline.config.text import shown
from tieline.errors import InputError
from tieline.series import Floats
from tieline.timeseries.tables import words
from tieline.timeseries.tables.header import RANGE, begins
from tieline.timeseries.tables.intervals import Axis, Context
from tieline.timeseries.tables.numbers import is_number, parse_number
from tieline.timeseries.tables.periods import period_starts, step_for
from tieline.timeseries.tables.stamps import DAY, Stamps, is_clock, is_stamp, parse_stamps, to_unix
from tieline.timeseries.tables.table import Table, Texts

MAY_MARK_ENDS = "The times end at midnight: if they mark ends, set `stamps: end`."

_CLOCK_RANGE = re.compile(r".*\d:\d\d([-\u2013])(\d\d?:\d\d(?::\d\d)?)")
_READ_OFF = re.compile(r"messzeitpunkt|ablesezeit|horodate")
"""Names for the moment at which a meter is read."""
_BOOKKEEPING = re.compile(r"updat|creat|chang|modif|issue|publish|receiv|export")


@dataclass(frozen=True)
class TimeColumns:
    """The names of the columns that make up a row's time."""

    start: str
    clock: str | None = None
    """The time of day, where `start` has only the date."""
    period: str | None = None
    """Or else the number of the hour or period in that day."""
    end: str | None = None

    @property
    def used(self) -> list[str]:
        return [name for name in (self.start, self.clock, self.period, self.end) if name]

    @property
    def zone(self) -> tzinfo | None:
        return words.zone_in(self.clock or self.period or "") or words.zone_in(self.start)

    @property
    def name_ends(self) -> bool:
        if self.end or words.says(words.START, self.clock or self.start):
            return False
        return any(words.says(words.END, name) for name in (self.start, self.clock or ""))


def finest_time(table: Table, first: str) -> str:
    """The first column of dates, unless it stands still while a later one gives each row's time."""
    days = len(set(table.columns[first][:200].tolist()))
    for name in _after(table, first):
        cells = table.columns[name][:200].tolist()
        is_finer = len(set(cells)) >= 2 * days and ":" in cells[0] and begins(cells[0])
        if is_finer and not words.says(_BOOKKEEPING, name):
            return name
    return first


def _after(table: Table, name: str) -> list[str]:
    names = list(table.columns)
    return names[names.index(name) + 1 :]


def time_columns(table: Table, name: str) -> TimeColumns:
    later, dates = _after(table, name), table.columns[name][:200].tolist()
    are_days = all(re.search(r"^[^:]*$|[ T]00:00(:00)?$", date) for date in dates)
    repeats = len(set(dates)) < len(dates)
    if are_days:
        # Unless dates repeat, only the very next column can be their time of day.
        near = [*later, *table.columns] if repeats else [] if ":" in dates[0] else later[:1]
        clocks = [one for one in near if _is_clock(table.columns[one][0])]
        starts = (one for one in clocks[:2] if words.says(words.START, one))
        if clocks:
            return TimeColumns(name, clock=next(starts, clocks[0]))
        for one in near if repeats else []:
            if words.PERIOD.fullmatch(words.plain(one)) and _counts(table.columns[one]):
                return TimeColumns(name, period=one)
    if later and words.says(words.END, later[0]) and is_stamp(table.columns[later[0]][0], True):
        return TimeColumns(name, end=later[0])
    return TimeColumns(name)


def _counts(cells: Texts) -> bool:
    return bool(cells[0].isdecimal() and (cells[:200] != cells[0]).any())


def _is_clock(cell: str) -> bool:
    return is_clock(re.split(r" ?[-\u2013] ?| to | bis ", cell[:60])[0])


def with_dates_filled_down(table: Table, name: str) -> Table:
    """Some write a day's date only once, and leave it out beside its other times."""
    dates, later = table.columns[name], _after(table, name)
    if not later or (dates != "").all() or not _is_clock(table.columns[later[0]][0]):
        return table
    is_left_out = (dates == "") & (np.strings.find(table.columns[later[0]], ":") > 0)
    above = np.maximum.accumulate(np.where(is_left_out, 0, np.arange(len(dates))))
    return replace(table, columns=table.columns | {name: dates[above]})


def without_totals(table: Table, columns: TimeColumns) -> Table:
    """Less the rows that have a day, and `Total` or nothing for its time."""
    if not (name := columns.clock or columns.period):
        return table
    cells = table.columns[name]
    kept = np.ones(len(cells), dtype=bool)
    for row in np.flatnonzero(np.strings.lstrip(cells, "0123456789") == cells):
        kept[row] = bool(cells[row]) and not words.says(words.TOTAL, cells[row])
    return table if kept.all() or not kept.any() else table.where(kept)


def time_axis(
    table: Table, columns: TimeColumns, context: Context, notes: list[str]
) -> tuple[Table, Axis]:
    """The axis, and the table with a row for each of its times."""
    texts, end_texts = _texts(table, columns)
    order, lengths = context.layout.date_order, None
    stamps = parse_stamps(texts, table.place, order)
    if stamps.are_local:
        notes.append(f"Times without an offset are read in {context.zone} (`timezone`).")
    marks_ends = False
    if columns.period:
        stamps, lengths = _periods(table, columns.period, stamps, context)
    elif end_texts is None:
        stamps, marks_ends = _ends_or_starts(stamps, texts, columns, context, notes)
    times = _end_times(stamps, context.zone) if marks_ends else to_unix(stamps, context.zone)
    if end_texts is not None:
        lengths = _lengths(stamps, parse_stamps(end_texts, table.place, order), times, context)
    if (skipped := np.isnan(times)).any():
        _refuse_values(table, skipped, texts, columns, context)
        if skipped.all():
            raise InputError(f"{table.origin} has no values: add them")
    if (totals := _daily_totals(texts, times, lengths)).any():
        notes.append(f"Daily totals, such as {table.place(int(totals.argmax()))}, are left out.")
    if not (kept := ~(skipped | totals)).all():
        table, times = table.where(kept), times[kept]
        lengths = None if lengths is None else lengths[kept]
    return table, Axis(context, table.place, times, lengths, marks_ends)


def _texts(table: Table, columns: TimeColumns) -> tuple[Texts, Texts | None]:
    """The stamps, and the ends where the table has them in full."""
    texts = table.columns[columns.start]
    if columns.clock:
        if ":" in texts[0]:
            texts = np.strings.replace(np.strings.replace(texts, "00:00:00", ""), "00:00", "")
        texts = np.strings.add(np.strings.add(texts, " "), table.columns[columns.clock])
    if (mark := RANGE.search(texts[0])) and is_stamp(texts[0][: mark.start()]):
        starts, _, ends = np.strings.partition(texts, np.array(mark[0], dtype=texts.dtype))
        if is_stamp(ends[0]):
            return starts, ends
        if ":" in starts[0]:
            return starts, None
    # In 00:00-00:15 the second part is an end, since an offset would not change in each row.
    ranges = [match for text in texts[:200] if (match := _CLOCK_RANGE.fullmatch(text[:60]))]
    if len({match[2] for match in ranges}) > 2:
        return np.strings.rpartition(texts, np.array(ranges[0][1], dtype=texts.dtype))[0], None
    return texts, table.columns[columns.end] if columns.end else None


def _periods(table: Table, name: str, days: Stamps, context: Context) -> tuple[Stamps, Floats]:
    numbers = table.numbers(name)
    if len(odd := np.flatnonzero(~((numbers >= 0) & (numbers <= 1500) & (numbers % 1 == 0)))):
        cell = f"column {shown(name)} holds {shown(table.columns[name][odd[0]])!r}"
        raise InputError(f"{table.place(odd[0])}: {cell}: write the period's number in the day")
    from_zero = numbers.min() == 0 or "beginning" in words.plain(name)
    counts = numbers if from_zero else numbers - 1
    most = int(counts.max()) + 1
    hourly = 3600 if most <= 25 and words.says(words.HOUR, name) else None
    step = context.layout.step.total_seconds() if context.layout.step else step_for(most) or hourly
    if step is None:
        cause = f"column {shown(name)} counts {most} periods, which make no whole day"
        raise InputError(
            f"{table.place(int(counts.argmax()))}: {cause}: set `step` to their length"
        )
    return period_starts(days.wall, counts, step, context.zone), np.full(len(counts), float(step))


def _ends_or_starts(
    stamps: Stamps, texts: Texts, columns: TimeColumns, context: Context, notes: list[str]
) -> tuple[Stamps, bool]:
    """The stamps, and whether they mark ends."""
    wall = stamps.wall
    # Some close each day with 00:00 under its own date.
    steps = np.diff(wall, prepend=wall[0])
    closing = (wall % DAY == 0) & (steps <= 3600 - DAY) & (steps > -DAY)
    if (
        closes := closing.any()
        and (steps[~closing] > -7200).all()
        and closing.sum() < len(wall) / 20
    ):
        wall = wall + DAY * closing
    if context.layout.stamps is None:
        first, last = wall.min() % DAY, wall.max() % DAY
        fits_ends = len(wall) > 20 and last == 0 and 0 < first <= 3600
        fits_ends = fits_ends and np.count_nonzero(wall == wall.min() + first) > 0
        if columns.name_ends:
            name = shown(columns.clock or columns.start)
            notes.append(f"{name} is taken to mark the end of each interval (`stamps`).")
        elif fits_ends and (
            closes or "24:00" in texts[wall.argmax()] or words.says(_READ_OFF, columns.start)
        ):
            notes.append("Days run up to 24:00, so stamps are taken to mark ends (`stamps`).")
        else:
            if fits_ends:
                notes.append(MAY_MARK_ENDS)
            return stamps, False
    elif context.layout.stamps == "start":
        return stamps, False
    return replace(stamps, wall=wall), True


def _end_times(stamps: Stamps, zone: tzinfo) -> Floats:
    """An end at the moment when the clocks change may be written in the old time or the new."""
    new = to_unix(stamps, zone)
    old = to_unix(replace(stamps, wall=stamps.wall - 1), zone) + 1
    new, old = np.where(np.isnan(new), old, new), np.where(np.isnan(old), new, old)
    return old if len(np.unique(old)) > len(np.unique(new)) else new


def _lengths(starts: Stamps, ends: Stamps, times: Floats, context: Context) -> Floats:
    """As stated. The axis mends those that a change of clocks makes too long or negative."""
    if not ends.are_local:
        return ends.wall - ends.offsets - times
    lengths = ends.wall - starts.wall
    # 00:00 to 00:59 is an hour.
    lengths += np.where(lengths % 60 == 59, 1, np.where(lengths % 300 == 240, 60, 0))
    whole_days = lengths % DAY == 0
    return np.where(whole_days, to_unix(ends, context.zone) - times, lengths)


def _daily_totals(texts: Texts, times: Floats, lengths: Floats | None) -> NDArray[np.bool_]:
    """The few rows that stand for a whole day, where others give the same time in detail."""
    days = np.strings.find(texts, ":") < 0 if lengths is None else lengths >= DAY - 3600
    is_detailed = 0 < days.sum() < len(days) / 4 and np.isin(times[days], times[~days]).any()
    return days if is_detailed else np.zeros(len(days), dtype=bool)


def _refuse_values(
    table: Table, skipped: NDArray[np.bool_], texts: Texts, columns: TimeColumns, context: Context
) -> None:
    """An empty row may stand for the hour that the clocks skip, and so may zeros amid values."""
    rows = np.flatnonzero(skipped)
    before = max(rows[0] - 1, 0)
    has_value = {
        name: [row for row in rows if is_number(cells[row])]
        for name, cells in table.columns.items()
        if name not in columns.used and not words.says(words.IDENTIFIER, name)
    }
    filled = [(table.columns[name], row) for name, found in has_value.items() for row in found]
    are_zeros = all(_is_zero(cells[row]) for cells, row in filled)
    if not filled or (are_zeros and not all(_is_zero(cells[before]) for cells, _ in filled)):
        return
    row = int(min(row for _, row in filled))
    period = f" {columns.period} {table.columns[columns.period][row]}" if columns.period else ""
    raise InputError(
        f"{table.place(row)}: {shown(texts[row] + period)!r} does not exist in {context.zone},"
        " as the clocks went forward: set `timezone` to the file's own zone, such as "
        "UTC, or Etc/GMT-1 for Central European time without summer time"
    )


def _is_zero(cell: str) -> bool:
    return not (parse_number(cell, ".") or parse_number(cell, ","))
