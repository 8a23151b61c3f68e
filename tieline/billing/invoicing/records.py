"""What a month's invoices say. Issued ones are stored as JSON under these field names.

Money is in minor units, and energy in watt-hours.
"""

from datetime import date, datetime, timedelta
from typing import Literal, TypeAlias

from pydantic import BaseModel, ConfigDict

from tieline.config.invoicing import Invoicing, Party

FORMAT = 1
ChargeKind: TypeAlias = Literal["energy", "rounding", "settlement", "fee", "monthly_fee", "vat"]


class _Record(BaseModel):
    model_config = ConfigDict(frozen=True)


class Charge(_Record):
    """An amount that a buyer owes a seller. A negative one is a refund."""

    seller: str
    buyer: str
    kind: ChargeKind
    """`energy` is at an agreed price, and `settlement` is a share of CRRD's payments."""
    name: str = ""
    """Of a fee."""
    price_per_kwh: float | None = None
    wh: int = 0
    amount: int
    vat_fraction: float = 0.0
    vat_base: int = 0
    """For `vat`: the sum that is taxed."""
    corrects: date | None = None
    """The earlier month, if it is a correction."""


class BilledSite(_Record):
    """A site's figures on one day."""

    bought_wh: int
    sold_wh: int
    payment: int
    network_fees: int
    """Owed to third parties, and no part of the payment."""


class BilledDay(_Record):
    """A day of the ledger, as it stood when it was invoiced."""

    day: date
    revision: int
    recorded_at: datetime
    is_estimated: bool
    is_from_operator: bool
    sites: dict[str, BilledSite]
    charges: list[Charge]


class InvoiceMonth(_Record):
    """All members' invoices for a month. They are issued together, so that they agree."""

    format: int = FORMAT
    month: date
    """Its first day."""
    issued_on: date | None = None
    """None for a draft."""
    currency: str
    decimals: int
    terms: Invoicing
    days: list[BilledDay]
    """The month's own, and the days of earlier months that it corrects."""
    charges: list[Charge]

    @property
    def members(self) -> list[str]:
        charged = {site for charge in self.charges for site in (charge.seller, charge.buyer)}
        return sorted(charged.union(*(day.sites for day in self.days)))

    @property
    def due_on(self) -> date | None:
        return self.issued_on and self.issued_on + timedelta(self.terms.due_days)

    def number(self, site: str) -> str:
        return f"{self.terms.prefix}-{self.month:%Y-%m}-{site}"

    def party(self, site: str) -> Party:
        party = self.terms.parties.get(site, Party())
        return party.model_copy(update={"name": party.name or site})

    def between(self, site: str, other: str) -> list[Charge]:
        return [charge for charge in self.charges if {charge.seller, charge.buyer} == {site, other}]

    def balances(self, site: str) -> dict[str, int]:
        """What a site pays each counterparty, with VAT. Negative where it receives."""
        return {
            other: sum(c.amount if c.buyer == site else -c.amount for c in charges)
            for other in self.members
            if (charges := self.between(site, other))
        }
