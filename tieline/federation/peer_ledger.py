"""This site's ledger and readings, as a session on accounts needs them."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date

from tieline.billing import settlement_inputs
from tieline.billing.day import DayAccount
from tieline.billing.metered import Readings
from tieline.billing.service import CATCH_UP_DAYS, CORRECTION_DAYS, Accounts
from tieline.federation.messages import Agenda, Claim, digest
from tieline.federation.tie_record import TieRecord


@dataclass(frozen=True)
class LedgerDay:
    """One day in this site's books."""

    day: date
    claim: Claim
    booked: DayAccount | None = None
    record: TieRecord | None = None
    """None if the site has no readings of it."""


@dataclass(eq=False)
class PeerLedger(Accounts):
    """Its hourly pass settles nothing: it notes the days that need it, and asks for a session."""

    ask: Callable[[], None] = field(default=lambda: None)
    wanted: set[date] = field(default_factory=set)
    """The days that are not booked, or whose readings or prices have changed since."""
    failed: set[date] = field(default_factory=set)
    """These wait for the next pass, so that they hold up no other day."""
    _noted: set[date] = field(default_factory=set)

    async def catch_up(self) -> None:
        """A day that this pass does not note, as after the clock was set, is wanted no longer."""
        self.failed.clear()
        self._noted.clear()
        await super().catch_up()
        self.wanted &= self._noted
        self.ask()

    async def _settle(self, day: date, readings: Readings, booked: DayAccount | None) -> None:
        if booked is not None:
            prices = await self.prices(readings, booked)
            if booked.evidence.digest == await asyncio.to_thread(
                settlement_inputs.readings_digest, readings, prices
            ):
                return
        self.wanted.add(day)
        self._noted.add(day)

    async def book(self, account: DayAccount) -> None:
        await super().book(account)
        self.wanted.discard(account.day)

    async def agenda(self) -> Agenda:
        days = list(await asyncio.to_thread(self.ledger.days))[-CORRECTION_DAYS:] or [date.max]
        revisions = await asyncio.to_thread(self.ledger.revisions, days[0], days[-1])
        booked = {each.account.day: account_digest(each.account) for each in revisions}
        return Agenda(wanted=sorted(self.wanted)[-CATCH_UP_DAYS:], booked=booked)

    async def page(self, day: date) -> LedgerDay:
        config = self._config
        if day >= self.today or day in self.failed:
            return LedgerDay(day, Claim(is_able=False))
        edges, intervals = await self.stored_intervals(day)
        record = None
        if any(start >= edges[0] for start, _ in intervals):
            record = TieRecord(config, edges, Readings.trimmed(edges, intervals))
        if (booked := await self.booked(day)) is None:
            partners = list(record.flows()) if record else []
            return LedgerDay(
                day, Claim(partners=partners, is_wanted=record is not None), None, record
            )
        claim = Claim(
            partners=[t.between[1] for t in config.ties if t.between[1] in booked.payments],
            is_able=record is not None and self.may_correct(booked, record.readings),
            is_wanted=day in self.wanted,
            parties=sorted(booked.payments),
            digest=account_digest(booked),
        )
        return LedgerDay(day, claim, booked, record)


def account_digest(account: DayAccount) -> str:
    """Of all that the parties' ledgers have in common."""
    figures = {
        site: (round(own.saving * 10**account.decimals), own.bought_kwh, own.sold_kwh)
        for site, own in account.positions.items()
    }
    return digest(str(account.day), figures, account.payments, sorted(account.estimated))
