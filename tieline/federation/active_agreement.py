"""The choice of plan for control: cooperative while all partners confirm it, else standalone."""

import asyncio
import logging

from tieline.errors import TielineError
from tieline.federation import jobs
from tieline.federation.agreement import FILE, Agreement, load, save
from tieline.federation.host import SiteHost
from tieline.federation.session import SessionCoordinator
from tieline.planning.request import PlanRequest
from tieline.planning.worker.jobs import PlanResult


class ActiveAgreement:
    """The agreement that this site stands by, and the two plans that control may follow.

    The standalone plan is always at hand, so withdrawing needs neither solver nor broker.
    A site withdraws from all its ties at once. Its partners see that and do the same.
    """

    def __init__(self, host: SiteHost, coordinator: SessionCoordinator) -> None:
        self.agreement: Agreement | None = None
        self.is_in_force = False
        self.withdrawals = 0
        self._host, self._coordinator, self._transport = host, coordinator, coordinator.transport
        self._config, self._clock = host.config, host.clock
        self._signed: str | None = None
        self._standalone: PlanResult | None = None
        self._standalone_request: PlanRequest | None = None
        self._cooperative: PlanResult | None = None
        self._resumed_at = self._clock.monotonic()

    async def resume(self) -> None:
        """Stand by what was agreed before a crash. It is followed once the partners confirm it."""
        self.agreement = await asyncio.to_thread(load, self._config.state_dir / FILE, self._config)
        self._resumed_at = self._clock.monotonic()
        self._announce()

    async def plan_resumed(self) -> None:
        """Plan around a resumed agreement, if the standalone plan came before its file was read."""
        if self._standalone_request is not None:
            await self._plan_around(self._standalone_request)

    async def monitor(self) -> None:
        while True:
            self._review()
            await self._transport.changed()

    async def keep_saved(self) -> None:
        """Save it only while it is in force, or a site in a crash loop would bind its partners."""
        saved = self.agreement
        while True:
            if saved is not (followed := self.agreement if self.is_in_force else None):
                saved = followed
                await asyncio.to_thread(save, self._config.state_dir / FILE, saved)
            await self._transport.changed()

    async def on_standalone_plan(self, plan_request: PlanRequest, standalone: PlanResult) -> None:
        """Take a new standalone plan, plan around the agreed flows, and call a negotiation."""
        self._standalone, self._standalone_request = standalone, plan_request
        await self._plan_around(plan_request)
        if plan_request is self._host.latest_plan_request:
            self._coordinator.request_session()

    def sign(self, name: str | None) -> None:
        """Stand by a new agreement too, until it is known whether all have signed."""
        self._signed = name
        self._announce()

    def commit(
        self, agreement: Agreement, cooperative: PlanResult, plan_request: PlanRequest
    ) -> None:
        self.agreement, self._cooperative, self._signed = agreement, cooperative, None
        self._review()
        if plan_request is not self._host.latest_plan_request:
            self._host.request_plan("the site has changed since the agreed plan was made")

    def withdraw(self, reason: str, level: int = logging.WARNING) -> None:
        if self.agreement is None:
            return
        self.agreement, self._cooperative, self.is_in_force = None, None, False
        self.withdrawals += 1
        text = f"the ties carry nothing, because {reason}"
        self._host.record(text, level)
        self._host.request_plan("an agreement has ended")
        self._review()

    @property
    def sent_kw(self) -> dict[str, float]:
        """What the site is to send to each partner now."""
        flows = self.agreement.flows(self._now, 1) if self.agreement and self.is_in_force else {}
        return {name: float(kw[0]) for name, kw in flows.items()}

    @property
    def _now(self) -> float:
        return self._clock.now().timestamp()

    async def _plan_around(self, plan_request: PlanRequest) -> None:
        if (agreement := self.agreement) is not None:
            cooperative, trouble = None, "this site can no longer carry the agreed flows"
            try:
                cooperative = await self._host.solve(jobs.plan_around, plan_request, agreement)
            except TielineError as error:
                trouble = f"planning around it failed: {error}"
            if agreement is self.agreement:
                self._cooperative = cooperative
                if cooperative is None:
                    self.withdraw(trouble)
        self._review()

    def _review(self) -> None:
        self._announce()
        if self.agreement is not None:
            if reason := self._overload():
                self._coordinator.pause(reason)
            if reason := reason or self._reason_to_withdraw(self.agreement):
                self.withdraw(reason)
                return
            partners = self.agreement.flows_kw.keys()
            self.is_in_force = (
                self._cooperative is not None and partners <= self._transport.online.keys()
            )
        if planned := self._cooperative if self.is_in_force else self._standalone:
            self._host.follow(planned)

    def _reason_to_withdraw(self, agreement: Agreement) -> str | None:
        online = self._transport.online
        has_waited = self._clock.monotonic() - self._resumed_at > self._transport.timeout
        for name in agreement.flows_kw:
            if name not in online:
                if has_waited or self.is_in_force:
                    return f"{name} is silent"
            elif not set(online[name].stands_by) & set(self._transport.own.stands_by):
                return f"{name} no longer stands by the agreement"
        if self._now >= agreement.end:
            return "the agreement has run out"
        if self._cooperative is None:
            return "there is no plan for the agreed flows" if has_waited else None
        usable = self._host.usable_ties()
        if any(t.between[1] in agreement.flows_kw and t not in usable for t in self._config.ties):
            return "the grid meter or a converter is out of order"
        return None

    def _overload(self) -> str | None:
        """Control cannot move a converter's agreed flow, so one that breaks a limit must end."""
        converters = [tie.between[1] for tie in self._config.ties if tie.is_linked]
        if any(self._host.worsens_limit_violation(self.sent_kw.get(n, 0.0)) for n in converters):
            return "the flow over a converter broke a limit of the grid connection"
        return None

    def _announce(self) -> None:
        names = (self.agreement and self.agreement.name, self._signed)
        self._transport.update(stands_by=tuple(name for name in names if name))
