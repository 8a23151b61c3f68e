"""The negotiation of tie flows, from the rounds of ADMM to a signed agreement."""

import asyncio
import logging
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from tieline.federation import jobs
from tieline.federation.active_agreement import ActiveAgreement
from tieline.federation.agreement import Agreement, agreement_name
from tieline.federation.host import SiteHost
from tieline.federation.messages import (
    ClockReading,
    Offer,
    Opening,
    PositionFigures,
    PositionReport,
    Signature,
    fits,
)
from tieline.federation.session import Session, SessionCoordinator
from tieline.optimizer.distributed.consensus import (
    MOST_TRIMS,
    Consensus,
    Flows,
    Quote,
    are_equal,
    in_common,
    midway,
    whole_watts,
)
from tieline.optimizer.settlement import Rule, Settlement, settle
from tieline.optimizer.settlement.admm import sure_ratios
from tieline.optimizer.settlement.checks import MAX_FIGURE
from tieline.optimizer.settlement.rounding import currency_decimals
from tieline.planning.request import PlanRequest

log = logging.getLogger(__name__)

_PRICE_DECIMALS = 6


@dataclass
class NegotiationStats:
    """Counts of the negotiations that came to an end."""

    finished: int = 0
    agreed: int = 0
    rounds: int = 0
    seconds: float = 0.0
    """The rounds of ADMM and the time that the last one took."""


class Negotiation:
    """A session on plans. Until all have signed, the previous agreement stays in force."""

    def __init__(
        self, host: SiteHost, coordinator: SessionCoordinator, active_agreement: ActiveAgreement
    ) -> None:
        self.stats = NegotiationStats()
        self._host, self._coordinator, self._active_agreement = host, coordinator, active_agreement
        self._transport, self._solve = coordinator.transport, host.solve
        self._config, self._clock = host.config, host.clock

    async def run_session(self, session: Session) -> None:
        began = self._clock.monotonic()
        time = await self._common_time(session)
        plan_request = self._host.make_plan_request(time)
        start, consensus = await self._open(session, plan_request)
        deadline = began + self._config.solver.time_limit.total_seconds()
        while True:
            own = await self._solve(jobs.offer, consensus.quotes[self._transport.name])
            is_late = self._clock.monotonic() > deadline
            replies = await self._offers(session, Offer.of(own, is_late))
            offers = {name: offer.flows for name, offer in replies.items()}
            consensus = consensus.after(offers)
            if consensus.is_settled or any(offer.is_last for offer in replies.values()):
                break
        flows = await self._trimmed(session, midway(offers))
        settlement = await self._payments(session, flows[self._transport.name])
        if settlement.rule is Rule.NO_GAIN:
            self._active_agreement.withdraw("sharing gains nothing now", logging.INFO)
        else:
            await self._sign(session, plan_request, start, flows, settlement)
        self.stats.finished += 1
        self.stats.rounds = consensus.rounds
        self.stats.seconds = self._clock.monotonic() - began

    async def _common_time(self, session: Session) -> float:
        """The latest of the sites' clocks, once this site's has reached it too.

        A plan from a later step than the present would leave control with none.
        """
        clock = self._clock
        own, leeway = clock.now().timestamp(), self._transport.timeout * clock.speed

        def is_valid(_: str, time: ClockReading) -> bool:
            return time.now < max(own, clock.now().timestamp()) + leeway

        replies = await self._coordinator.exchange(session, ClockReading(now=own), is_valid)
        latest = max(time.now for time in replies.values())
        deadline = clock.monotonic() + self._transport.timeout
        while (ahead := latest - clock.now().timestamp()) > 0 and clock.monotonic() < deadline:
            await asyncio.sleep(min(ahead / clock.speed, deadline - clock.monotonic()))
        return latest

    async def _open(
        self, session: Session, plan_request: PlanRequest
    ) -> tuple[datetime, Consensus]:
        steps, limits = self._config.horizon.steps, session.members
        start, own = await self._solve(jobs.begin, plan_request, list(limits[self._transport.name]))

        def is_valid(site: str, opening: Opening) -> bool:
            bounds = dict.fromkeys(limits[site], MAX_FIGURE)
            return fits(opening.flows_kw, bounds, steps) and fits(opening.prices, bounds, steps)

        opening = Opening(
            flows_kw={name: whole_watts(quote.flow_kw).tolist() for name, quote in own.items()},
            prices={name: q.price.round(_PRICE_DECIMALS).tolist() for name, q in own.items()},
        )
        replies = await self._coordinator.exchange(session, opening, is_valid)
        return start, Consensus.opened(
            {
                site: {
                    name: Quote.first(
                        np.array(reply.flows_kw[name]), np.array(reply.prices[name]), kw
                    )
                    for name, kw in limits[site].items()
                }
                for site, reply in replies.items()
            }
        )

    async def _offers(self, session: Session, own: Offer) -> dict[str, Offer]:
        steps = self._config.horizon.steps
        return await self._coordinator.exchange(
            session, own, lambda site, offer: fits(offer.flows_kw, session.members[site], steps)
        )

    async def _trimmed(self, session: Session, flows: Mapping[str, Flows]) -> Mapping[str, Flows]:
        for _ in range(MOST_TRIMS):
            own = await self._solve(jobs.accept, flows[self._transport.name])
            replies = await self._offers(session, Offer.of(own))
            accepted = {name: offer.flows for name, offer in replies.items()}
            if are_equal(accepted, flows):
                break
            flows = in_common(accepted)
        return flows

    async def _payments(self, session: Session, flows: Flows) -> Settlement:
        """Algorithm 1, which each site runs on the same figures. A site with no plan vetoes."""
        own = await self._solve(jobs.position, flows)
        replies = await self._coordinator.exchange(
            session, PositionReport(figures=own and PositionFigures.of(own))
        )
        positions = {
            name: reply.figures.position for name, reply in replies.items() if reply.figures
        }
        if positions.keys() != replies.keys():
            return Settlement({})
        decimals = currency_decimals(self._config.currency)
        return await asyncio.to_thread(settle, positions, decimals, sure_ratios)

    async def _sign(
        self,
        session: Session,
        plan_request: PlanRequest,
        start: datetime,
        flows: Mapping[str, Flows],
        settlement: Settlement,
    ) -> None:
        """The plan is made before signing, so that nothing can fail afterwards."""
        own, active_agreement = self._transport.name, self._active_agreement
        agreement = Agreement(
            name=agreement_name(session.name, start.timestamp(), flows, settlement),
            start=start.timestamp(),
            step_seconds=self._config.horizon.step.seconds,
            flows_kw={name: kw.tolist() for name, kw in flows[own].items() if kw.any()},
            settlement=settlement,
        )
        cooperative = await self._solve(jobs.conclude, agreement)
        active_agreement.sign(agreement.name)
        try:
            signature = Signature(digest=agreement.name if cooperative else None)
            replies = await self._coordinator.exchange(session, signature)
            if cooperative is None or any(other != signature for other in replies.values()):
                active_agreement.withdraw("the sites have worked out different agreements")
            elif not agreement.flows_kw:
                active_agreement.withdraw(
                    "this site has no part in the new agreement", logging.INFO
                )
            else:
                active_agreement.commit(agreement, cooperative, plan_request)
                self.stats.agreed += 1
                partners, payment = ", ".join(agreement.flows_kw), settlement.payments[own]
                log.info(
                    "agreed with %s, to pay %+.2f %s", partners, payment, self._config.currency
                )
        finally:
            active_agreement.sign(None)
