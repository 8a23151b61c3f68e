"""A site's invoice as text, as a printable page and as CSV.

Each is from the site's own side: it pays what is positive, and receives what is negative.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from importlib.resources import files
from itertools import groupby

from jinja2 import Environment, StrictUndefined

from tieline.billing.invoicing.drafting import last_day
from tieline.billing.invoicing.records import BilledDay, Charge, InvoiceMonth
from tieline.cli.output import Cell, DisplayTable

_MEAN_PRICE_DECIMALS = 5
_NOTHING: list[Cell] = ["owes nothing", None, None]


@dataclass(frozen=True)
class InvoiceLine:
    """A charge as one of its two parties reads it."""

    charge: Charge
    text: str
    kwh: Decimal | None
    price_per_kwh: Decimal | None
    vat_percent: Decimal
    amount: Decimal


def summary(invoices: InvoiceMonth, sites: Sequence[str]) -> list[DisplayTable | str]:
    rows: list[list[Cell]] = []
    for site in sites:
        balances: list[list[Cell]] = [
            ["pays" if units >= 0 else "receives from", other, abs(units) / 10**invoices.decimals]
            for other, units in invoices.balances(site).items()
        ]
        rows.append([invoices.number(site), site, *(balances[0] if balances else _NOTHING)])
        rows += [[None, None, *balance] for balance in balances[1:]]
    table = DisplayTable(
        f"Invoices for {invoices.month:%Y-%m}, {invoices.currency} with VAT",
        ["Number", "Site", "", "Party", "Amount"],
        rows,
        decimals=invoices.decimals,
    )
    state = (
        f"Issued on {invoices.issued_on}, and due on {invoices.due_on}."
        if invoices.issued_on
        else "This is a draft. --issue makes it final."
    )
    return [table, "\n".join([*_reservations(invoices), state])]


def invoice_rows(invoices: InvoiceMonth, site: str) -> Iterator[list[object]]:
    """A row for each line and each VAT amount, so that `amount` sums to the balance."""
    yield [
        *("number", "issued_on", "due_on", "month", "corrects"),
        *("seller", "seller_name", "seller_meter_id", "seller_vat_id"),
        *("buyer", "buyer_name", "buyer_meter_id", "buyer_vat_id"),
        *("kind", "text", "kwh", "price_per_kwh", "vat_percent", "amount", "currency"),
    ]
    for other in invoices.balances(site):
        for line in _lines(invoices, site, other):
            charge, parties = line.charge, []
            for name in (charge.seller, charge.buyer):
                party = invoices.party(name)
                parties += [name, party.name, party.meter_id, party.vat_id]
            yield [
                *(invoices.number(site), invoices.issued_on, invoices.due_on),
                *(f"{invoices.month:%Y-%m}", charge.corrects and f"{charge.corrects:%Y-%m}"),
                *(*parties, charge.kind, line.text, line.kwh, line.price_per_kwh),
                *(line.vat_percent, line.amount, invoices.currency),
            ]


def invoice_page(invoices: InvoiceMonth, site: str) -> str:
    """One file that needs no other. All text is escaped."""
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters |= {
        "money": lambda units: _figure(_money(invoices, units)),
        "kwh": lambda wh: _figure(_kwh(wh)),
        "figure": _figure,
    }
    days = [day for day in invoices.days if site in day.sites]
    balances, here = invoices.balances(site), files(__package__)
    return environment.from_string((here / "invoice.html").read_text("utf-8")).render(
        style=(here / "invoice.css").read_text("utf-8"),
        invoices=invoices,
        site=site,
        last_day=last_day(invoices.month),
        balances=balances,
        lines={other: _lines(invoices, site, other) for other in balances},
        days=[day for day in days if day.day >= invoices.month],
        corrected_days=[day for day in days if day.day < invoices.month],
        basis=_basis,
        reservations=_reservations(invoices),
        has_crrd=any(
            c.kind == "settlement" for c in invoices.charges if site in (c.seller, c.buyer)
        ),
    )


def date_ranges(days: Sequence[date]) -> str:
    """Days in order, with each run as its first and last."""
    runs = groupby(enumerate(days), lambda pair: pair[1] - timedelta(pair[0]))
    spans = ([day for _, day in run] for _, run in runs)
    return ", ".join(f"{run[0]} to {run[-1]}" if run[1:] else str(run[0]) for run in spans)


def _lines(invoices: InvoiceMonth, site: str, other: str) -> list[InvoiceLine]:
    lines = []
    for charge in invoices.between(site, other):
        kwh = _kwh(charge.wh) if charge.kind in ("energy", "settlement", "fee") else None
        amount, price = _money(invoices, charge.amount), None
        if charge.price_per_kwh is not None:
            price = Decimal(str(charge.price_per_kwh))
            price = price if price != round(price, 4) else round(price, 4)
        elif kwh and kwh > 0 and not charge.corrects:
            price = round(amount / kwh, _MEAN_PRICE_DECIMALS)
        is_buyer = charge.buyer == site
        text, percent = _text(invoices, charge, is_buyer), _percent(charge.vat_fraction)
        lines.append(
            InvoiceLine(charge, text, kwh, price, percent, amount if is_buyer else -amount)
        )
    return lines


def _text(invoices: InvoiceMonth, charge: Charge, is_buyer: bool) -> str:
    traded, trade = ("bought", "purchases") if is_buyer else ("sold", "sales")
    base = _figure(_money(invoices, charge.vat_base))
    text = {
        "energy": f"Shared energy {traded}",
        "settlement": f"Shared energy {traded}, net, at its mean price",
        "rounding": f"Rounding of daily {trade}",
        "fee": f"{charge.name}, by energy",
        "monthly_fee": f"{charge.name}, one month",
        "vat": f"VAT at {_percent(charge.vat_fraction)} % on {trade} of {base}",
    }[charge.kind]
    if charge.corrects:
        return f"Correction to {charge.corrects:%Y-%m}: {text.removesuffix(', at its mean price')}"
    return text


def _reservations(invoices: InvoiceMonth) -> list[str]:
    own = {day.day: day for day in invoices.days if day.day >= invoices.month}
    dates = [invoices.month + timedelta(n) for n in range(last_day(invoices.month).day)]
    notes = []
    if missing := [day for day in dates if day not in own]:
        notes.append(f"Not settled, and not billed here: {date_ranges(missing)}.")
    if estimated := [day for day, billed in own.items() if billed.is_estimated]:
        notes.append(f"Some readings or prices are estimated on {date_ranges(estimated)}.")
    return [*notes, "A later invoice bills any change."] if notes else []


def _basis(day: BilledDay) -> str:
    source = "grid operator" if day.is_from_operator else "meters"
    return f"{source}, estimated" if day.is_estimated else source


def _money(invoices: InvoiceMonth, units: int) -> Decimal:
    return Decimal(units).scaleb(-invoices.decimals)


def _kwh(wh: int) -> Decimal:
    return Decimal(wh).scaleb(-3)


def _percent(fraction: float) -> Decimal:
    return Decimal(f"{fraction * 100:.6g}")


def _figure(number: Decimal | None) -> str:
    return "" if number is None else f"{number:z,f}".replace("-", "\N{MINUS SIGN}")
