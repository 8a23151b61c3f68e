"""The `tieline book` command."""

from datetime import date, timedelta
from typing import Annotated

import typer

from tieline.cli.options import SiteFile, parse_month
from tieline.errors import InputError


def book(
    site_file: SiteFile,
    month: Annotated[str, typer.Option(metavar="YYYY-MM", help="The local month.")],
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show what would change, and book nothing.")
    ] = False,
    accept_gaps: Annotated[
        bool, typer.Option("--accept-gaps", help="Correct booked days from files with gaps too.")
    ] = False,
    current_terms: Annotated[
        bool,
        typer.Option("--current-terms", help="Use the site file's prices and key on every day."),
    ] = False,
) -> None:
    """Settle or correct a month from the grid operator's quarter-hour files."""
    from tieline.billing.day import DayAccount
    from tieline.billing.invoicing.drafting import last_day
    from tieline.billing.ledger import FILE, Ledger
    from tieline.billing.operator_days import OperatorSettlement, Skipped, check_members
    from tieline.billing.operator_files import read_meters
    from tieline.billing.prices import day_prices
    from tieline.billing.terms import TermsHistory
    from tieline.cli.output import show
    from tieline.cli.views.booking import booking_report
    from tieline.clock import Clock
    from tieline.config.load import load_config
    from tieline.planning import Inputs, LiveData
    from tieline.timeseries.feeds.feed import feeds_of

    first, config, clock = parse_month(month), load_config(site_file), Clock()
    check_members(config)
    last = min(last_day(first), clock.now().astimezone(config.timezone).date() - timedelta(1))
    if last < first:
        raise InputError(f"--month: no day of {month} has ended")
    ledger = Ledger(config.state_dir / FILE)
    try:
        if not dry_run:
            config.state_dir.mkdir(parents=True, exist_ok=True)
        has_ledger = ledger.path.exists()
    except OSError as error:
        text = f"{config.state_dir}: {error.strerror}: run this as the daemon's user"
        raise InputError(text) from error
    revisions = ledger.revisions(first, last) if has_ledger else []
    booked = {revision.account.day: revision.account for revision in revisions}
    inputs = Inputs.load(config, watch=False)
    cached = {source: s for feed in feeds_of(config, clock) for source, s in feed.latest.items()}
    settlement = OperatorSettlement(
        config,
        TermsHistory(ledger.terms() if has_ledger else [], config),
        read_meters(config),
        lambda edges, known, site: day_prices(inputs, edges, LiveData(feeds=cached), known, site),
        accept_gaps,
        current_terms,
    )
    days = [date.fromordinal(n) for n in range(first.toordinal(), last.toordinal() + 1)]
    results = {day: settlement.account(day, booked.get(day)) for day in days}
    if all(result is Skipped.NO_READINGS for result in results.values()):
        raise InputError(f"meter_files hold no reading of {month}: add that month's files")
    for result in results.values():
        if isinstance(result, DayAccount) and not dry_run:
            ledger.record(result, clock.now())
    show(*booking_report(results, booked, dry_run))
