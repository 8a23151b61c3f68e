"""This site's ledger and readings, as a session on accounts needs them."""

import asyncio
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass
from datetime import date

from tieline.clock import Clock
from tieline.config.site import Config
from tieline.config.sources import Source
from tieline.daemon.accounts import papers
from tieline.daemon.accounts.day import DayAccount
from tieline.daemon.accounts.metered import Readings, day_edges
from tieline.daemon.accounts.service import CATCH_UP_DAYS, CORRECTION_DAYS, GRACE, Accounts
from tieline.daemon.federation.messages import Agenda, Claim, digest
from tieline.daemon.federation.record import Record
from tieline.daemon.metering.interval import QUARTER, Intervals
from tieline.daemon.worker.process import Worker
from tieline.errors import TielineError
from tieline.series import Series


@dataclass(frozen=True)
class Page:
    """One day in this site's books."""

    day: date
    claim: Claim
    booked: DayAccount | None = None
    record: Record | None = None
    """None if the site has no readings of it."""


class Bookkeeper(Accounts):
    """Its hourly pass settles nothing: it notes the days that need it, and asks for a session."""

    def __init__(
        self,
        config: Config,
        clock: Clock,
        worker: Worker,
        read: Callable[[float, float], Awaitable[Intervals | None]],
        feeds: Callable[[], Mapping[Source, Series]],
    ) -> None:
        super().__init__(config, clock, worker, read, feeds)
        self.ask: Callable[[], None] = lambda: None
        self.wanted: set[date] = set()
        """The days that are not booked, or whose readings or prices have changed since."""
        self.failed: set[date] = set()
        """These wait for the next pass, so that they hold up no other day."""

    @property
    def today(self) -> date:
        """The first day that is not yet to be settled."""
        return (self._clock.now() - GRACE).astimezone(self._config.timezone).date()

    async def catch_up(self) -> None:
        self.failed.clear()
        await super().catch_up()
        self.ask()

    async def settle(self, day: date, readings: Readings, booked: DayAccount | None) -> None:
        if booked is not None:
            prices = await self.prices(readings, booked)
            if booked.evidence.digest == await asyncio.to_thread(papers.digest, readings, prices):
                return
        self.wanted.add(day)

    async def book(self, account: DayAccount) -> None:
        await super().book(account)
        self.wanted.discard(account.day)

    async def agenda(self) -> Agenda:
        days = list(await asyncio.to_thread(self._ledger.days))[-CORRECTION_DAYS:] or [date.max]
        revisions = await asyncio.to_thread(self._ledger.revisions, days[0], days[-1])
        booked = {each.account.day: account_digest(each.account) for each in revisions}
        return Agenda(wanted=sorted(self.wanted)[-CATCH_UP_DAYS:], booked=booked)

    async def page(self, day: date) -> Page:
        config = self._config
        if day >= self.today or day in self.failed:
            return Page(day, Claim(is_able=False))
        edges = day_edges(day, config.timezone)
        intervals = await self._read(edges[0] - QUARTER, edges[-1])
        if intervals is None:
            raise TielineError("the store cannot be read, so no day can be settled")
        record = None
        if any(start >= edges[0] for start, _ in intervals):
            record = Record(config, edges, Readings.trimmed(edges, intervals))
        if not (revisions := await asyncio.to_thread(self._ledger.revisions, day, day)):
            partners = list(record.flows()) if record else []
            return Page(day, Claim(partners=partners, is_wanted=record is not None), None, record)
        booked = revisions[-1].account
        claim = Claim(
            partners=[t.between[1] for t in config.ties if t.between[1] in booked.payments],
            is_able=record is not None and self._may_correct(booked, record.readings),
            is_wanted=day in self.wanted,
            parties=sorted(booked.payments),
            digest=account_digest(booked),
        )
        return Page(day, claim, booked, record)


def account_digest(account: DayAccount) -> str:
    """Of all that the parties' ledgers have in common."""
    figures = {
        site: (round(own.saving * 10**account.decimals), own.bought_kwh, own.sold_kwh)
        for site, own in account.positions.items()
    }
    return digest(str(account.day), figures, account.payments, sorted(account.estimated))
