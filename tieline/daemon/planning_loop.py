"""Rolling-horizon planning, which keeps the controller supplied with a current plan."""

import json
import logging
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from pydantic import TypeAdapter

from tieline.clock import Clock
from tieline.config.equipment import Key
from tieline.config.sources import Source
from tieline.control.loop import Controller
from tieline.daemon.scheduler import Scheduler
from tieline.daemon.state_db.database import StateDatabase
from tieline.daemon.state_db.tables import Batch, StoredPlan
from tieline.errors import TielineError
from tieline.planning.forecast_errors import ForecastErrors
from tieline.planning.request import PlanRequest
from tieline.planning.schedule import Schedule
from tieline.planning.worker.jobs import PlanResult, make_plan
from tieline.planning.worker.process import Worker
from tieline.series import Series

log = logging.getLogger(__name__)

PLAN_JOB = "plan"
_SCHEDULE = TypeAdapter(Schedule)
_PAUSE_SECONDS = 2.0
_FIRST_RETRY_SECONDS = 10.0
_LAST_RETRY_SECONDS = 600.0


@dataclass
class PlanningStatus:
    """The latest plan, and how planning has gone. It outlasts a reload."""

    text: str | None = None
    document: Mapping[str, Any] | None = None
    made: int = 0
    failed: int = 0
    error: str | None = None
    forecast_errors: ForecastErrors = field(default_factory=ForecastErrors)
    forecast_errors_kw: Mapping[Key, float] = field(default_factory=dict)

    def resume(self, stored: StoredPlan, controller: Controller) -> None:
        try:
            controller.schedule = _SCHEDULE.validate_json(stored.schedule)
            self.text, self.document = stored.document, json.loads(stored.document)
        except ValueError:
            log.warning("the stored plan cannot be read, so control waits for a new one")


@dataclass
class PlanningLoop:
    """Plans on schedule and on request, one plan at a time. A failure keeps the previous plan."""

    controller: Controller
    worker: Worker
    state_db: StateDatabase
    clock: Clock
    scheduler: Scheduler
    plans: PlanningStatus
    feeds: Callable[[], Mapping[Source, Series]]
    on_plan: Callable[[PlanRequest, PlanResult], Awaitable[None]] | None = None
    """Takes each new plan in place of `follow`, and decides what control is to follow."""
    plan_request: PlanRequest | None = None
    """The latest request to the worker."""
    _reason: str | None = "the site file has been read"
    _is_requested: bool = False
    _retry_seconds: float = _FIRST_RETRY_SECONDS
    _paused_until: float = 0.0
    """On the monotonic clock."""

    def request(self, reason: str) -> None:
        """Plan ahead of the schedule, once the plant has been read."""
        self._reason = self._reason or reason
        if not self._is_requested and self.controller.has_seen_the_plant:
            self._is_requested = True
            self.scheduler.reschedule(PLAN_JOB)

    def after_cycle(self) -> None:
        """Ask for a plan if the plant has changed."""
        if reason := self._reason or self.controller.reason_to_plan(self.clock.now().timestamp()):
            self.request(reason)

    def wait_seconds(self) -> float | None:
        """The real time until a requested plan may begin. None without a request."""
        return self._paused_until - self.clock.monotonic() if self._is_requested else None

    def make_plan_request(self, time: float) -> PlanRequest:
        plan_request = self.controller.make_plan_request(time)
        self.plan_request = replace(
            plan_request, live=replace(plan_request.live, feeds=self.feeds())
        )
        return self.plan_request

    def follow(self, planned: PlanResult) -> None:
        if self.controller.schedule is not planned.schedule:
            self.controller.schedule = planned.schedule
            self.plans.text, self.plans.document = planned.document, planned.parsed

    async def plan(self) -> None:
        """Make one plan. A failure asks for another, after a pause that doubles each time."""
        if not (self._is_requested or self.controller.has_seen_the_plant):
            self.request("it is due")
            return
        reason, self._reason, self._is_requested = self._reason or "it is due", None, False
        if await self._plan(reason):
            pause, self._retry_seconds = _PAUSE_SECONDS, _FIRST_RETRY_SECONDS
        else:
            pause = self._retry_seconds
            self._retry_seconds = min(2 * pause, _LAST_RETRY_SECONDS)
            self.request("the last attempt failed")
        self._paused_until = self.clock.monotonic() + pause / self.clock.speed

    async def _plan(self, reason: str) -> bool:
        plan_request = self.make_plan_request(self.clock.now().timestamp())
        try:
            planned = await self.worker.call(make_plan, plan_request)
        except TielineError as error:
            self.plans.failed += 1
            self.plans.error = str(error)
            text = f"planning failed, so the previous plan stays: {error}"
            self.controller.record(self.clock.now().timestamp(), "plan", text, logging.ERROR)
            return False
        known = plan_request.live
        self.plans.forecast_errors_kw = self.plans.forecast_errors.errors(
            known.measured, known.curtailed
        )
        self._record_plan(planned, reason)
        if self.on_plan is None:
            self.follow(planned)
        else:
            await self.on_plan(plan_request, planned)
        return True

    def _record_plan(self, planned: PlanResult, reason: str) -> None:
        plans, document = self.plans, planned.parsed
        plans.error = None
        plans.made += 1
        plans.forecast_errors.add(planned.edges, planned.expected_kw)
        log.info(
            "plan from %s costs %.2f %s, solved in %.2f s, because %s",
            *(document[key] for key in ("start", "total_cost", "currency", "solve_seconds")),
            reason,
        )
        schedule = _SCHEDULE.dump_json(planned.schedule).decode()
        self.state_db.submit(Batch(plans=[StoredPlan(schedule, planned.document)]))
