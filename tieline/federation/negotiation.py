"""One session on plans: from the rounds of ADMM to a signed agreement."""

import asyncio
import logging
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime

import numpy as np

from tieline.daemon.planning_loop import PlanningLoop
from tieline.federation import jobs
from tieline.federation.active_agreement import ActiveAgreement
from tieline.federation.agreement import Agreement
from tieline.federation.messages import (
    Figures,
    Offer,
    Opening,
    Signature,
    Stated,
    Time,
    digest,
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
class Progress:
    """How the sessions that came to an end have gone."""

    finished: int = 0
    agreed: int = 0
    rounds: int = 0
    seconds: float = 0.0
    """The rounds of ADMM and the time that the last one took."""


class Negotiation:
    """Until all have signed, the agreement before stays in force."""

    def __init__(
        self, planning: PlanningLoop, meeting: SessionCoordinator, standing: ActiveAgreement
    ) -> None:
        self.progress = Progress()
        self._planning, self._meeting, self._standing = planning, meeting, standing
        self._post, self._call = meeting.post, planning.worker.call
        self._config, self._clock = planning.controller.config, planning.clock

    async def conduct(self, session: Session) -> None:
        began = self._clock.monotonic()
        time = await self._common_time(session)
        # A briefing makes the controller forget that the site's own plan is out of date.
        self._planning.after_cycle()
        plan_request = self._planning.make_plan_request(time)
        start, consensus = await self._open(session, plan_request)
        deadline = began + self._config.solver.time_limit.total_seconds()
        while True:
            own = await self._call(jobs.offer, consensus.quotes[self._post.name])
            is_late = self._clock.monotonic() > deadline
            said = await self._offers(session, Offer.of(own, is_late))
            offers = {name: offer.flows for name, offer in said.items()}
            consensus = consensus.after(offers)
            if consensus.is_settled or any(offer.is_last for offer in said.values()):
                break
        flows = await self._trimmed(session, midway(offers))
        settlement = await self._payments(session, flows[self._post.name])
        if settlement.rule is Rule.NO_GAIN:
            self._standing.withdraw("sharing gains nothing now", logging.INFO)
        else:
            await self._sign(session, plan_request, start, flows, settlement)
        self.progress.finished += 1
        self.progress.rounds = consensus.rounds
        self.progress.seconds = self._clock.monotonic() - began

    async def _common_time(self, session: Session) -> float:
        """The latest of the sites' clocks, once this site's has reached it too.

        A plan from a later step than the present would leave control with none.
        """
        clock = self._clock
        own, leeway = clock.now().timestamp(), self._post.timeout * clock.speed

        def is_sound(_: str, time: Time) -> bool:
            return time.now < max(own, clock.now().timestamp()) + leeway

        said = await self._meeting.exchange(session, Time(now=own), is_sound)
        latest = max(time.now for time in said.values())
        await asyncio.sleep(min(latest - clock.now().timestamp(), leeway) / clock.speed)
        return latest

    async def _open(
        self, session: Session, plan_request: PlanRequest
    ) -> tuple[datetime, Consensus]:
        steps, limits = self._config.horizon.steps, session.members
        start, own = await self._call(jobs.begin, plan_request, list(limits[self._post.name]))

        def is_sound(site: str, opening: Opening) -> bool:
            bounds = dict.fromkeys(limits[site], MAX_FIGURE)
            return fits(opening.flows_kw, bounds, steps) and fits(opening.prices, bounds, steps)

        opening = Opening(
            flows_kw={name: whole_watts(quote.flow_kw).tolist() for name, quote in own.items()},
            prices={name: q.price.round(_PRICE_DECIMALS).tolist() for name, q in own.items()},
        )
        said = await self._meeting.exchange(session, opening, is_sound)
        return start, Consensus.opened(
            {
                site: {
                    name: Quote.first(np.array(its.flows_kw[name]), np.array(its.prices[name]), kw)
                    for name, kw in limits[site].items()
                }
                for site, its in said.items()
            }
        )

    async def _offers(self, session: Session, own: Offer) -> dict[str, Offer]:
        steps = self._config.horizon.steps
        return await self._meeting.exchange(
            session, own, lambda site, offer: fits(offer.flows_kw, session.members[site], steps)
        )

    async def _trimmed(self, session: Session, flows: Mapping[str, Flows]) -> Mapping[str, Flows]:
        for _ in range(MOST_TRIMS):
            own = await self._call(jobs.accept, flows[self._post.name])
            said = await self._offers(session, Offer.of(own))
            accepted = {name: offer.flows for name, offer in said.items()}
            if are_equal(accepted, flows):
                break
            flows = in_common(accepted)
        return flows

    async def _payments(self, session: Session, flows: Flows) -> Settlement:
        """Algorithm 1, which each site runs on the same figures. A site with no plan vetoes."""
        own = await self._call(jobs.position, flows)
        said = await self._meeting.exchange(session, Stated(figures=own and Figures.of(own)))
        positions = {name: its.figures.position for name, its in said.items() if its.figures}
        if positions.keys() != said.keys():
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
        own, standing = self._post.name, self._standing
        agreement = Agreement(
            name=digest(session.name, start.timestamp(), flows, settlement.payments),
            start=start.timestamp(),
            step_seconds=self._config.horizon.step.seconds,
            flows_kw={name: kw.tolist() for name, kw in flows[own].items() if kw.any()},
            settlement=settlement,
        )
        shared = await self._call(jobs.conclude, agreement)
        standing.sign(agreement.name)
        try:
            signature = Signature(digest=agreement.name if shared else None)
            said = await self._meeting.exchange(session, signature)
            if shared is None or any(other != signature for other in said.values()):
                standing.withdraw("the sites have worked out different agreements")
            elif not agreement.flows_kw:
                standing.withdraw("this site has no part in the new agreement", logging.INFO)
            else:
                standing.commit(agreement, shared, plan_request)
                self.progress.agreed += 1
                partners, payment = ", ".join(agreement.flows_kw), settlement.payments[own]
                log.info(
                    "agreed with %s, to pay %+.2f %s", partners, payment, self._config.currency
                )
        finally:
            standing.sign(None)
