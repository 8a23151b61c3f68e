"""From booked days to the charges between members."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from itertools import groupby

from tieline.billing.day import DayAccount
from tieline.billing.invoicing.records import BilledDay, BilledSite, Charge
from tieline.billing.keys import (
    WH_PER_KWH,
    apportion,
    as_written,
    delivered_wh,
    energy_amount,
    round_half_up,
)
from tieline.billing.ledger import Revision
from tieline.config.invoicing import Invoicing, Party

_ORDER = ("energy", "rounding", "settlement", "fee", "monthly_fee", "vat")


def billed_day(revision: Revision) -> BilledDay:
    account = revision.account
    fees = Counter[str]()
    for fee in account.evidence.fees:
        fees[fee.site] += round_half_up(as_written(fee.amount) * 10**account.decimals)
    sites = {
        site: BilledSite(
            bought_wh=round(position.bought_kwh * WH_PER_KWH),
            sold_wh=round(position.sold_kwh * WH_PER_KWH),
            payment=account.payments[site],
            network_fees=fees[site],
        )
        for site, position in account.positions.items()
    }
    return BilledDay(
        day=account.day,
        revision=revision.number,
        recorded_at=revision.recorded_at,
        is_estimated=bool(account.estimated),
        is_from_operator=account.evidence.source == "operator",
        sites=sites,
        charges=list(_deliveries(account) if account.evidence.deliveries else _transfers(sites)),
    )


def month_charges(days: Sequence[BilledDay], terms: Invoicing, decimals: int) -> list[Charge]:
    """The charges for a month's days, before VAT.

    Each line of energy is its kWh times its price. The ledger rounds each day, and a line of
    rounding makes up the difference.
    """
    charges = []
    for charge in _merged(charge for day in days for charge in day.charges):
        if charge.price_per_kwh is None:
            charges.append(charge)
            continue
        exact = energy_amount(charge.wh, charge.price_per_kwh, decimals)
        rest = charge.amount - exact
        charges.append(charge.model_copy(update={"amount": exact}))
        charges.append(
            Charge(seller=charge.seller, buyer=charge.buyer, kind="rounding", amount=rest)
        )
    charges += _fees(days, terms, decimals)
    return _merged(c.model_copy(update={"vat_fraction": _vat_of(c.seller, terms)}) for c in charges)


def corrections(month: date, before: Iterable[Charge], now: Iterable[Charge]) -> list[Charge]:
    """What must be added to a month's charges as they were billed."""
    refunds = (c.model_copy(update={"wh": -c.wh, "amount": -c.amount}) for c in before)
    return _merged(c.model_copy(update={"corrects": month}) for c in (*refunds, *now))


def with_vat(charges: Sequence[Charge]) -> list[Charge]:
    """VAT is rounded once for each seller, buyer and rate."""
    bases = Counter[tuple[str, str, float]]()
    for charge in charges:
        bases[charge.seller, charge.buyer, charge.vat_fraction] += charge.amount
    taxes = [
        Charge(
            seller=seller,
            buyer=buyer,
            kind="vat",
            amount=round_half_up(base * as_written(rate)),
            vat_fraction=rate,
            vat_base=base,
        )
        for (seller, buyer, rate), base in sorted(bases.items())
    ]
    return [*charges, *taxes]


def _deliveries(account: DayAccount) -> Iterator[Charge]:
    for delivery in account.evidence.deliveries:
        wh, price = delivered_wh(delivery), delivery.price_per_kwh
        yield Charge(
            seller=delivery.seller,
            buyer=delivery.buyer,
            kind="energy",
            price_per_kwh=price,
            wh=wh,
            amount=energy_amount(wh, price, account.decimals),
        )


def _transfers(sites: dict[str, BilledSite]) -> Iterator[Charge]:
    """CRRD gives each site one payment. Each payer pays the receivers in proportion to theirs.

    Its net purchase of energy is split likewise.
    """
    claims = {name: -site.payment for name, site in sites.items() if site.payment < 0}
    for buyer, site in sorted(sites.items()):
        if site.payment > 0:
            amounts = apportion(site.payment, claims)
            for seller, wh in apportion(site.bought_wh - site.sold_wh, amounts).items():
                claims[seller] -= amounts[seller]
                yield Charge(
                    seller=seller, buyer=buyer, kind="settlement", wh=wh, amount=amounts[seller]
                )


def _fees(days: Sequence[BilledDay], terms: Invoicing, decimals: int) -> Iterator[Charge]:
    for member in {name for day in days for name in day.sites}:
        wh = sum(day.sites[member].bought_wh for day in days if member in day.sites)
        for fee in (fee for fee in terms.fees if fee.to != member):
            monthly = round_half_up(as_written(fee.per_month) * 10**decimals)
            charge = Charge(
                seller=fee.to, buyer=member, kind="monthly_fee", name=fee.name, amount=monthly
            )
            yield charge
            if fee.per_kwh:
                amount = energy_amount(wh, fee.per_kwh, decimals)
                by_energy = {"kind": "fee", "price_per_kwh": fee.per_kwh, "wh": wh}
                yield charge.model_copy(update=by_energy | {"amount": amount})


def _vat_of(seller: str, terms: Invoicing) -> float:
    own = terms.parties.get(seller, Party()).vat_fraction
    return terms.vat_fraction if own is None else own


def _merged(charges: Iterable[Charge]) -> list[Charge]:
    """One charge for those that differ only in quantity, and none where nothing is left."""

    def line(c: Charge) -> tuple[str, str, int, str, float]:
        return c.seller, c.buyer, _ORDER.index(c.kind), c.name, c.price_per_kwh or 0.0

    merged = []
    for _, group in groupby(sorted(charges, key=line), line):
        parts = list(group)
        sums = {"wh": sum(c.wh for c in parts), "amount": sum(c.amount for c in parts)}
        if any(sums.values()):
            merged.append(parts[0].model_copy(update=sums))
    return merged
