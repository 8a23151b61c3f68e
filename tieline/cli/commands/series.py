"""The `tieline series` command."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from tieline.series import Series
    from tieline.timeseries.tables.intervals import Context

_SHOWN_AT_EACH_END = 5


def series(
    file: Annotated[Path, typer.Argument(help="CSV, xlsx, or a provider's JSON or XML.")],
    column: Annotated[str | None, typer.Option(help="The column, area or quantity.")] = None,
    timezone: Annotated[str | None, typer.Option(help="The zone of local times.")] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="A key of a series in the site file, such as gaps=hold or fields.time=start.",
        ),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print every interval.")] = False,
) -> None:
    """Show how a price or forecast file is read."""
    from tieline.cli.output import print_json
    from tieline.config.text import listed, shown
    from tieline.errors import InputError
    from tieline.timeseries.feeds.files import read_dataset

    context = _context(file, [*(settings or []), *([f"timezone={timezone}"] if timezone else [])])
    try:
        dataset = read_dataset(file, context)
        chosen = column or dataset.default or next(iter(dataset.columns), None)
        values = dataset.column(chosen).stated
    except InputError as error:
        hint = ["Here a key is given as --set KEY=VALUE."] if "set `" in str(error) else []
        raise InputError(*error.problems, *hint) from None
    notes = list(dataset.notes)
    if len(dataset.columns) > 1:
        choice = f"This is {shown(dataset.name(chosen))}. --column chooses among:"
        notes.append(f"{choice} {listed(dataset.columns)}")
    if as_json:
        print_json({"unit": values.unit, "intervals": _intervals(values, context, slice(None))})
    else:
        _describe(f"{dataset.origin} is read as {dataset.format}.", values, context)
    for note in notes:
        print(note, file=sys.stderr)


def _context(file: Path, settings: list[str]) -> "Context":
    from datetime import UTC

    from pydantic import ValidationError

    from tieline.config.messages import complaints
    from tieline.config.places import dotted
    from tieline.config.sources import Layout
    from tieline.config.text import shown, suggest
    from tieline.errors import InputError
    from tieline.timeseries.tables.intervals import Context

    keys: dict[str, Any] = {}
    for setting in settings:
        path, _, value = setting.partition("=")
        key, _, inner = path.partition(".")
        if key not in Layout.model_fields:
            raise InputError(f"--set {shown(key)} is unknown: {suggest(key, Layout.model_fields)}")
        keys[key] = {**keys.get(key, {}), inner: value} if key == "fields" else value
    try:
        layout = Layout.model_validate(keys)
    except ValidationError as error:
        lines = (f"{dotted(key)}: {text}" for key, text in complaints(error).items())
        raise InputError(*lines) from None
    return Context(shown(file, 300), layout, layout.timezone or UTC)


def _intervals(values: "Series", context: "Context", rows: Any) -> list[dict[str, Any]]:
    from datetime import datetime

    def stamp(seconds: float) -> str:
        return datetime.fromtimestamp(seconds, context.zone).isoformat()

    columns = (array[rows].tolist() for array in (values.starts, values.ends, values.values))
    return [
        {"start": stamp(start), "end": stamp(end), "value": value}
        for start, end, value in zip(*columns, strict=True)
    ]


def _describe(title: str, values: "Series", context: "Context") -> None:
    from datetime import timedelta

    import numpy as np

    from tieline.cli.output import DisplayTable, show
    from tieline.config.fields import format_duration
    from tieline.config.text import shown

    count = len(values.values)
    if not count:
        show(f"{title} It has no values.")
        return
    lengths = values.ends - values.starts
    extremes = (format_duration(timedelta(seconds=s)) for s in (lengths.min(), lengths.max()))
    gaps = np.count_nonzero(values.starts[1:] > values.ends[:-1])
    summary = (
        f"{title}\nIntervals: {count}, of {' to '.join(dict.fromkeys(extremes))}. Gaps: {gaps}.\n"
        f"Values: {values.values.min():g} to {values.values.max():g}, in "
        f"{shown(values.unit or 'a unit that the file does not state')}."
    )
    ends = {*range(count)[:_SHOWN_AT_EACH_END], *range(count)[-_SHOWN_AT_EACH_END:]}
    rows = [list(one.values()) for one in _intervals(values, context, sorted(ends))]
    if count > len(rows):
        rows.insert(_SHOWN_AT_EACH_END, ["...", None, None])
    show(
        summary,
        DisplayTable("First and last intervals", ["start", "end", "value"], rows, decimals=4),
    )
