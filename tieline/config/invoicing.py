"""What invoices say beyond the ledger: parties, VAT and fees."""

from typing import Annotated

from pydantic import Field

from tieline.config.fields import Fraction, Name, NonNegative, Section

Text = Annotated[str, Field(max_length=400)]


class Party(Section):
    """A site's owner, as invoices name it."""

    name: Text = ""
    """The legal name. By default, the site's."""
    address: Text = ""
    """The postal address, on one or more lines."""
    meter_id: Text = ""
    """The grid operator's metering point, or several."""
    vat_id: Text = ""
    """The VAT identification number."""
    iban: Text = ""
    """The account to which the others pay."""
    vat_fraction: Fraction | None = None
    """The VAT on what this party charges, if not the common rate."""


class MemberFee(Section):
    """A fee that one member charges each of the others, such as for keeping the accounts."""

    name: Name
    """The text of its line."""
    to: Name
    """The site that receives it."""
    per_month: NonNegative = 0.0
    """Before VAT."""
    per_kwh: NonNegative = 0.0
    """On the shared energy that a member bought, before VAT."""


class Invoicing(Section):
    """The parties, VAT and fees on invoices."""

    prefix: Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{1,16}$")] = "TL"
    """The start of each invoice's number: letters, digits, `-` and `_`."""
    vat_fraction: Fraction = 0.0
    """The rate of VAT, which is added to all amounts."""
    due_days: int = Field(14, ge=0, le=365)
    """The days from issue to payment."""
    note: Text = ""
    """A text at the foot, such as the reason for a VAT exemption."""
    parties: dict[Name, Party] = Field(default_factory=dict)
    """By site, neighbours included."""
    fees: tuple[MemberFee, ...] = ()
    """Fees between members."""
