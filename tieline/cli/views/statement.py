"""A month of the ledger as text and CSV."""

from collections.abc import Iterator, Sequence
from dataclasses import astuple
from datetime import datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

from tieline.billing.day import DayAccount, Evidence
from tieline.billing.ledger import Revision
from tieline.billing.metered import day_edges
from tieline.cli.output import Cell, DisplayTable
from tieline.metering.interval import QUARTER
from tieline.optimizer.settlement import Rule
from tieline.optimizer.settlement.checks import FIGURES

_NOTES = {Rule.TRADED_ENERGY: "no band", Rule.SHARED_LOSS: "no gain"}


def site_statement(
    site: str, month: str, revisions: Sequence[Revision]
) -> list[DisplayTable | str]:
    """A table and a balance for each currency, of which there is seldom more than one."""
    own = [revision for revision in revisions if site in revision.amounts]
    parts: list[DisplayTable | str] = []
    for currency in dict.fromkeys(revision.account.currency for revision in own):
        parts += _in_one_currency(site, month, [r for r in own if r.account.currency == currency])
    return parts


def _in_one_currency(
    site: str, month: str, revisions: Sequence[Revision]
) -> list[DisplayTable | str]:
    currency, decimals = revisions[0].account.currency, revisions[0].account.decimals
    latest = {revision.account.day: revision.account for revision in revisions}.values()
    totals = [sum(column) for column in zip(*(_figures(site, a) for a in latest), strict=True)]
    owed = sum(revision.amounts[site] for revision in revisions) / 10**decimals
    saved = sum(account.positions[site].saving for account in latest) - owed
    table = DisplayTable(
        f"Statement for {site}, {month}, {currency}",
        ["Day", "Bought kWh", "Sold kWh", "Alone", "Sharing", "Pays", "Note"],
        [_row(site, revision) for revision in revisions],
        ["Month", *totals, owed, None],
        decimals,
    )
    days = f"{len(latest)} settled {'day' if len(latest) == 1 else 'days'}"
    words = (
        f"For {days}, {site} {'pays' if owed >= 0 else 'receives'} {abs(owed):,.{decimals}f}"
        f" {currency}. Sharing {'saved' if saved >= 0 else 'cost'} it {abs(saved):,.{decimals}f}."
    )
    if any(revision.number for revision in revisions):
        words += "\nA correction restates its day's figures, and books only the change in payment."
    return [table, words]


def _figures(site: str, account: DayAccount) -> list[float]:
    own = account.positions[site]
    return [round(own.bought_kwh), round(own.sold_kwh), own.standalone_cost, own.cooperative_cost]


def _row(site: str, revision: Revision) -> list[Cell]:
    account = revision.account
    notes = [
        "correction" if revision.number else None,
        "estimated" if account.estimated else None,
        "adopted" if account.evidence.source == "adopted" else None,
        "make-whole" if site in account.evidence.make_whole else None,
        _NOTES.get(account.rule),
    ]
    amount = revision.amounts[site] / 10**account.decimals
    return [str(account.day), *_figures(site, account), amount, ", ".join(filter(None, notes))]


def entry_rows(revisions: Sequence[Revision]) -> Iterator[list[object]]:
    """Every site's entries, since each payment depends on all positions."""
    yield [
        *("day", "revision", "site", *FIGURES, "payment", "amount", "currency"),
        *("rule", "price_min", "price_max", "estimated", "recorded_at", "make_whole"),
    ]
    for revision in revisions:
        account = revision.account
        for site, position in account.positions.items():
            units = (account.payments[site], revision.amounts[site])
            yield [
                *(account.day, revision.number, site, *astuple(position)),
                *(Decimal(amount).scaleb(-account.decimals) for amount in units),
                *(account.currency, account.rule, account.price_min, account.price_max),
                *(int(site in account.estimated), revision.recorded_at.isoformat()),
                Decimal(account.evidence.make_whole.get(site, 0)).scaleb(-account.decimals),
            ]


def quarter_rows(
    revisions: Sequence[Revision], sites: Sequence[str], zone: ZoneInfo
) -> Iterator[list[object]]:
    """The energy on these sites' ties and the prices, as each day now stands."""
    yield [
        *("start", "first_site", "second_site", "agreed_kwh", "settled_kwh", "estimated"),
        *("buy_per_kwh", "sell_per_kwh", "price_estimated"),
    ]
    for account in {revision.account.day: revision.account for revision in revisions}.values():
        if account.rule is Rule.AGREED_PRICE:
            yield from _delivery_rows(account, sites, zone)
        else:
            yield from _tie_rows(account.evidence, sites, zone)


def _tie_rows(day: Evidence, sites: Sequence[str], zone: ZoneInfo) -> Iterator[list[object]]:
    for tie in (tie for tie in day.ties if set(tie.between) & set(sites)):
        for index, settled_kwh in enumerate(tie.settled_kwh):
            start = datetime.fromtimestamp(day.start + index * QUARTER, zone)
            yield [
                *(start.isoformat(), *tie.between),
                *(tie.agreed_kwh[index], settled_kwh, int(tie.estimated[index])),
                *_prices(day, index),
            ]


def _delivery_rows(
    account: DayAccount, sites: Sequence[str], zone: ZoneInfo
) -> Iterator[list[object]]:
    """Deliveries cover the whole day, and its prices may cover less."""
    day, midnight = account.evidence, int(day_edges(account.day, zone)[0])
    for delivery in (d for d in day.deliveries if {d.seller, d.buyer} & set(sites)):
        for index, kwh in enumerate(delivery.kwh):
            start = midnight + index * QUARTER
            yield [
                *(datetime.fromtimestamp(start, zone).isoformat(), delivery.seller, delivery.buyer),
                *(None, kwh, int(bool(account.estimated))),
                *_prices(day, (start - day.start) // QUARTER),
            ]


def _prices(day: Evidence, index: int) -> tuple[object, ...]:
    if index not in range(len(day.buy)):
        return None, None, None
    return day.buy[index], day.sell[index], int(day.price_estimated[index])
