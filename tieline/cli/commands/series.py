"""The `tieline series` command."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from datetime import tzinfo

    from tieline.series import Series

_SHOWN_AT_EACH_END = 5

SeriesColumn = Annotated[str | None, typer.Option("--column", help="The column, area or quantity.")]
SeriesKeys = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="A key of a series in the site file, such as gaps=hold, unit=kWh or where.Meter=7.",
    ),
]


def series(
    file: Annotated[Path, typer.Argument(help="A table, a meter's export or a provider's answer.")],
    column: SeriesColumn = None,
    timezone: Annotated[str | None, typer.Option(help="The zone of local times.")] = None,
    settings: SeriesKeys = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print every interval.")] = False,
) -> None:
    """Show how a load, price or forecast file is read, and the block for the site file."""
    from datetime import UTC

    from tieline.cli.output import print_json
    from tieline.cli.series_file import SeriesFile, parse_keys

    keys = parse_keys([*(settings or []), *([f"timezone={timezone}"] if timezone else [])])
    found = SeriesFile.read(file, column, keys, UTC)
    values, zone = found.values, found.zone
    if as_json:
        print_json({"unit": values.unit, "intervals": _intervals(values, zone, slice(None))})
    else:
        _describe(f"{found.dataset.origin} is read as {found.dataset.format}.", values, zone)
        if len(values.values):
            print(*found.totals(), "In the site file, write:", f"  {found.block(file)}", sep="\n")
    for note in found.notes():
        print(note, file=sys.stderr)


def _intervals(values: "Series", zone: "tzinfo", rows: Any) -> list[dict[str, Any]]:
    from datetime import datetime

    def stamp(seconds: float) -> str:
        return datetime.fromtimestamp(seconds, zone).isoformat()

    columns = (array[rows].tolist() for array in (values.starts, values.ends, values.values))
    return [
        {"start": stamp(start), "end": stamp(end), "value": value}
        for start, end, value in zip(*columns, strict=True)
    ]


def _describe(title: str, values: "Series", zone: "tzinfo") -> None:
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
    rows = [list(one.values()) for one in _intervals(values, zone, sorted(ends))]
    if count > len(rows):
        rows.insert(_SHOWN_AT_EACH_END, ["...", None, None])
    show(
        summary,
        DisplayTable("First and last intervals", ["start", "end", "value"], rows, decimals=4),
    )
