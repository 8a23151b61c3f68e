"""The `tieline statement` command."""

from calendar import monthrange
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from tieline.cli.options import SiteFile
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
    from tieline.billing.ledger import FILE, Ledger
    from tieline.cli.output import check_writable, csv_text, save, show
    from tieline.cli.views.statement import entry_rows, quarter_rows, site_statement
    from tieline.config.load import load_config

    check_writable(csv, quarters_csv)
    first = None if month is None else _first_day(month)
    config = load_config(site_file)
    ledger = Ledger(config.state_dir / FILE)
    days = list(ledger.days()) if _exists(ledger.path) else []
    if not days:
        raise InputError(
            f"{ledger.path}: no day is settled yet. `tieline run` settles sites with ties after"
            " each local midnight: wait for that, or check state_dir"
        )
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


def _first_day(month: str) -> date:
    try:
        return date.fromisoformat(f"{month}-01")
    except ValueError:
        raise InputError(f"--month is {month!r}: write it like 2025-03") from None


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}: run this as the daemon's user") from error
