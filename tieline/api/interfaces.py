"""The interfaces through which the API reads and commands the daemon, which implements them."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Protocol

from tieline.api.status import Status
from tieline.clock import Clock
from tieline.config.equipment import Equipment, Key
from tieline.config.site import Config
from tieline.control.records import Event
from tieline.metering.interval import Intervals
from tieline.optimizer.problem import PowerLimit
from tieline.savings.decisions import StoredDecisions
from tieline.savings.figures import Figures


class Commands(Protocol):
    """What an operator's commands act on. `by` names who asks, for the event log."""

    @property
    def dry_run(self) -> bool: ...

    @property
    def equipment(self) -> Mapping[Key, Equipment]: ...

    def override(self, key: Key, limit: PowerLimit, by: str) -> None:
        """Set a manual setpoint, or on a grid meter the grid operator's limit."""

    def release(self, key: Key, by: str) -> PowerLimit | None:
        """End an override, and return it if there was one."""

    def request_plan(self, by: str) -> None: ...

    def record_refusal(self, text: str) -> None: ...


class StoredHistory(Protocol):
    """The stored past. Each is None while the database cannot be read."""

    async def events(self, most: int) -> list[Event] | None:
        """The latest, oldest first."""

    async def intervals(self, start: float, end: float, keys: Iterable[Key]) -> Intervals | None:
        """The quarter-hours that begin from `start` and before `end`."""

    async def span(self) -> range | None:
        """The starts from the first stored quarter-hour to the last."""

    async def days(self, site: str | None, first: date, after: date) -> dict[date, Figures] | None:
        """The assessed days of one site, or of all together."""

    async def decisions(self, start: int) -> list[StoredDecisions] | None:
        """Those of the quarter-hour that begins then, or an empty list."""


class Backend(Protocol):
    """The daemon as the API sees it, for one reading of the site file."""

    @property
    def config(self) -> Config: ...

    @property
    def clock(self) -> Clock: ...

    @property
    def commands(self) -> Commands: ...

    @property
    def history(self) -> StoredHistory: ...

    def status(self) -> Status: ...
