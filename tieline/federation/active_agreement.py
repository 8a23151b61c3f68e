"""Which plan control follows: the agreed one while all partners stand by it, else its own."""

import asyncio
import logging
from collections.abc import Callable

from tieline.config.equipment import tie_key
from tieline.control.planning_state import shut_ties
from tieline.control.snapshot import Cause
from tieline.daemon.planning_loop import PlanningLoop
from tieline.errors import TielineError
from tieline.federation import jobs
from tieline.federation.agreement import FILE, Agreement, load, save
from tieline.federation.session import SessionCoordinator
from tieline.planning.request import PlanRequest
from tieline.planning.worker.jobs import PlanResult

_WORSENED_BY: dict[Cause | None, Callable[[float], bool]] = {
    Cause.IMPORT_LIMIT: lambda sent_kw: sent_kw > 0,
    Cause.EXPORT_LIMIT: lambda sent_kw: sent_kw < 0,
    Cause.OPERATOR_LIMIT: lambda sent_kw: sent_kw != 0,
}


class ActiveAgreement:
    """The site's own plan is always at hand, so withdrawing needs neither solver nor broker.

    A site withdraws from all its ties at once. Its partners see that and do the same.
    """

    def __init__(self, planning: PlanningLoop, meeting: SessionCoordinator) -> None:
        self.agreement: Agreement | None = None
        self.is_in_force = False
        self.withdrawals = 0
        self._planning, self._meeting, self._post = planning, meeting, meeting.post
        self._config, self._clock = planning.controller.config, planning.clock
        self._signed: str | None = None
        self._alone: PlanResult | None = None
        self._shared: PlanResult | None = None
        self._resumed_at = self._clock.monotonic()

    async def resume(self) -> None:
        """Stand by what was agreed before a crash. It is followed once the partners confirm it."""
        self.agreement = await asyncio.to_thread(load, self._config.state_dir / FILE, self._config)
        self._resumed_at = self._clock.monotonic()
        self._show()

    async def estimator(self) -> None:
        while True:
            self._review()
            await self._post.news()

    async def keep_saved(self) -> None:
        """Only while it is followed, or a site that keeps crashing would hold its partners."""
        saved = self.agreement
        while True:
            if saved is not (followed := self.agreement if self.is_in_force else None):
                saved = followed
                await asyncio.to_thread(save, self._config.state_dir / FILE, saved)
            await self._post.news()

    async def replanned(self, plan_request: PlanRequest, alone: PlanResult) -> None:
        """Take a new plan of the site alone, fit the agreed flows into it, and ask for better."""
        self._alone = alone
        if (agreement := self.agreement) is not None:
            shared, trouble = None, "this site can no longer carry the agreed flows"
            try:
                shared = await self._planning.worker.call(jobs.plan_around, plan_request, agreement)
            except TielineError as error:
                trouble = f"planning around it failed: {error}"
            if agreement is self.agreement:
                self._shared = shared
                if shared is None:
                    self.withdraw(trouble)
        self._review()
        if plan_request is self._planning.plan_request:
            self._meeting.ask()

    def sign(self, name: str | None) -> None:
        """Stand by a new agreement too, until it is known whether all have signed."""
        self._signed = name
        self._show()

    def commit(self, agreement: Agreement, shared: PlanResult, plan_request: PlanRequest) -> None:
        self.agreement, self._shared, self._signed = agreement, shared, None
        self._review()
        if plan_request is not self._planning.plan_request:
            self._planning.request("the site has changed since the agreed plan was made")

    def withdraw(self, reason: str, level: int = logging.WARNING) -> None:
        if self.agreement is None:
            return
        self.agreement, self._shared, self.is_in_force = None, None, False
        self.withdrawals += 1
        text = f"the ties carry nothing, because {reason}"
        self._planning.controller.record(self._now, "sharing", text, level)
        self._planning.request("an agreement has ended")
        self._review()

    @property
    def sent_kw(self) -> dict[str, float]:
        """What the site is to send to each partner now."""
        flows = self.agreement.flows(self._now, 1) if self.agreement and self.is_in_force else {}
        return {name: float(kw[0]) for name, kw in flows.items()}

    @property
    def _now(self) -> float:
        return self._clock.now().timestamp()

    def _review(self) -> None:
        self._show()
        if self.agreement is not None:
            if reason := self._overload():
                self._meeting.sit_out(reason)
            if reason := reason or self._objection(self.agreement):
                self.withdraw(reason)
                return
            partners = self.agreement.flows_kw.keys()
            self.is_in_force = self._shared is not None and partners <= self._post.present.keys()
        if planned := self._shared if self.is_in_force else self._alone:
            self._planning.follow(planned)

    def _objection(self, agreement: Agreement) -> str | None:
        present, controller = self._post.present, self._planning.controller
        has_waited = self._clock.monotonic() - self._resumed_at > self._post.timeout
        for name in agreement.flows_kw:
            if name not in present:
                if has_waited or self.is_in_force:
                    return f"{name} is silent"
            elif not set(present[name].stands_by) & set(self._post.own.stands_by):
                return f"{name} no longer stands by the agreement"
        if self._now >= agreement.end:
            return "the agreement has run out"
        if self._shared is None:
            return "there is no plan for the agreed flows" if has_waited else None
        ties = {tie_key(tie) for tie in self._config.ties if tie.between[1] in agreement.flows_kw}
        if ties & shut_ties(self._config, controller.state):
            return "the grid meter or a converter is out of order"
        return None

    def _overload(self) -> str | None:
        """Control cannot move a converter's agreed flow, so one that breaks a limit must end."""
        cause = self._planning.controller.decision.shortfalls.get(self._post.name)
        if (worsens := _WORSENED_BY.get(cause)) is None:
            return None
        converters = [tie.between[1] for tie in self._config.ties if tie.is_linked]
        if any(worsens(self.sent_kw.get(name, 0.0)) for name in converters):
            return "the flow over a converter broke a limit of the grid connection"
        return None

    def _show(self) -> None:
        names = (self.agreement and self.agreement.name, self._signed)
        self._post.say(stands_by=tuple(name for name in names if name))
