"""Daily settlement with neighbours that keep ledgers of their own.

A day is booked once all its parties have signed the same payments. A party that missed the last
signature has the day open still, or booked otherwise, so the next session takes it up again.
Nothing but the ledgers has to survive a crash.
"""

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from tieline.billing.day import DayAccount, rounded_position, settle_day
from tieline.billing.metered import day_edges
from tieline.billing.settlement_inputs import SettlementInputs, collect_inputs
from tieline.config.site import Config
from tieline.errors import TielineError
from tieline.federation import parties
from tieline.federation.messages import (
    DayStatus,
    DayStatuses,
    Offer,
    PositionFigures,
    PositionReport,
    Signature,
    fits,
)
from tieline.federation.peer_ledger import LedgerDay, PeerLedger, account_digest
from tieline.federation.session import Session, SessionAborted, SessionCoordinator
from tieline.optimizer.distributed.consensus import Flows, are_equal, in_common
from tieline.optimizer.settlement import Position
from tieline.optimizer.settlement.admm import sure_ratios
from tieline.optimizer.settlement.checks import MAX_FIGURE

_DAYS_PER_SESSION = 7
_MAX_CUTS = 40


@dataclass
class DailySettlement:
    """A session on accounts. A site with no part in a day sends empty messages in its rounds."""

    config: Config
    coordinator: SessionCoordinator
    peer_ledger: PeerLedger

    async def run_session(self, session: Session) -> None:
        days = parties.days_to_review(
            await self.coordinator.exchange(session, await self.peer_ledger.index())
        )
        if not days:
            return
        ledger_days = {day: await self.peer_ledger.ledger_day(day) for day in days}
        replies = await self.coordinator.exchange(
            session,
            DayStatuses(days={day: ledger_day.status for day, ledger_day in ledger_days.items()}),
            lambda _, statuses: statuses.days.keys() == ledger_days.keys(),
        )
        taken = 0
        for day, ledger_day in ledger_days.items():
            statuses = {site: reply.days[day] for site, reply in replies.items()}
            if due := parties.due(statuses):
                if (taken := taken + 1) > _DAYS_PER_SESSION:
                    self.coordinator.request_session()
                    return
                try:
                    await self._settle(session, ledger_day, statuses, due)
                except SessionAborted:
                    raise
                except Exception:
                    self.peer_ledger.failed_days.add(day)
                    raise

    async def _settle(
        self,
        session: Session,
        ledger_day: LedgerDay,
        statuses: Mapping[str, DayStatus],
        due: Mapping[str, list[str]],
    ) -> None:
        name, exchange = self.coordinator.transport.name, self.coordinator.exchange
        partners = {s: parties.partners(s, statuses) if s in due else [] for s in session.members}
        flows = await self._delivered(session, ledger_day, partners)
        record = ledger_day.record
        inputs = position = figures = account = None
        if name in due and record:
            prices = await self.peer_ledger.accounts.prices(record.readings, ledger_day.booked)
            ties = record.tie_days(flows)
            inputs = await asyncio.to_thread(
                collect_inputs, self.config, record.readings, prices, ties
            )
            position = rounded_position(
                (await self.peer_ledger.accounts.positions(inputs))[name], self.config.currency
            )
            figures = PositionFigures.of(position, bool(inputs.estimated))
        replies = await exchange(
            session,
            PositionReport(figures=figures),
            lambda site, reply: bool(reply.figures) == (site in due),
        )
        if inputs and position:
            reported = {site: reply.figures for site, reply in replies.items() if reply.figures}
            reported = {site: reported[site] for site in due[name]}
            account = await asyncio.to_thread(
                self._account, ledger_day.day, position, reported, inputs
            )
        signature = Signature(digest=account and account_digest(account))
        signed = await exchange(session, signature)
        if account is not None:
            if any(signed[site] != signature for site in due[name]):
                raise TielineError(
                    f"the sites have worked out different payments for {ledger_day.day}"
                )
            await self.peer_ledger.book(account)

    async def _delivered(
        self, session: Session, ledger_day: LedgerDay, partners: Mapping[str, list[str]]
    ) -> Flows:
        """The flows that both ends confirm. A cut can leave a site with less to pass on."""
        name = self.coordinator.transport.name
        count = len(day_edges(ledger_day.day, self.config.timezone)) - 1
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

    def _account(
        self,
        day: date,
        own: Position,
        reported: Mapping[str, PositionFigures],
        inputs: SettlementInputs,
    ) -> DayAccount:
        """The payments rest on the reported figures alone. The own costs are booked beside them."""
        account = settle_day(
            day,
            self.config.currency,
            {site: figures.position for site, figures in reported.items()},
            [site for site, figures in reported.items() if figures.is_estimated],
            inputs.evidence,
            sure_ratios,
        )
        return replace(
            account, positions={**account.positions, self.coordinator.transport.name: own}
        )
