"""The `tieline report` command."""

from datetime import date, timedelta
from pathlib import Path
from typing import Annotated

import typer

from tieline.cli.options import Json, SiteFile
from tieline.errors import InputError


def report(
    site_file: SiteFile,
    month: Annotated[
        str | None, typer.Option(metavar="YYYY-MM", help="By default the latest with a day.")
    ] = None,
    site: Annotated[str | None, typer.Option(help="One site's report, not that of all.")] = None,
    html: Annotated[Path | None, typer.Option(help="Save a printable page.")] = None,
    json: Json = False,
) -> None:
    """Show a month's energy, cost and saving against passive operation."""
    from tieline.cli.output import check_writable, print_json, save, show
    from tieline.cli.views.month import Month, month_document, month_page, month_text
    from tieline.config.load import load_config
    from tieline.daemon.state_db import savings
    from tieline.daemon.state_db.reader import reading

    check_writable(html)
    first = None if month is None else _first_day(month)
    config = load_config(site_file)
    with reading(config.state_dir, savings.FIRST_FORMAT) as database:
        known = list(savings.read_days(database, config.currency, None, date.min, date.max))
        if not known:
            raise InputError(
                f"{config.state_dir}: no day has been assessed yet. `tieline run` does so after"
                " each local midnight: wait for that, or check state_dir"
            )
        first = first or known[-1].replace(day=1)
        if not any(day.replace(day=1) == first for day in known):
            raise InputError(f"--month: there is no day in {month}: try {known[0]} to {known[-1]}")
        after = (first + timedelta(31)).replace(day=1)
        sites = savings.read_sites(database, config.currency, first, after)
        if site is not None and site not in sites:
            raise InputError(f"--site: {site!r} has no days: choose from {', '.join(sites)}")
        days = savings.read_days(database, config.currency, site, first, after)
    found = Month(first, config.currency, days, sites if site is None else {site: sites[site]})
    if json:
        print_json(month_document(found))
    else:
        show(*month_text(found))
    if html:
        save(html, month_page(found))


def _first_day(month: str) -> date:
    try:
        return date.fromisoformat(f"{month}-01")
    except ValueError:
        raise InputError(f"--month is {month!r}: write it like 2025-03") from None
