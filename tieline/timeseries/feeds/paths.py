"""JSON of any shape, read by the paths of its fields."""

from dataclasses import replace
from typing import Any

from tieline.config.sources import JsonFields
from tieline.config.text import shown, suggest
from tieline.errors import InputError
from tieline.timeseries.feeds.entries import columns, time_axis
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
    return Dataset(context.origin, "JSON", columns(axis, {fields.value: each("value")}, unit))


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
