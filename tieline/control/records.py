"""What the controller hands over to be stored."""

from dataclasses import dataclass
from typing import Any, TypeAlias

from tieline.config.equipment import Key
from tieline.metering.interval import Intervals

SavedState: TypeAlias = dict[tuple[str, Key], Any]
"""Small JSON values, by their kind and by what they belong to."""


@dataclass(frozen=True)
class Event:
    """An entry in the event log: something that an operator may ask about later."""

    time: float
    kind: str
    text: str


@dataclass(frozen=True)
class ControlBatch:
    """The controller's whole saved state, and the intervals and events since its last batch.

    They must be stored in one transaction, so that no energy is lost or counted twice.
    """

    memory: SavedState
    intervals: Intervals
    events: list[Event]
