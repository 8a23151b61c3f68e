"""A day's account: all sites' positions and payments. Importing this loads no solver."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import date
from typing import Literal, NamedTuple

from tieline.config.community import Community
from tieline.optimizer.settlement import Position, Rule, settle_delivered
from tieline.optimizer.settlement.crrd import direct_ratios
from tieline.optimizer.settlement.payments import FindRatios
from tieline.optimizer.settlement.rounding import currency_decimals


@dataclass(frozen=True)
class TieEnergy:
    """A tie's energy by quarter-hour, positive from the first site to the second."""

    between: list[str]
    agreed_kwh: list[float]
    settled_kwh: list[float]
    estimated: list[bool]


@dataclass(frozen=True)
class Delivery:
    """What one site sold to another at an agreed price, by quarter-hour."""

    seller: str
    buyer: str
    kwh: list[float]
    price_per_kwh: float


@dataclass(frozen=True)
class Fee:
    """What a site owes third parties for its shared energy. It is no part of its payment."""

    site: str
    name: Literal["tie_fee", "network_fee_and_tax"]
    kwh: float
    amount: float
    """In major units."""


@dataclass(frozen=True)
class PeakRecord:
    """A site's demand peaks in kW, by window and month, alone and with sharing."""

    alone: dict[str, dict[str, float]]
    shared: dict[str, dict[str, float]]


NO_PEAKS = PeakRecord({}, {})


class Coverage(NamedTuple):
    """How much of a day a site has readings of, summed over its equipment."""

    recorded_seconds: int
    counted_seconds: int

    def reaches(self, other: "Coverage") -> bool:
        return all(own >= theirs for own, theirs in zip(self, other, strict=True))


@dataclass(frozen=True)
class Evidence:
    """The prices and tie energies behind a day's positions, by quarter-hour.

    The ledger stores it as JSON, under these field names and those of its parts.
    """

    start: int
    """Unix seconds."""
    buy: list[float]
    sell: list[float]
    price_estimated: list[bool]
    ties: list[TieEnergy]
    digest: str
    """Of the readings, prices and opening peaks. While it stays, so does the result."""
    source: Literal["meters", "operator", "adopted"] = "meters"
    """The daemon's readings, the grid operator's files, or a neighbour's copy of a signed day."""
    deliveries: list[Delivery] = field(default_factory=list)
    """Empty unless the day is settled at agreed prices."""
    community: Community | None = None
    """The key and the prices behind the deliveries, which a correction keeps."""
    fees: list[Fee] = field(default_factory=list)
    site_prices: dict[str, tuple[list[float], list[float]]] = field(default_factory=dict)
    """The buying and selling prices of the sites that have others than `buy` and `sell`."""
    gas: list[float] = field(default_factory=list)
    """Per kWh, where its price is a series."""
    peaks: dict[str, PeakRecord] = field(default_factory=dict)
    """At the day's end, for each site with a demand charge."""
    make_whole: dict[str, int] = field(default_factory=dict)
    """The part of each payment, in minor units, that keeps a site's month from a loss."""
    coverage: dict[str, Coverage] = field(default_factory=dict)
    """By site. No correction rests on less."""
    edition: int | None = None
    """Between owners: counts the different results that were signed for the day, from 0."""


@dataclass(frozen=True)
class DayAccount:
    """The positions and payments of one local day."""

    day: date
    currency: str
    decimals: int
    positions: Mapping[str, Position]
    payments: Mapping[str, int]
    """In minor units, positive for a site that pays."""
    rule: Rule
    price_min: float | None
    price_max: float | None
    estimated: frozenset[str]
    """The sites whose position rests in part on estimates."""
    evidence: Evidence


def rounded_position(position: Position, currency: str) -> Position:
    """Rounded as a statement shows it, so that the payments can be recomputed exactly."""
    decimals = currency_decimals(currency)
    return Position(
        round(float(position.standalone_cost), decimals),
        round(float(position.cooperative_cost), decimals),
        round(float(position.bought_kwh), 3),
        round(float(position.sold_kwh), 3),
    )


def settle_day(
    day: date,
    currency: str,
    positions: Mapping[str, Position],
    estimated: Collection[str],
    evidence: Evidence,
    find_ratios: FindRatios = direct_ratios,
) -> DayAccount:
    decimals = currency_decimals(currency)
    rounded = {
        name: rounded_position(position, currency) for name, position in sorted(positions.items())
    }
    settlement = settle_delivered(rounded, decimals, find_ratios)
    return DayAccount(
        day,
        currency,
        decimals,
        rounded,
        {name: round(payment * 10**decimals) for name, payment in settlement.payments.items()},
        settlement.rule,
        settlement.price_min,
        settlement.price_max,
        frozenset(estimated),
        evidence,
    )
