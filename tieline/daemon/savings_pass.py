"""The pass that assesses each finished day, and again those whose records have changed."""

import logging
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field, replace
from datetime import date, timedelta
from hashlib import sha256
from sqlite3 import Connection
from typing import Concatenate, ParamSpec, TypeVar

from tieline.billing.day import DayAccount
from tieline.billing.service import CATCH_UP_DAYS, CORRECTION_DAYS, GRACE
from tieline.clock import Clock
from tieline.config.equipment import list_equipment, tie_key
from tieline.config.site import Config
from tieline.config.sources import Source
from tieline.daemon.state_db import savings, tables
from tieline.daemon.state_db.database import StateDatabase
from tieline.daemon.state_db.reader import reading
from tieline.errors import TielineError
from tieline.metering.interval import QUARTER
from tieline.planning import LiveData
from tieline.planning.worker.context import WorkerContext
from tieline.planning.worker.process import Worker
from tieline.savings.assessment import DayRecords, assess
from tieline.savings.day import AssessedDay
from tieline.savings.figures import SavingsSummary
from tieline.savings.periods import quarter_starts
from tieline.series import Series

log = logging.getLogger(__name__)
P = ParamSpec("P")
T = TypeVar("T")

_LATE_PRICES_DAYS = 7


@dataclass(eq=False)
class SavingsPass:
    """The worker reads and computes one site's day at a time, so plans can come between them."""

    _config: Config
    _clock: Clock
    _worker: Worker
    _state_db: StateDatabase
    _booked: Callable[[date], Awaitable[DayAccount | None]]
    _feeds: Callable[[], Mapping[Source, Series]]
    summary: SavingsSummary = field(default_factory=SavingsSummary)
    error: str | None = None
    """Why the last pass left a day unassessed."""
    _of_other_sites: dict[date, str] = field(default_factory=dict)
    """The digests of days whose readings are all of sites that have left the site file."""

    async def catch_up(self) -> None:
        """A day that fails holds up no other, and is tried again on the next pass."""
        try:
            await self._summarise()
            error = await self._assess_open_days()
        except TielineError as failure:
            error = str(failure)
        if error and error != self.error:
            log.error("savings: %s", error)
        self.error = error

    async def _assess_open_days(self) -> str | None:
        zone = self._config.timezone
        today = (self._clock.now() - GRACE).astimezone(zone).date()
        digests = await self._read(savings.read_digests, today - timedelta(CATCH_UP_DAYS))
        stored = await self._read(tables.read_span)
        error, opens_anew = None, False
        for age in range(CATCH_UP_DAYS, 0, -1):
            day = today - timedelta(age)
            starts = quarter_starts(day, day + timedelta(1), zone)
            is_open = day not in digests or (
                age <= CORRECTION_DAYS and (digests[day] or opens_anew)
            )
            if not is_open or starts.stop <= stored.start or starts.start >= stored.stop:
                continue
            if (seconds := await self._read(tables.read_metered_seconds, starts)) < 1:
                continue
            booked = (
                await self._booked(day) if self._config.ties or self._config.community else None
            )
            digest = _digest(seconds, booked, age)
            if opens_anew or digest not in (digests.get(day), self._of_other_sites.get(day)):
                try:
                    opens_anew = await self._assess(day, booked, digest)
                except TielineError as failure:
                    error = f"{day} is not assessed: {failure}"
                await self._await_commit()
        await self._summarise()
        return error

    async def _assess(self, day: date, booked: DayAccount | None, digest: str) -> bool:
        """Returns whether the day closes otherwise than it did before."""
        live_data, days, has_changed = LiveData(feeds=dict(self._feeds())), [], False
        for site in self._config.sites:
            found, is_new = await self._worker.call(_assess_site, day, site, booked, live_data)
            days += [replace(found, digest=digest)] if found else []
            has_changed |= is_new
        if not days:
            self._of_other_sites[day] = digest
        self._state_db.submit(tables.Batch(days=days))
        return has_changed

    async def _await_commit(self) -> None:
        """The next day opens with this one's closing, which the worker reads from the file."""
        if not await self._read(lambda _: self._state_db.error is None):
            raise TielineError("the store cannot be written, so no day can be assessed")

    async def _summarise(self) -> None:
        self.summary = await self._read(savings.read_summary, self._config.currency)

    async def _read(
        self, reader: Callable[Concatenate[Connection, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        found = await self._state_db.read(lambda database: reader(database, *args, **kwargs))
        if found is None:
            raise TielineError("the store cannot be read, so no day can be assessed")
        return found


def _digest(metered_seconds: float, booked: DayAccount | None, age: int) -> str:
    """It changes daily for a week, so that prices which come late are taken up."""
    settled = booked and (sorted(booked.payments.items()), booked.evidence.digest)
    facts = round(metered_seconds), settled, min(age, _LATE_PRICES_DAYS)
    return sha256(repr(facts).encode()).hexdigest()[:16]


def _assess_site(
    context: WorkerContext, day: date, site: str, booked: DayAccount | None, live_data: LiveData
) -> tuple[AssessedDay | None, bool]:
    """With whether it closes otherwise than it did before."""
    config = context.config
    starts = quarter_starts(day, day + timedelta(1), config.timezone)
    keys = [key for key in list_equipment(config) if key.site == site]
    keys += [tie_key(tie) for tie in config.ties if site in tie.between]
    with reading(config.state_dir, savings.FIRST_FORMAT) as database:
        latest = savings.read_latest(database, site, day)
        records = DayRecords(
            day,
            site,
            tables.read_intervals(database, starts.start - QUARTER, starts.stop, keys),
            savings.controlled_quarters(database, starts.start, starts.stop),
            booked,
            savings.read_latest(database, site, day - timedelta(1)),
            latest if latest and (latest.day, latest.currency) == (day, config.currency) else None,
        )
    # A planner of its own frees these models, which the hourly plans have no use for.
    found = assess(context.inputs, records, live_data, type(context.planner)())
    return found, (found and found.closing) != (records.earlier and records.earlier.closing)
