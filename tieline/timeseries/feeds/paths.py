"""JSON of any shape, read by the paths of its fields."""

from dataclasses import replace
from functools import partial
from typing import Any

from tieline.config.sources import JsonFields
from tieline.config.text import shown, suggest
from tieline.errors import InputError
from tieline.timeseries.feeds.entries import chosen_entries, columns, time_axis
from tieline.timeseries.tables.dataset import Dataset
from tieline.timeseries.tables.intervals import Context


def intervals(document: Any, context: Context) -> Dataset:
    """A list of `{start, end, value}`, alone or as `tieline series --json` prints it."""
    top = document if isinstance(document, dict) else {"intervals": document}
    rows = next((value for value in top.values() if isinstance(value, list)), None)
    if rows is None:
        raise ValueError("there is no list of intervals")
    end = "end" if rows and "end" in rows[0] else None
    fields = JsonFields(time="start", end=end, value="value")
    return by_fields(rows, fields, context, unit=str(top["unit"]) if top.get("unit") else None)


def by_fields(
    document: Any, fields: JsonFields, context: Context, unit: str | None = None
) -> Dataset:
    """Read a list of entries, a block with times for keys, or lists side by side."""

    def at(node: Any, key: str) -> Any:
        return _follow(node, getattr(fields, key), f"{context.origin}: fields.{key}")

    rows = at(document, "rows") if fields.rows else document
    if isinstance(rows, dict) and fields.time == "key":
        rows = [{"key": key, "value": value} for key, value in rows.items()]
    elif isinstance(rows, dict) and (lists := _lists_of_entries(rows, fields.time)):
        rows = [row for entries in lists for row in entries]
    if context.layout.where:
        rows = chosen_entries(rows, context.layout.where, context)

    def each(key: str) -> list[Any]:
        found = [at(row, key) for row in rows] if isinstance(rows, list) else at(rows, key)
        if not isinstance(found, list):
            fix = "name the list of entries in fields.rows"
            raise InputError(f"{context.origin}: fields.{key} leads to no list: {fix}")
        return found

    if not (times := each("time")):
        return Dataset(context.origin, "JSON", {}, notes=("The list of values is empty.",))
    axis = time_axis(context, times, each("end") if fields.end else None)
    axis = replace(axis, marks_ends=context.layout.stamps == "end" and not fields.end)
    if isinstance(rows, list):
        axis = replace(axis, told_apart=partial(_told_apart, rows, fields))
    return Dataset(context.origin, "JSON", columns(axis, {fields.value: each("value")}, unit))


def _lists_of_entries(block: dict[str, Any], time: str) -> list[list[Any]]:
    """The lists in a block whose entries have the time field, such as today's and tomorrow's."""
    lists = (value for value in block.values() if isinstance(value, list) and value)
    key = time.partition(".")[0]
    found = [rows for rows in lists if isinstance(rows[0], dict) and key in rows[0]]
    return [] if key in block else found


def _told_apart(rows: list[Any], fields: JsonFields, row: int, other: int) -> str | None:
    """The fix for two entries of one time that differ in a text, such as their price area."""
    for key, value in rows[row].items() if isinstance(rows[row], dict) else ():
        is_label = isinstance(value, str) and key not in (fields.time, fields.end, fields.value)
        if is_label and rows[other].get(key) != value:
            return f'they differ in {shown(key)}: set `where: {{{shown(key)}: "{shown(value)}"}}`'
    return None


def _follow(node: Any, path: str, place: str) -> Any:
    if isinstance(node, dict) and path in node:
        return node[path]
    for step in path.replace("[", ".").replace("]", "").strip(".").split("."):
        if isinstance(node, list) and step.isdecimal() and int(step) < len(node):
            node = node[int(step)]
        elif isinstance(node, dict) and step in node:
            node = node[step]
        else:
            fix = suggest(step, node) if isinstance(node, dict) and node else "correct the path"
            raise InputError(f"{place}: there is no {shown(step)} in the document: {fix}")
    return node
