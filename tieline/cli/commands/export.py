"""The `tieline export` command."""

import sys
import time
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from tieline.cli.options import SiteFile
from tieline.errors import InputError


def export(
    site_file: SiteFile,
    first: Annotated[
        str | None,
        typer.Option("--from", metavar="DATE", help="The first local day. By default the oldest."),
    ] = None,
    after: Annotated[
        str | None, typer.Option("--to", metavar="DATE", help="The day after the last.")
    ] = None,
    site: Annotated[str | None, typer.Option(help="One site's readings, not all.")] = None,
    csv: Annotated[Path | None, typer.Option(help="Save them here instead of printing.")] = None,
) -> None:
    """Print the stored readings by quarter-hour, as CSV that `backtest` reads."""
    from tieline.api.documents import history_keys
    from tieline.cli.output import check_writable, save
    from tieline.config.equipment import list_equipment
    from tieline.config.load import load_config
    from tieline.config.text import shown, suggest
    from tieline.daemon.state_db import tables
    from tieline.daemon.state_db.reader import reading
    from tieline.savings import periods
    from tieline.savings.export import batches, csv_header, csv_rows

    check_writable(csv)
    days = periods.parse_days(first, after, "--")
    config = load_config(site_file)
    if site is not None and site not in config.sites:
        raise InputError(f"--site: there is no site {shown(site)}: {suggest(site, config.sites)}")
    equipment, zone = list_equipment(config), config.timezone
    keys = list(equipment) if site is None else history_keys(config, site)
    items, rows = [equipment[key] for key in keys], []
    with reading(config.state_dir) as database:
        stored = tables.read_span(database)
        starts = periods.finished(periods.quarter_starts(*days, zone), stored, time.time())
        for batch in batches(starts, len(keys)):
            intervals = tables.read_intervals(database, batch.start, batch.stop, keys)
            rows.append(csv_rows(intervals, items, batch, zone))
    if not any(rows):
        ends = [
            f"{datetime.fromtimestamp(s, zone):%Y-%m-%d %H:%M}" for s in (*stored[:1], *stored[-1:])
        ]
        hint = f"they run from {' to '.join(ends)}" if ends else "let `tieline run` collect some"
        raise InputError(f"no finished quarter-hour of readings is stored for these days: {hint}")
    text = "".join([csv_header(items), *rows])
    if csv:
        save(csv, text)
    else:
        sys.stdout.write(text)
