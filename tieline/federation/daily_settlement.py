"""Daily settlement with neighbours that keep ledgers of their own.

A day is booked once all its parties have signed the same payments. A party that missed the last
signature, or has lost it since, settles the day again if its readings are as good as those that
it signed with, and otherwise adopts a neighbour's copy. Only the ledgers must survive a crash.
"""

import asyncio
import logging
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from tieline.billing.day import DayAccount
from tieline.errors import TielineError
from tieline.federation import parties
from tieline.federation.messages import (
    DayCopy,
    DayStatuses,
    Offer,
    PositionReport,
    Signature,
    fits,
)
from tieline.federation.own_part import OwnPart
from tieline.federation.parties import Statuses
from tieline.federation.peer_ledger import LedgerDay, PeerLedger, edition_of
from tieline.federation.session import Session, SessionAborted, SessionCoordinator
from tieline.federation.signed_day import account_digest, adopted, copy_of
from tieline.optimizer.distributed.consensus import Flows, are_equal, in_common
from tieline.optimizer.settlement.checks import MAX_FIGURE

log = logging.getLogger(__name__)

_DAYS_PER_SESSION = 7
_MAX_CUTS = 40


@dataclass
class DailySettlement:
    """A session on accounts. A site with no part in a day sends empty messages in its rounds."""

    coordinator: SessionCoordinator
    peer_ledger: PeerLedger

    @property
    def _name(self) -> str:
        return self.coordinator.transport.name

    async def run_session(self, session: Session) -> None:
        days = parties.days_to_review(
            await self.coordinator.exchange(session, await self.peer_ledger.index())
        )
        ledger_days = {day: await self.peer_ledger.ledger_day(day) for day in days}
        replies = await self._statuses(session, ledger_days)
        differences: dict[str, list[date]] = {site: [] for site in session.members}
        taken = 0
        for day, ledger_day in ledger_days.items():
            statuses = {site: reply.days[day] for site, reply in replies.items()}
            due = parties.due(statuses)
            adoptions = {s: by for s, by in parties.adoptions(statuses).items() if s not in due}
            if (due or adoptions) and (taken := taken + 1) > _DAYS_PER_SESSION:
                self.coordinator.request_session()
                return
            try:
                if adoptions:
                    await self._adopt(session, ledger_day, statuses, adoptions)
                if due:
                    await self._settle(session, ledger_day, statuses, due)
            except SessionAborted:
                raise
            except Exception:
                self.peer_ledger.failed_days.add(day)
                raise
            has_failed = day in self.peer_ledger.failed_days
            for site in parties.differing(self._name, statuses):
                is_adopted = site in adoptions or (self._name in adoptions and not has_failed)
                if not is_adopted and site not in due.get(self._name, ()):
                    differences[site].append(day)
        self.peer_ledger.differences |= differences

    async def _statuses(
        self, session: Session, ledger_days: Mapping[date, LedgerDay]
    ) -> dict[str, DayStatuses]:
        if not ledger_days:
            return {}
        return await self.coordinator.exchange(
            session,
            DayStatuses(days={day: ledger_day.status for day, ledger_day in ledger_days.items()}),
            lambda _, statuses: statuses.days.keys() == ledger_days.keys(),
        )

    async def _adopt(
        self,
        session: Session,
        ledger_day: LedgerDay,
        statuses: Statuses,
        adoptions: Mapping[str, str],
    ) -> None:
        day, own = ledger_day.day, None
        start = self.peer_ledger.accounts.terms.edges(day)[0]
        if self._name in adoptions.values():
            own = copy_of(ledger_day.revisions[-1].account, edition_of(ledger_day.revisions[-1]))

        def is_as_stated(site: str, reply: DayCopy) -> bool:
            if (copy := reply.signed) is None:
                return site not in adoptions.values()
            has_parties = sorted(copy.figures) == sorted(copy.payments) == statuses[site].parties
            is_same = account_digest(adopted(day, start, copy)) == statuses[site].digest
            return has_parties and is_same and not sum(copy.payments.values())

        replies = await self.coordinator.exchange(session, DayCopy(signed=own), is_as_stated)
        # A day that could not be booked waits for the next pass.
        if self._name in adoptions and day not in self.peer_ledger.failed_days:
            copy = replies[adoptions[self._name]].signed
            assert copy is not None
            log.warning("%s is taken as signed from %s's ledger", day, adoptions[self._name])
            await self.peer_ledger.book(adopted(day, start, copy))

    async def _settle(
        self,
        session: Session,
        ledger_day: LedgerDay,
        statuses: Statuses,
        due: Mapping[str, list[str]],
    ) -> None:
        name, exchange, day = self._name, self.coordinator.exchange, ledger_day.day
        partners = {s: parties.partners(s, statuses) if s in due else [] for s in session.members}
        flows = await self._delivered(session, ledger_day, partners)
        rules = {site: parties.common_rule(theirs, statuses) for site, theirs in due.items()}
        is_extended = bool(parties.extensions(statuses))
        own = account = None
        if name in due and (record := ledger_day.record):
            accounts = self.peer_ledger.accounts
            own = await OwnPart.of(accounts, record, flows, rules[name], is_extended)

        def is_complete(site: str, reply: PositionReport) -> bool:
            if reply.figures is None or site not in due:
                return reply.figures is None and site not in due
            if not is_extended:
                return True
            start, end, _ = parties.extensions(statuses)[site].span
            stated = reply.figures.extension
            return stated is not None and stated.fits(end - start if rules[site] else 0)

        replies = await exchange(session, PositionReport(figures=own and own.figures), is_complete)
        if own:
            reported = {s: figures for s in due[name] if (figures := replies[s].figures)}
            account = await asyncio.to_thread(own.account, reported)
            if not is_extended and _undoes_a_signed_day(account, ledger_day, statuses):
                # A neighbour may leave on seeing the refusal, before its own signature is sent.
                with suppress(SessionAborted):
                    await exchange(session, Signature(digest=None))
                raise TielineError(f"{day} was signed on other readings, and stays as it is")
        signature = Signature(digest=account and account_digest(account))
        signed = await exchange(session, signature)
        if account is not None:
            if any(signed[site] != signature for site in due[name]):
                raise TielineError(f"the sites have worked out different payments for {day}")
            await self.peer_ledger.book(_as_signed(account, statuses))

    async def _delivered(
        self, session: Session, ledger_day: LedgerDay, partners: Mapping[str, list[str]]
    ) -> Flows:
        """The flows that both ends confirm. A cut can leave a site with less to pass on."""
        name = self._name
        count = len(self.peer_ledger.accounts.terms.edges(ledger_day.day)) - 1
        record = ledger_day.record
        recorded = record.flows() if record else {}
        flows: Mapping[str, Flows] = {
            name: {n: recorded.get(n, np.zeros(count)) for n in partners[name]}
        }
        for _ in range(_MAX_CUTS):
            own = record.capped_by_meter(flows[name]) if record else flows[name]
            replies = await self.coordinator.exchange(
                session,
                Offer.of(own),
                lambda site, reply: fits(
                    reply.flows_kw, dict.fromkeys(partners[site], MAX_FIGURE), count
                ),
            )
            before, flows = flows, in_common({site: reply.flows for site, reply in replies.items()})
            if before.keys() == flows.keys() and are_equal(before, flows):
                break
        return flows[name]


def _as_signed(account: DayAccount, statuses: Statuses) -> DayAccount:
    """With the edition, and how much of the day each party had readings of."""
    sites = sorted(account.payments)
    stated = {site: statuses[site].extension for site in sites}
    evidence = replace(
        account.evidence,
        coverage={site: each.coverage for site, each in stated.items() if each},
        edition=parties.next_edition(sites, statuses, account_digest(account)),
    )
    return replace(account, evidence=evidence)


def _undoes_a_signed_day(account: DayAccount, ledger_day: LedgerDay, statuses: Statuses) -> bool:
    """The first release states no coverage, so a poorer result is known only by its marks.

    It leaves out a party, or rests on the estimates of a site that has lost the day, or goes back
    to a revision that this ledger has replaced and another still holds.
    """
    result, sites = account_digest(account), sorted(account.payments)
    signed = [status for status in statuses.values() if set(status.parties) & set(sites)]
    if any(status.parties != sites for status in signed):
        return True
    digests = {status.digest for status in signed}
    if digests and result not in digests:
        return any(statuses[site].digest is None for site in account.estimated)
    replaced = {account_digest(each.account) for each in ledger_day.revisions[:-1]}
    return result in replaced and result != ledger_day.status.digest
