"""Tables with a time column, among them the exports of utilities, SMARD and ENTSO-E."""

import re
from dataclasses import dataclass, replace
from datetime import timedelta, tzinfo
from functools import partial
from itertools import chain, islice
from zoneinfo import ZoneInfo

import numpy as np

from tieline.errors import InputError
from tieline.timeseries.tables import counters, headings, selection, stated_units, wide, words
from tieline.timeseries.tables.columns import has_values, is_label, load_among, rate_registers
from tieline.timeseries.tables.dataset import Column, Dataset, attempt
from tieline.timeseries.tables.header import begins, split_header
from tieline.timeseries.tables.intervals import Axis, Context
from tieline.timeseries.tables.rows import read_rows
from tieline.timeseries.tables.table import HEAD_ROWS, Table, build_table, find_name, fold
from tieline.timeseries.tables.times import (
    finest_time,
    time_axis,
    time_columns,
    with_dates_filled_down,
    without_totals,
)


@dataclass(frozen=True)
class _Export:
    """A publisher's table, and what its header leaves unsaid."""

    name: str
    header: str
    """A pattern for the time column's name and the others after it, with bars between them."""
    default_column: str
    layout: tuple[tuple[str, str], ...] = ()
    """Keys that hold unless the site file sets them."""
    zone: ZoneInfo | None = None
    unit: str | None = None


_SMARD_WORDS = "(deutschland|germany)/lux|auflösungen|resolutions"
_KEEP_GAPS, _DAY_FIRST = ("gaps", "keep"), ("date_order", "day_first")
_ENDS = ("stamps", "end")
_HOME_ASSISTANT = _Export(
    "Home Assistant history",
    r"last changed\|entity id\|state\|",
    "state",
    (_KEEP_GAPS, ("duplicates", "last")),
)
_EXPORTS = [
    _Export(
        "SMARD CSV",
        rf"datum von\|.*mwh]|(start date|datum|date)\|(?=.*mwh]).*({_SMARD_WORDS})",
        "(deutschland|germany)/lux",
        (_KEEP_GAPS,),
        ZoneInfo("Europe/Berlin"),
    ),
    _Export("ENTSO-E CSV", r"mtu\b", "day ahead price", (_KEEP_GAPS, _DAY_FIRST)),
    _Export(
        "OMIE",
        r"fecha\|.*precio marginal",
        "precio marginal en el sistema espa",
        (_DAY_FIRST,),
        ZoneInfo("Europe/Madrid"),
    ),
    _Export("a Spanish meter's curve", r"fecha\|cups\|", "$", (_DAY_FIRST,), unit="kWh"),
    _Export("i-DE CSV", r"fecha hora\|cups\|fecha hora\|inv ?/ ?ver\|", "$", (_ENDS, _DAY_FIRST)),
    _Export("an export of E-REDES", r"data\|.*\|hora\|consumo registado", "$", (_ENDS,)),
    _Export("Netz NÖ CSV", r"messzeitpunkt\|.*\|verbrauch \(kwh\)\|qualität", "$", (_ENDS,)),
    _Export("EDF CSV", r"date et heure de rel.*\|puissance atteinte", "$", (_ENDS, _DAY_FIRST)),
    _Export("Fluvius CSV", r"(van \(datum|from \(date)\)\|.*\|ean", "volume", (_DAY_FIRST,)),
    _Export(
        "Green Button CSV",
        r"date\|(type\|date\|start time\|end time|meter number\|date\|start time\|duration)\|",
        "$",
        (("date_order", "month_first"),),
    ),
    _Export(
        "Green Button CSV",
        r".*\|energy consumption time period start\|",
        "$",
        (("date_order", "month_first"),),
        unit="kWh",
    ),
    _HOME_ASSISTANT,
]
_ENEDIS_CURVE = re.compile(r"identifiant prm\|.*courbe de charge")
_ZONE_TITLE = re.compile(r"time ?zone|zeitzone|times? (are )?in\b")


def read_timed_table(data: bytes, context: Context) -> Dataset:
    """Find the header, the times and each column of numbers."""
    notes: list[str] = []
    table, time_name, titles, day_rows = _table(data, context, notes)
    export = _recognise(table, time_name)
    table = selection.chosen_rows(_data_rows(table, time_name, notes), context.layout.where or {})
    entity = next(iter(table.columns))
    if export is _HOME_ASSISTANT and (table.columns[entity] != table.columns[entity][0]).any():
        raise InputError(f"{table.origin}: {selection.choice_of_rows(table, entity)}")
    times = time_columns(table, time_name)
    if day_rows:
        times = replace(times, clock=None, end=None, period=list(table.columns)[1])
        context = _with_defaults(context, step=timedelta(seconds=day_rows.step))
    if export:
        context = _with_defaults(context, **dict(export.layout))
    if _ENEDIS_CURVE.match(fold("|".join(chain.from_iterable(titles[:2])))):
        context = _with_defaults(context, stamps="end")
    zone = times.zone or (export and export.zone) or _zone_in_titles(titles) or context.zone
    context = replace(context, zone=context.layout.timezone or zone)
    table, axis = time_axis(without_totals(table, times), times, context, notes)

    others = [name for name in table.columns if name not in times.used]
    names = others[:1] if day_rows else [name for name in others if has_values(table, name)]
    if not names:
        fix = "give it a column of numbers beside the times"
        raise InputError(f"{table.place(0)}: there are no values in this row or below: {fix}")
    measured = [name for name in names if not is_label(table, name)] or names
    labels = [name for name in others if name not in measured]
    axis = replace(axis, told_apart=partial(selection.told_apart, table, labels))
    if export is _HOME_ASSISTANT and context.layout.step is None and not axis.marks_ends:
        axis = axis.held_until_the_next()
    reader = _ColumnReader(table, axis, titles, export)
    usual = (name for name in names if export and re.match(export.default_column, fold(name)))
    kind = export.name if export else "CSV" if table.separator else "workbook"
    columns = {name: attempt(partial(reader.read, name)) for name in names}
    load = load_among(measured)
    if not load and (registers := rate_registers(measured)):
        load = " + ".join(registers)
        columns[load] = attempt(partial(reader.read, *registers))
        measured.append(load)
    return Dataset(
        table.origin,
        f"{kind} with a row for each day" if day_rows else kind,
        columns,
        default=next(usual, measured[0] if len(measured) == 1 < len(names) else None),
        notes=tuple(notes),
        likely=tuple(measured),
        load=load,
    )


def _table(
    data: bytes, context: Context, notes: list[str]
) -> tuple[Table, str, list[list[str]], wide.DayRows | None]:
    """The table with a row for each interval, its time column, and the titles above its header."""
    origin, layout = context.origin, context.layout
    comments: list[list[str]] = []
    left_out: list[int] = []
    rows, separator = read_rows(data, origin, layout, comments)
    head = list(islice(rows, HEAD_ROWS))
    if head and wide.has_times_across(head[0][1]):
        rows = wide.turned(head)
        head = list(islice(rows, HEAD_ROWS))
    elif headings.has_date_headings(head):
        rows = headings.dated_rows(chain(head, rows))
        head = list(islice(rows, HEAD_ROWS))
    if day_rows := wide.find_day_rows([cells for _, cells in head]):
        titles = [cells for _, cells in head[: day_rows.top]] + day_rows.titles
        header, time_index = day_rows.long_header, 0
        rows = day_rows.long_rows(chain(head[day_rows.top + 1 :], rows), origin, left_out)
    else:
        titles, header, time_index, rows = split_header(chain(head, rows), origin)
        if not layout.time_column:
            rows = selection.without_remarks(rows, time_index, left_out)
    table = build_table(origin, header, rows, separator, layout)
    if left_out:
        more = f", and {len(left_out) - 1} more" if left_out[1:] else ""
        notes.append(f"Remarks and totals are left out: {origin}:{left_out[0]}{more}.")
    time_name = list(table.columns)[time_index]
    if layout.time_column:
        time_name = find_name(layout.time_column, table.columns, origin)
    elif layout.duplicates is None and not day_rows:
        time_name = finest_time(table, time_name)
    return table, time_name, titles + comments, day_rows


def _recognise(table: Table, time_name: str) -> _Export | None:
    header = fold("|".join([time_name, *table.columns]))
    return next((export for export in _EXPORTS if re.match(export.header, header)), None)


def _with_defaults(context: Context, **keys: object) -> Context:
    unset = {key: value for key, value in keys.items() if getattr(context.layout, key) is None}
    return replace(context, layout=context.layout.model_copy(update=unset))


def _zone_in_titles(titles: list[list[str]]) -> tzinfo | None:
    """Only plain UTC: a title such as `UTC+1 Berlin` stands for a zone with summer time."""
    for text in map(" ".join, titles):
        if words.says(_ZONE_TITLE, text) and re.search(r"\bUTC\)?\.?$", text):
            return ZoneInfo("UTC")
    return None


def _data_rows(table: Table, time_name: str, notes: list[str]) -> Table:
    """Leave out figures below the data, and ENTSO-E's second auction."""
    table = with_dates_filled_down(table, time_name)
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
    return table


class _ColumnReader:
    """Reads each column of a table with its unit, and a counter by its differences."""

    def __init__(
        self, table: Table, axis: Axis, titles: list[list[str]], export: _Export | None
    ) -> None:
        self._table, self._axis, self._export = table, axis, export
        self._unit_columns = stated_units.unit_columns(table)
        self._title_units = stated_units.units_in_titles(titles)

    def read(self, name: str, added: str | None = None) -> Column:
        table, axis = self._table, self._axis
        values, suffix = stated_units.numbers_and_unit(table, name)
        if added:
            more = stated_units.numbers_and_unit(table, added)[0]
            # Registers that take turns leave each other's cells empty.
            total = values + more
            values = np.fmax(values, more) if np.isnan(total).all() else total
        named = stated_units.unit_named(table, name) or suffix
        try:
            unit = named or self._unit_elsewhere(name)
        except InputError:
            # A column that tells whole series apart explains mixed units best.
            axis.readings(name, values)
            raise
        if counters.is_counter(axis, name, values, unit, self._export is _HOME_ASSISTANT):
            return Column(counters.differences(axis, name, values, unit), is_counted=True)
        return Column(axis.series(name, values, unit), unit_is_implied=not named)

    def _unit_elsewhere(self, name: str) -> str | None:
        position = list(self._table.columns).index(name)
        return (
            stated_units.unit_within(name)
            or stated_units.unit_beside(self._table, name, self._unit_columns)
            or stated_units.unit_above(self._title_units, name, position)
            or (self._export.unit if self._export else None)
        )
