"""The messages between neighbours, which are all that ever leaves a site.

Each site has one MQTT topic, on which it repeats its `PeerState`. The field names and their order
are version 1 of the protocol, and must not change. What came later is in a message's `extension`,
which the first release ignores.
"""

import json
from collections.abc import Mapping
from datetime import date
from hashlib import sha256
from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    JsonValue,
    SerializerFunctionWrapHandler,
    model_serializer,
)

from tieline.billing.day import Coverage, Delivery
from tieline.config.community import Community
from tieline.config.fields import Name
from tieline.config.site import Config, Tie
from tieline.metering.interval import QUARTER
from tieline.optimizer.distributed.consensus import Flows
from tieline.optimizer.settlement import Position, Rule
from tieline.optimizer.settlement.checks import MAX_FIGURE

VERSION = 1

SessionTopic: TypeAlias = Literal["plans", "accounts"]
Token = Annotated[str, Field(pattern=r"^[0-9a-f]{16}$")]
Figure = Annotated[float, Field(ge=-MAX_FIGURE, le=MAX_FIGURE)]
Energy = Annotated[float, Field(ge=0, le=MAX_FIGURE)]
Units = Annotated[int, Field(ge=-(2**53), le=2**53)]
"""Money in minor units."""
Day = Annotated[date, Field(ge=date(1971, 1, 1), le=date(2200, 1, 1))]


class PeerMessage(BaseModel):
    """Base of all messages. Unknown fields are ignored, so a later release may add some."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Extensible(PeerMessage):
    """A message of the first release that has gained an `extension`. Without one it is the same."""

    @model_serializer(mode="wrap")
    def _as_released(self, serialise: SerializerFunctionWrapHandler) -> dict[str, Any]:
        fields: dict[str, Any] = serialise(self)
        return {key: value for key, value in fields.items() if (key, value) != ("extension", None)}


class Versioned(PeerMessage):
    """The part of a peer state that every version of the protocol has."""

    version: int


class Terms(PeerMessage):
    """The settings that all site files must have in common."""

    currency: Name
    timezone: Name
    step_seconds: int
    steps: int

    @classmethod
    def of(cls, config: Config) -> Self:
        return cls(
            currency=config.currency,
            timezone=config.timezone.key,
            step_seconds=config.horizon.step.seconds,
            steps=config.horizon.steps,
        )


class TieTerms(PeerMessage):
    """The settings of a tie that the site files at its two ends must have in common."""

    limit_kw: Energy
    loss_fraction: float
    fee_per_kwh: float
    commanded_by: Name | None

    @classmethod
    def of(cls, tie: Tie) -> Self:
        return cls.model_validate(tie, from_attributes=True)


class RoundMessage(PeerMessage):
    """One site's message in one round of a session."""

    session: Token
    number: int
    body: JsonValue


class Participant(PeerMessage):
    """A site's state in the sessions on one topic."""

    ask: Token
    """Its request for a session: a new value calls for a new one."""
    session: Token | None = None
    """The session that it has joined."""
    is_busy: bool = False
    """That session has begun, and is not over."""
    words: tuple[RoundMessage, ...] = Field((), max_length=2)
    """Its messages of the last two rounds, since no member can be further behind."""
    excused: dict[Name, Token] = Field(default_factory=dict)
    """The sites that it has suspended, and will not wait for, each with its `run`."""


class PeerExtension(PeerMessage):
    """The terms that the first release does not have."""

    community: Token | None = None
    """Its agreed prices and key, by `rule_name`."""
    fee_paid_by: dict[Name, Name] = Field(default_factory=dict)
    """By neighbour, where it is not both."""
    settles_with: list[Name] = Field(default_factory=list)
    """Its neighbours, and former ones with which a day may be open."""

    @classmethod
    def of(cls, config: Config) -> Self:
        uneven = [tie for tie in config.ties if tie.fee_per_kwh and tie.fee_paid_by != "both"]
        payers: dict[str, str] = {tie.between[1]: tie.fee_paid_by for tie in uneven}
        return cls(community=rule_name(config.community), fee_paid_by=payers)


class PeerState(Versioned, Extensible):
    """A site's whole public state, so that any lost message is made good by the next."""

    site: Name
    run: Token
    """New at each start."""
    number: int = 0
    sent_at: float = 0.0
    terms: Terms
    ties: dict[Name, TieTerms]
    stands_by: tuple[Token, ...] = Field((), max_length=2)
    """The agreement that it follows, and one that it has just signed."""
    seats: dict[SessionTopic, Participant] = Field(default_factory=dict)
    """The topics in whose sessions it takes part."""
    extension: PeerExtension | None = None


class ClockReading(PeerMessage):
    """A site's time in Unix seconds. All plan from the latest of these."""

    now: float


class Opening(PeerMessage):
    """The flows and prices, by neighbour, from which a site proposes to start ADMM."""

    flows_kw: dict[Name, list[Figure]]
    prices: dict[Name, list[Figure]]


class Offer(PeerMessage):
    """The flows, by neighbour, that a site would send, can carry, or has metered."""

    flows_kw: dict[Name, list[Figure]]
    is_last: bool = False
    """Its time for the rounds is up."""

    @classmethod
    def of(cls, flows: Flows, is_last: bool = False) -> Self:
        return cls(flows_kw={name: kw.tolist() for name, kw in flows.items()}, is_last=is_last)

    @property
    def flows(self) -> Flows:
        return {name: np.array(kw) for name, kw in self.flows_kw.items()}


class FiguresExtension(PeerMessage):
    """What a site states of a day besides its position."""

    carried: Units | None = None
    """Its net gain on the month's other days. None for a day of the first release."""
    meter_kwh: list[Figure | None] = Field(default_factory=list)
    """At agreed prices: its net inflow in each quarter-hour, where that is known."""

    def fits(self, metered_seconds: int) -> bool:
        return len(self.meter_kwh) * QUARTER == metered_seconds


class PositionFigures(Extensible):
    """A site's position. Of its two costs, only the difference is disclosed."""

    saving: Figure
    bought_kwh: Energy
    sold_kwh: Energy
    is_estimated: bool = False
    extension: FiguresExtension | None = None

    @classmethod
    def of(
        cls,
        position: Position,
        is_estimated: bool = False,
        extension: FiguresExtension | None = None,
    ) -> Self:
        return cls(
            saving=position.saving,
            bought_kwh=position.bought_kwh,
            sold_kwh=position.sold_kwh,
            is_estimated=is_estimated,
            extension=extension,
        )

    @property
    def position(self) -> Position:
        return Position(self.saving, 0.0, self.bought_kwh, self.sold_kwh)


class PositionReport(PeerMessage):
    """A site's position for a plan or a day, from which all compute the payments."""

    figures: PositionFigures | None
    """None from a site that has no plan for the flows, or no part in the day."""


class Signature(PeerMessage):
    """A site's confirmation of a session's result."""

    digest: Token | None
    """Of the flows and payments as this site has worked them out."""


class BookedDay(PeerMessage):
    """How a day is booked, and among whom."""

    digest: Token
    parties: list[Name]


class IndexExtension(PeerMessage):
    """All booked days that are compared."""

    days: dict[Day, BookedDay] = Field(max_length=500)


class LedgerIndex(Extensible):
    """The open days and the latest booked days of a site's ledger."""

    wanted: list[Day] = Field(max_length=500)
    booked: dict[Day, Token] = Field(max_length=500)
    """The digests of its latest days."""
    extension: IndexExtension | None = None


class DayExtension(PeerMessage):
    """A site's terms and readings of a day, and what its booking rests on."""

    span: tuple[int, int, str]
    """The day's start and end in Unix seconds, and its currency."""
    joins: list[Name] = Field(default_factory=list)
    """The neighbours whose party it will be if they name it."""
    rules: list[Token | None] = Field(default_factory=list)
    """The agreed prices that held on the day, in order, by `rule_name`."""
    coverage: Coverage
    """Of the readings that it has now."""
    edition: Annotated[int, Field(ge=0, le=2**31)] | None = None
    signed: dict[Name, Coverage] = Field(default_factory=dict)
    """The edition that it has booked, and each party's coverage when that was signed."""
    is_final: bool = False
    """It has booked the day from the grid operator's files."""


class DayStatus(Extensible):
    """The status of one day's settlement at one site."""

    partners: list[Name] = Field(default_factory=list)
    """The neighbours with which it has a record of sharing."""
    is_able: bool = True
    """The day is over for it, and it can compute its position."""
    is_wanted: bool = False
    """The day is open in its ledger."""
    parties: list[Name] = Field(default_factory=list)
    digest: Token | None = None
    """Among whom it has booked the day, and how."""
    extension: DayExtension | None = None


class DayStatuses(PeerMessage):
    """A site's status of each day under review."""

    days: dict[Day, DayStatus]


class SignedDay(PeerMessage):
    """All that the parties' ledgers have in common of a day."""

    currency: Name
    figures: dict[Name, PositionFigures]
    payments: dict[Name, Units]
    rule: Rule
    price_min: Figure | None
    price_max: Figure | None
    deliveries: list[Delivery]
    make_whole: dict[Name, Units]
    coverage: dict[Name, Coverage]
    edition: Annotated[int, Field(ge=0, le=2**31)]


class DayCopy(PeerMessage):
    """A signed day for a party that lacks it, or None from a site that is not asked for one."""

    signed: SignedDay | None


def rule_name(community: Community | None) -> str | None:
    """A digest of agreed prices and their key. None stands for CRRD."""
    if community is None:
        return None
    return digest(community.model_dump(mode="json", exclude_defaults=True))


def digest(*facts: object) -> str:
    text = json.dumps(facts, sort_keys=True, default=lambda array: array.tolist())
    return sha256(text.encode()).hexdigest()[:16]


def fits(series: Mapping[str, list[float]], limits: Mapping[str, float], count: int) -> bool:
    """Whether there is one series of this length for each name, and each is within its limit."""
    return series.keys() == limits.keys() and all(
        len(values) == count and max(map(abs, values)) <= limits[name]
        for name, values in series.items()
    )
