"""A month's invoices from the ledger, with corrections to those that were issued before."""

from calendar import monthrange
from collections.abc import Iterable, Sequence
from datetime import date

from tieline.billing.invoicing.charges import billed_day, corrections, month_charges, with_vat
from tieline.billing.invoicing.records import BilledDay, InvoiceMonth
from tieline.billing.ledger import Ledger, Revision
from tieline.config.invoicing import Invoicing
from tieline.config.text import listed
from tieline.errors import InputError
from tieline.optimizer.settlement.rounding import currency_decimals


def last_day(month: date) -> date:
    return month.replace(day=monthrange(month.year, month.month)[1])


def draft_month(
    month: date, ledger: Ledger, issued: Sequence[InvoiceMonth], terms: Invoicing, currency: str
) -> InvoiceMonth:
    """`issued` is in the order of the months. `currency` is for a month with no day of its own.

    Corrections go only into a month later than all that are issued, so they too are in order.
    Each keeps the fees and VAT of the month that it corrects.
    """
    revisions = _latest(ledger, month)
    currencies = sorted({revision.account.currency for revision in revisions}) or [currency]
    if len(currencies) > 1:
        raise InputError(
            f"{month:%Y-%m} was settled in {listed(currencies)}, and an invoice has one currency:"
            " use `tieline statement` for this month"
        )
    currency = currencies[0]
    decimals = revisions[0].account.decimals if revisions else currency_decimals(currency)
    days = [billed_day(revision) for revision in revisions]
    charges = month_charges(days, terms, decimals)
    is_newest = all(earlier.month < month for earlier in issued)
    for earlier in (each for each in issued if is_newest and each.currency == currency):
        billed = _by_date(d for each in issued for d in each.days if _is_in(d, earlier.month))
        booked = (r for r in _latest(ledger, earlier.month) if r.account.currency == currency)
        changed = [day for day in map(billed_day, booked) if _corrects(day, billed.get(day.day))]
        before, now = (
            month_charges(list(state.values()), earlier.terms, decimals)
            for state in (billed, billed | _by_date(changed))
        )
        days += changed
        charges += corrections(earlier.month, before, now)
    return InvoiceMonth(
        month=month,
        currency=currency,
        decimals=decimals,
        terms=terms,
        days=days,
        charges=with_vat(charges),
    )


def _latest(ledger: Ledger, month: date) -> list[Revision]:
    return list({r.account.day: r for r in ledger.revisions(month, last_day(month))}.values())


def _is_in(day: BilledDay, month: date) -> bool:
    return day.day.replace(day=1) == month


def _by_date(days: Iterable[BilledDay]) -> dict[date, BilledDay]:
    return {day.day: day for day in days}


def _corrects(booked: BilledDay, billed: BilledDay | None) -> bool:
    """A restored ledger can hold an older revision than was billed, which is no correction."""
    if billed is None:
        return True
    is_older = booked.revision < billed.revision and booked.recorded_at <= billed.recorded_at
    return not is_older and (booked.sites, booked.charges) != (billed.sites, billed.charges)
