"""The messages between neighbours, which are all that ever leaves a site.

Each site has one MQTT topic, on which it repeats its `PeerState`. The field names and their order
are version 1 of the protocol, and must not change.
"""

import json
from collections.abc import Mapping
from datetime import date
from hashlib import sha256
from typing import Annotated, Literal, Self, TypeAlias

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, JsonValue

from tieline.config.fields import Name
from tieline.config.site import Config, Tie
from tieline.optimizer.distributed.consensus import Flows
from tieline.optimizer.settlement import Position
from tieline.optimizer.settlement.checks import MAX_FIGURE

VERSION = 1

SessionTopic: TypeAlias = Literal["plans", "accounts"]
Token = Annotated[str, Field(pattern=r"^[0-9a-f]{16}$")]
Figure = Annotated[float, Field(ge=-MAX_FIGURE, le=MAX_FIGURE)]
Energy = Annotated[float, Field(ge=0, le=MAX_FIGURE)]
Day = Annotated[date, Field(ge=date(1971, 1, 1), le=date(2200, 1, 1))]


class PeerMessage(BaseModel):
    """Base of all messages. Unknown fields are ignored, so a later release may add some."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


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


class PeerState(Versioned):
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


class PositionFigures(PeerMessage):
    """A site's position. Of its two costs, only the difference is disclosed."""

    saving: Figure
    bought_kwh: Energy
    sold_kwh: Energy
    is_estimated: bool = False

    @classmethod
    def of(cls, position: Position, is_estimated: bool = False) -> Self:
        return cls(
            saving=position.saving,
            bought_kwh=position.bought_kwh,
            sold_kwh=position.sold_kwh,
            is_estimated=is_estimated,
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


class LedgerIndex(PeerMessage):
    """The open days and the latest booked days of a site's ledger."""

    wanted: list[Day] = Field(max_length=500)
    booked: dict[Day, Token] = Field(max_length=500)
    """The digests of its latest days."""


class DayStatus(PeerMessage):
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


class DayStatuses(PeerMessage):
    """A site's status of each day under review."""

    days: dict[Day, DayStatus]


def digest(*facts: object) -> str:
    text = json.dumps(facts, sort_keys=True, default=lambda array: array.tolist())
    return sha256(text.encode()).hexdigest()[:16]


def fits(series: Mapping[str, list[float]], limits: Mapping[str, float], count: int) -> bool:
    """Whether there is one series of this length for each name, and each is within its limit."""
    return series.keys() == limits.keys() and all(
        len(values) == count and max(map(abs, values)) <= limits[name]
        for name, values in series.items()
    )
