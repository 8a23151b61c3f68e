"""Settling days with neighbours that keep ledgers of their own.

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
    Claim,
    Claims,
    Figures,
    Offer,
    Signature,
    Stated,
    fits,
)
from tieline.federation.peer_ledger import LedgerDay, PeerLedger, account_digest
from tieline.federation.session import Session, SessionAborted, SessionCoordinator
from tieline.optimizer.distributed.consensus import Flows, are_equal, in_common
from tieline.optimizer.settlement import Position
from tieline.optimizer.settlement.admm import sure_ratios
from tieline.optimizer.settlement.checks import MAX_FIGURE

_DAYS_PER_SESSION = 7
_MOST_CUTS = 40


@dataclass
class DailySettlement:
    """One session on accounts. Sites with no part in a day say nothing in its turns."""

    config: Config
    meeting: SessionCoordinator
    keeper: PeerLedger

    async def conduct(self, session: Session) -> None:
        days = parties.in_question(await self.meeting.exchange(session, await self.keeper.agenda()))
        if not days:
            return
        pages = {day: await self.keeper.page(day) for day in days}
        said = await self.meeting.exchange(
            session,
            Claims(days={day: page.claim for day, page in pages.items()}),
            lambda _, claims: claims.days.keys() == pages.keys(),
        )
        taken = 0
        for day, page in pages.items():
            claims = {site: its.days[day] for site, its in said.items()}
            if due := parties.due(claims):
                if (taken := taken + 1) > _DAYS_PER_SESSION:
                    self.meeting.ask()
                    return
                try:
                    await self._settle(session, page, claims, due)
                except SessionAborted:
                    raise
                except Exception:
                    self.keeper.failed.add(day)
                    raise

    async def _settle(
        self,
        session: Session,
        page: LedgerDay,
        claims: Mapping[str, Claim],
        due: Mapping[str, list[str]],
    ) -> None:
        name, exchange = self.meeting.post.name, self.meeting.exchange
        partners = {s: parties.partners(s, claims) if s in due else [] for s in session.members}
        flows = await self._delivered(session, page, partners)
        inputs = position = figures = account = None
        if name in due and page.record:
            prices = await self.keeper.prices(page.record.readings, page.booked)
            ties = page.record.tie_days(flows)
            inputs = await asyncio.to_thread(
                collect_inputs, self.config, page.record.readings, prices, ties
            )
            position = rounded_position(
                (await self.keeper.positions(inputs))[name], self.config.currency
            )
            figures = Figures.of(position, bool(inputs.estimated))
        said = await exchange(
            session, Stated(figures=figures), lambda site, its: bool(its.figures) == (site in due)
        )
        if inputs and position:
            stated = {site: its.figures for site, its in said.items() if its.figures}
            stated = {site: stated[site] for site in due[name]}
            account = await asyncio.to_thread(self._account, page.day, position, stated, inputs)
        signature = Signature(digest=account and account_digest(account))
        signed = await exchange(session, signature)
        if account is not None:
            if any(signed[site] != signature for site in due[name]):
                raise TielineError(f"the sites have worked out different payments for {page.day}")
            await self.keeper.book(account)

    async def _delivered(
        self, session: Session, page: LedgerDay, partners: Mapping[str, list[str]]
    ) -> Flows:
        """What both ends of each tie vouch for. A cut can leave a site with less to pass on."""
        name, count = self.meeting.post.name, len(day_edges(page.day, self.config.timezone)) - 1
        recorded = page.record.flows() if page.record else {}
        flows: Mapping[str, Flows] = {
            name: {n: recorded.get(n, np.zeros(count)) for n in partners[name]}
        }
        for _ in range(_MOST_CUTS):
            own = page.record.capped_by_meter(flows[name]) if page.record else flows[name]
            said = await self.meeting.exchange(
                session,
                Offer.of(own),
                lambda site, its: fits(
                    its.flows_kw, dict.fromkeys(partners[site], MAX_FIGURE), count
                ),
            )
            before, flows = flows, in_common({site: its.flows for site, its in said.items()})
            if before.keys() == flows.keys() and are_equal(before, flows):
                break
        return flows[name]

    def _account(
        self, day: date, own: Position, stated: Mapping[str, Figures], inputs: SettlementInputs
    ) -> DayAccount:
        """The payments rest on the stated figures alone. The own costs are booked beside them."""
        account = settle_day(
            day,
            self.config.currency,
            {site: figures.position for site, figures in stated.items()},
            [site for site, figures in stated.items() if figures.is_estimated],
            inputs.evidence,
            sure_ratios,
        )
        return replace(account, positions={**account.positions, self.meeting.post.name: own})
