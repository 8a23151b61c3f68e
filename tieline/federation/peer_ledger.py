"""This site's ledger and readings, for the sessions on accounts."""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import date

from tieline.billing.day import Coverage, DayAccount
from tieline.billing.ledger import Revision
from tieline.billing.make_whole import net_gains
from tieline.billing.metered_day import MeteredDay
from tieline.billing.service import CATCH_UP_DAYS, CORRECTION_DAYS, Accounts
from tieline.federation.messages import (
    BookedDay,
    DayExtension,
    DayStatus,
    IndexExtension,
    LedgerIndex,
    rule_name,
)
from tieline.federation.signed_day import account_digest
from tieline.federation.tie_record import TieRecord


@dataclass(frozen=True)
class LedgerDay:
    """One day's status, revisions and readings at this site."""

    day: date
    status: DayStatus
    revisions: Sequence[Revision]
    record: TieRecord | None
    """None if the site has no record of a tie on it."""


class PeerLedger:
    """The `SettlementDelegate` of a federated site: it collects open days and calls a session."""

    def __init__(self, name: str, accounts: Accounts, on_pass: Callable[[], None]) -> None:
        self.accounts = accounts
        self.failed_days: set[date] = set()
        """These wait for the next pass, so that they hold up no other day."""
        self.differences: dict[str, list[date]] = {}
        """By site, the days that its ledger held otherwise when they were last compared."""
        self._name, self._on_pass = name, on_pass
        self._wanted: dict[date, bool] = {}
        """The days to settle, and whether each is booked already."""
        self._noted: set[date] = set()

    @property
    def open_days(self) -> set[date]:
        return {day for day, is_booked in self._wanted.items() if not is_booked}

    @property
    def recent_neighbours(self) -> list[str]:
        """Those with which a day may still be open, although the tie may be gone."""
        terms = self.accounts.terms
        start = terms.edges(self.accounts.today)[0] - CATCH_UP_DAYS * 86400
        return sorted({tie.between[1] for config in terms.since(start) for tie in config.ties})

    def begin_pass(self) -> None:
        self.failed_days.clear()
        self._noted.clear()

    def note_open(self, day: date, is_booked: bool) -> None:
        self._wanted[day] = is_booked
        self._noted.add(day)

    def end_pass(self) -> None:
        """A day that the pass did not note, as after the clock was set, is open no longer."""
        self._wanted = {day: self._wanted[day] for day in self._wanted.keys() & self._noted}
        self._on_pass()

    async def book(self, account: DayAccount) -> None:
        await self.accounts.book(account)
        self._wanted.pop(account.day, None)

    async def index(self) -> LedgerIndex:
        days = await asyncio.to_thread(self._booked_days)
        return LedgerIndex(
            wanted=sorted(self._wanted)[-CATCH_UP_DAYS:],
            booked={day: days[day].digest for day in list(days)[-CORRECTION_DAYS:]},
            extension=IndexExtension(days=days),
        )

    async def ledger_day(self, day: date) -> LedgerDay:
        accounts = self.accounts
        revisions = await asyncio.to_thread(accounts.ledger.revisions, day, day)
        is_ready = day < accounts.today and day not in self.failed_days
        metered = await accounts.metered(day) if is_ready else None
        record = TieRecord(metered) if metered else None
        if not revisions:
            status = DayStatus(
                partners=await self._partners(record) if record else [],
                is_able=is_ready,
                is_wanted=record is not None,
                extension=self._extension(day, metered, revisions),
            )
            return LedgerDay(day, status, revisions, record)
        booked = revisions[-1].account
        status = DayStatus(
            partners=[n for n in metered.neighbours if n in booked.payments] if metered else [],
            is_able=metered is not None and metered.may_correct,
            is_wanted=day in self._wanted,
            parties=sorted(booked.payments),
            digest=account_digest(booked),
            extension=self._extension(day, metered, revisions),
        )
        return LedgerDay(day, status, revisions, record)

    def _booked_days(self) -> dict[date, BookedDay]:
        ledger = self.accounts.ledger
        days = list(ledger.days())[-CATCH_UP_DAYS:] or [date.max]
        latest = {each.account.day: each.account for each in ledger.revisions(days[0], days[-1])}
        return {
            day: BookedDay(digest=account_digest(account), parties=sorted(account.payments))
            for day, account in latest.items()
        }

    async def _partners(self, record: TieRecord) -> list[str]:
        """Those it shared with, and those that the day concerns although nothing was agreed."""
        metered, name = record.metered, self._name
        if any(metered.communities):
            return metered.neighbours
        named, month = set(record.flows()), await self.accounts.month(metered.day)
        has_peak = any(config.tariff_of(name).all_demand_charges for config in metered.tied)
        if has_peak or net_gains(month, metered.currency)[name] < 0:
            # It may have to be made whole out of the month's earlier gains.
            named.update(site for account in month for site in account.payments)
        return [neighbour for neighbour in metered.neighbours if neighbour in named]

    def _extension(
        self, day: date, metered: MeteredDay | None, revisions: Sequence[Revision]
    ) -> DayExtension:
        edges = self.accounts.terms.edges(day)
        evidence = revisions[-1].account.evidence if revisions else None
        return DayExtension(
            span=(int(edges[0]), int(edges[-1]), metered.currency if metered else ""),
            joins=metered.neighbours if metered and not revisions else [],
            rules=[rule_name(each) for each in metered.communities] if metered else [],
            coverage=metered.coverage(self._name) if metered else Coverage(0, 0),
            edition=edition_of(revisions[-1]) if revisions else None,
            signed=evidence.coverage if evidence else {},
            is_final=evidence is not None and evidence.source == "operator",
        )


def edition_of(revision: Revision) -> int:
    edition = revision.account.evidence.edition
    return revision.number if edition is None else edition
