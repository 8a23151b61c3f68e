"""This site's ledger and readings, for the sessions on accounts."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

from tieline.billing.day import DayAccount
from tieline.billing.metered import Readings
from tieline.billing.service import CATCH_UP_DAYS, CORRECTION_DAYS, Accounts
from tieline.config.site import Config
from tieline.federation.messages import DayStatus, LedgerIndex, digest
from tieline.federation.tie_record import TieRecord


@dataclass(frozen=True)
class LedgerDay:
    """One day's status, booking and readings at this site."""

    day: date
    status: DayStatus
    booked: DayAccount | None = None
    record: TieRecord | None = None
    """None if the site has no readings of it."""


class PeerLedger:
    """The `SettlementDelegate` of a federated site: it collects open days and calls a session."""

    def __init__(
        self, config: Config, accounts: Accounts, request_session: Callable[[], None]
    ) -> None:
        self.accounts = accounts
        self.open_days: set[date] = set()
        self.failed_days: set[date] = set()
        """These wait for the next pass, so that they hold up no other day."""
        self._config, self._request_session = config, request_session
        self._noted: set[date] = set()

    def begin_pass(self) -> None:
        self.failed_days.clear()
        self._noted.clear()

    def note_open(self, day: date) -> None:
        self.open_days.add(day)
        self._noted.add(day)

    def end_pass(self) -> None:
        """A day that the pass did not note, as after the clock was set, is open no longer."""
        self.open_days &= self._noted
        self._request_session()

    async def book(self, account: DayAccount) -> None:
        await self.accounts.book(account)
        self.open_days.discard(account.day)

    async def index(self) -> LedgerIndex:
        ledger = self.accounts.ledger
        days = list(await asyncio.to_thread(ledger.days))[-CORRECTION_DAYS:] or [date.max]
        revisions = await asyncio.to_thread(ledger.revisions, days[0], days[-1])
        booked = {each.account.day: account_digest(each.account) for each in revisions}
        return LedgerIndex(wanted=sorted(self.open_days)[-CATCH_UP_DAYS:], booked=booked)

    async def ledger_day(self, day: date) -> LedgerDay:
        config, accounts = self._config, self.accounts
        if day >= accounts.today or day in self.failed_days:
            return LedgerDay(day, DayStatus(is_able=False))
        edges, intervals = await accounts.stored_intervals(day)
        record = None
        if any(start >= edges[0] for start, _ in intervals):
            record = TieRecord(config, edges, Readings.trimmed(edges, intervals))
        if (booked := await accounts.booked(day)) is None:
            partners = list(record.flows()) if record else []
            return LedgerDay(
                day, DayStatus(partners=partners, is_wanted=record is not None), None, record
            )
        status = DayStatus(
            partners=[t.between[1] for t in config.ties if t.between[1] in booked.payments],
            is_able=record is not None and accounts.may_correct(booked, record.readings),
            is_wanted=day in self.open_days,
            parties=sorted(booked.payments),
            digest=account_digest(booked),
        )
        return LedgerDay(day, status, booked, record)


def account_digest(account: DayAccount) -> str:
    """A digest of all that the parties' ledgers have in common."""
    figures = {
        site: (round(own.saving * 10**account.decimals), own.bought_kwh, own.sold_kwh)
        for site, own in account.positions.items()
    }
    return digest(str(account.day), figures, account.payments, sorted(account.estimated))
