"""The `tieline invoice` command."""

import sys
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tieline.cli.options import SiteFile, parse_month
from tieline.errors import InputError

if TYPE_CHECKING:
    from tieline.billing.invoicing.records import InvoiceMonth
    from tieline.config.site import Config


def invoice(
    site_file: SiteFile,
    month: Annotated[
        str | None,
        typer.Option(metavar="YYYY-MM", help="By default the ledger's latest that has ended."),
    ] = None,
    site: Annotated[str | None, typer.Option(help="Show and save only this site's.")] = None,
    issue: Annotated[
        bool, typer.Option("--issue", help="Make all the month's invoices final.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Save each as a printable page and as CSV."),
    ] = None,
) -> None:
    """Draft, issue or reprint each site's invoice for a month."""
    from tieline.billing.invoicing import store
    from tieline.billing.invoicing.drafting import draft_month, last_day
    from tieline.cli.ledger import settled_ledger
    from tieline.cli.output import show
    from tieline.cli.views.invoice import summary
    from tieline.clock import Clock
    from tieline.config.load import load_config
    from tieline.config.text import listed

    first = None if month is None else parse_month(month)
    config = load_config(site_file)
    ledger, days = settled_ledger(config)
    today = Clock().now().astimezone(config.timezone).date()
    first = first or max((d for d in days if last_day(d) < today), default=days[-1]).replace(day=1)
    if out:
        _make_folder(out)
    with store.issuing(config.state_dir) if issue else nullcontext():
        issued = store.read_issued(config.state_dir)
        invoices = next((each for each in issued if each.month == first), None) or draft_month(
            first, ledger, issued, config.invoice, config.currency
        )
        if not invoices.days:
            raise InputError(
                f"--month: nothing is settled in {first:%Y-%m}: try {days[0]} to {days[-1]}"
            )
        if site is not None and site not in invoices.members:
            fix = f"choose from {listed(invoices.members)}"
            raise InputError(f"--site: {site!r} has no entries: {fix}")
        if issue and invoices.issued_on is None:
            if last_day(first) >= today:
                raise InputError(f"--issue: {first:%Y-%m} has not ended: leave it out for a draft")
            invoices = invoices.model_copy(update={"issued_on": today})
            store.write_issued(config.state_dir, invoices)
    sites = [site] if site else _own_sites(config, invoices)
    show(*summary(invoices, sites))
    if out:
        _save(out, invoices, sites)
    if invoices.issued_on is None:
        _advise(invoices, sites)


def _own_sites(config: "Config", invoices: "InvoiceMonth") -> list[str]:
    """A neighbour prints its own invoice."""
    own = [name for name in invoices.members if name in config.sites]
    return own if config.federation and own else invoices.members


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"--out: {folder} cannot be made ({error.strerror})") from error


def _save(folder: Path, invoices: "InvoiceMonth", sites: list[str]) -> None:
    from tieline.cli.output import csv_text, save
    from tieline.cli.views.invoice import invoice_page, invoice_rows
    from tieline.durable import file_name

    for site in sites:
        stem = file_name(invoices.number(site)) + ("" if invoices.issued_on else ".draft")
        save(folder / f"{stem}.html", invoice_page(invoices, site))
        save(folder / f"{stem}.csv", csv_text(invoice_rows(invoices, site)))


def _advise(invoices: "InvoiceMonth", sites: list[str]) -> None:
    from tieline.config.text import listed

    shown = sorted({*sites, *(other for site in sites for other in invoices.balances(site))})
    for key in ("address", "meter_id"):
        if lacking := [site for site in shown if not getattr(invoices.party(site), key)]:
            print(f"invoice.parties has no {key} for {listed(lacking)}.", file=sys.stderr)
