"""The settlement pass: it settles each day, catches up after downtime and books corrections."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Protocol

from tieline.billing.day import DayAccount, Evidence, settle_day
from tieline.billing.ledger import FILE, Ledger, Total
from tieline.billing.metered import Readings, day_edges, tie_days
from tieline.billing.position import ExPostDay, site_position
from tieline.billing.prices import Prices, day_prices
from tieline.billing.settlement_inputs import SettlementInputs, collect_inputs, readings_digest
from tieline.clock import Clock
from tieline.config.equipment import tie_key
from tieline.config.site import Config
from tieline.config.sources import Source
from tieline.errors import TielineError
from tieline.metering.interval import QUARTER, Intervals
from tieline.optimizer.settlement import Position
from tieline.planning import LiveData
from tieline.planning.worker.context import WorkerContext
from tieline.planning.worker.process import Worker
from tieline.series import Floats, Series

log = logging.getLogger(__name__)

GRACE = timedelta(minutes=15)
"""After midnight, for the day's last readings to reach the state database."""
CATCH_UP_DAYS = 400
CORRECTION_DAYS = 62
"""As far back as a counter's gain over a gap is spread."""
_LATE_READINGS_DAYS = 7


@dataclass(frozen=True)
class LedgerSummary:
    """The ledger's totals, by site."""

    last_day: date | None = None
    day: Mapping[str, Total] = field(default_factory=dict)
    month: Mapping[str, Total] = field(default_factory=dict)
    """The last settled day, and its month."""
    all_time: Mapping[str, Total] = field(default_factory=dict)


class SettlementDelegate(Protocol):
    """The party that settles open days in place of `Accounts`, when other daemons take part."""

    def begin_pass(self) -> None: ...

    def note_open(self, day: date) -> None:
        """The day is not booked, or its readings or prices have changed since it was."""

    def end_pass(self) -> None: ...


@dataclass(eq=False)
class Accounts:
    """The settlement of one daemon's sites, from their stored readings into its ledger."""

    _config: Config
    _clock: Clock
    _worker: Worker
    _read: Callable[[float, float], Awaitable[Intervals | None]]
    _feeds: Callable[[], Mapping[Source, Series]]
    summary: LedgerSummary = field(default_factory=LedgerSummary)
    error: str | None = None
    """Why the last pass left a day unsettled."""
    delegate: SettlementDelegate | None = None
    _untied: set[date] = field(default_factory=set)
    """Days with no record of a tie, which need not be read again."""

    @property
    def today(self) -> date:
        """The first day that is not yet to be settled."""
        return self._due.date()

    @property
    def ledger(self) -> Ledger:
        return Ledger(self._config.state_dir / FILE)

    async def catch_up(self) -> None:
        """Settle each finished day that is not booked, and correct those that were estimated.

        A day that fails holds up no other, and is tried again on the next pass.
        """
        if not self._config.ties:
            return
        if self.delegate:
            self.delegate.begin_pass()
        today = self.today
        # A clock that was set back makes days recent again.
        self._untied = {day for day in self._untied if (today - day).days > _LATE_READINGS_DAYS}
        error = None
        try:
            estimated = await asyncio.to_thread(self.ledger.days)
            for age in range(CATCH_UP_DAYS, 0, -1):
                day = today - timedelta(age)
                is_open = day not in estimated or (estimated[day] and age <= CORRECTION_DAYS)
                if is_open and day not in self._untied:
                    error = await self._attempt(day) or error
            self.summary = await asyncio.to_thread(self._summarise)
        except TielineError as failure:
            error = str(failure)
        if error and error != self.error:
            log.error("accounts: %s", error)
        self.error = error
        if self.delegate:
            self.delegate.end_pass()

    async def prices(self, readings: Readings, booked: DayAccount | None) -> Prices:
        live_data, evidence = (
            LiveData(feeds=dict(self._feeds())),
            booked.evidence if booked else None,
        )
        return await self._worker.call(_prices, readings.edges, live_data, evidence)

    async def positions(self, inputs: SettlementInputs) -> dict[str, Position]:
        """A job for each site, so that a plan that is due can come between them."""
        return {site.name: await self._worker.call(_position, site) for site in inputs.sites}

    async def book(self, account: DayAccount) -> None:
        if revision := await asyncio.to_thread(self.ledger.record, account, self._clock.now()):
            amounts = ", ".join(
                f"{site} {units / 10**account.decimals:+.{account.decimals}f}"
                for site, units in revision.amounts.items()
            )
            verb = "corrected" if revision.number else "settled"
            log.info("%s %s, %s to pay: %s", verb, account.day, account.currency, amounts)
            self.summary = await asyncio.to_thread(self._summarise)

    async def stored_intervals(self, day: date) -> tuple[Floats, Intervals]:
        """The day's edges, and its intervals with the one before them."""
        edges = day_edges(day, self._config.timezone)
        intervals = await self._read(edges[0] - QUARTER, edges[-1])
        if intervals is None:
            raise TielineError("the store cannot be read, so no day can be settled")
        return edges, intervals

    async def booked(self, day: date) -> DayAccount | None:
        revisions = await asyncio.to_thread(self.ledger.revisions, day, day)
        return revisions[-1].account if revisions else None

    def may_correct(self, booked: DayAccount, readings: Readings) -> bool:
        """Not if readings have been lost since, or the ties or the currency have changed."""
        evidence, config = booked.evidence, self._config
        return (
            readings.edges[0] <= evidence.start <= readings.edges[-1] - QUARTER * len(evidence.buy)
            and {tuple(tie.between) for tie in evidence.ties} == {t.between for t in config.ties}
            and booked.currency == config.currency
        )

    @property
    def _due(self) -> datetime:
        return (self._clock.now() - GRACE).astimezone(self._config.timezone)

    async def _attempt(self, day: date) -> str | None:
        edges, intervals = await self.stored_intervals(day)
        ties = {tie_key(tie) for tie in self._config.ties}
        if not any(key in ties and start >= edges[0] for start, key in intervals):
            self._untied.add(day)
            return None
        try:
            booked, readings = await self.booked(day), Readings.trimmed(edges, intervals)
            if booked is None or self.may_correct(booked, readings):
                await self._settle(day, readings, booked)
        except TielineError as error:
            return f"{day} is not settled: {error}"
        except Exception:
            # A fault in billing must not stop control.
            log.exception("settling %s failed", day)
            return f"{day} is not settled: see the log"
        return None

    async def _settle(self, day: date, readings: Readings, booked: DayAccount | None) -> None:
        """Book one day, unless its readings and prices are still those that are booked."""
        config = self._config
        prices = await self.prices(readings, booked)
        if booked and booked.evidence.digest == await asyncio.to_thread(
            readings_digest, readings, prices
        ):
            return
        if self.delegate:
            self.delegate.note_open(day)
            return
        ties = await asyncio.to_thread(
            tie_days, config.sites, config.ties, readings, prices.buy, prices.sell
        )
        inputs = await asyncio.to_thread(collect_inputs, config, readings, prices, ties)
        positions = await self.positions(inputs)
        await self.book(
            settle_day(day, config.currency, positions, inputs.estimated, inputs.evidence)
        )

    def _summarise(self) -> LedgerSummary:
        last = max(self.ledger.days(), default=None)
        if last is None:
            return LedgerSummary()
        firsts = (last, last.replace(day=1), date.min)
        return LedgerSummary(last, *(self.ledger.totals(self._config.currency, f) for f in firsts))


def _prices(
    context: WorkerContext, edges: Floats, live_data: LiveData, booked: Evidence | None
) -> Prices:
    return day_prices(context.inputs, edges, live_data, booked)


def _position(context: WorkerContext, day: ExPostDay) -> Position:
    # A planner of its own frees these models, which the hourly plans have no use for.
    return site_position(context.config, day, type(context.planner)())
