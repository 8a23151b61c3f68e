"""The `tieline statement` command."""

from calendar import monthrange
from pathlib import Path
from typing import Annotated

import typer

from tieline.cli.options import SiteFile, parse_month
from tieline.errors import InputError


def statement(
    site_file: SiteFile,
    month: Annotated[
        str | None, typer.Option(metavar="YYYY-MM", help="By default the latest in the ledger.")
    ] = None,
    site: Annotated[str | None, typer.Option(help="One site's statement, not each one's.")] = None,
    csv: Annotated[
        Path | None, typer.Option(help="Save all that the payments are computed from.")
    ] = None,
    quarters_csv: Annotated[
        Path | None, typer.Option(help="Save tie energy and prices by quarter-hour.")
    ] = None,
) -> None:
    """Show what each site pays for a month of shared energy."""
    from tieline.cli.ledger import settled_ledger
    from tieline.cli.output import check_writable, csv_text, save, show
    from tieline.cli.views.statement import entry_rows, quarter_rows, site_statement
    from tieline.config.load import load_config

    check_writable(csv, quarters_csv)
    first = None if month is None else parse_month(month)
    config = load_config(site_file)
    ledger, days = settled_ledger(config)
    first = first or days[-1].replace(day=1)
    revisions = ledger.revisions(first, first.replace(day=monthrange(first.year, first.month)[1]))
    if not revisions:
        raise InputError(f"--month: nothing is settled in {month}: try {days[0]} to {days[-1]}")
    booked = sorted({name for revision in revisions for name in revision.amounts})
    if site is not None and site not in booked:
        raise InputError(f"--site: {site!r} has no entries: choose from {', '.join(booked)}")
    sites = [site] if site else [name for name in booked if name in config.sites] or booked

    show(*(part for name in sites for part in site_statement(name, f"{first:%Y-%m}", revisions)))
    if csv:
        save(csv, csv_text(entry_rows(revisions)))
    if quarters_csv:
        save(quarters_csv, csv_text(quarter_rows(revisions, sites, config.timezone)))
