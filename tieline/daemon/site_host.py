"""The daemon's side of `SiteHost`, the interface that federation uses."""

from collections.abc import Callable

from tieline.config.equipment import tie_key
from tieline.config.site import Tie
from tieline.control.snapshot import Cause
from tieline.daemon.planning_loop import PlanningLoop
from tieline.planning.request import PlanRequest

_WORSENED_BY: dict[Cause | None, Callable[[float], bool]] = {
    Cause.IMPORT_LIMIT: lambda sent_kw: sent_kw > 0,
    Cause.EXPORT_LIMIT: lambda sent_kw: sent_kw < 0,
    Cause.OPERATOR_LIMIT: lambda sent_kw: sent_kw != 0,
}


class DaemonSiteHost:
    """A `SiteHost` on the daemon's planning loop, with its worker and its controller."""

    def __init__(self, planning: PlanningLoop) -> None:
        self._planning, self._controller = planning, planning.controller
        self.config, self.clock = planning.controller.config, planning.clock
        self.solve = planning.worker.call
        self.follow, self.request_plan = planning.follow, planning.request

    @property
    def latest_plan_request(self) -> PlanRequest | None:
        return self._planning.plan_request

    def make_plan_request(self, time: float) -> PlanRequest:
        # A new request makes the controller forget that the standalone plan is out of date.
        self._planning.after_cycle()
        return self._planning.make_plan_request(time)

    def record(self, text: str, level: int) -> None:
        self._controller.record(self.clock.now().timestamp(), "sharing", text, level)

    def usable_ties(self) -> list[Tie]:
        shut = self._controller.shut_ties()
        return [tie for tie in self.config.ties if tie_key(tie) not in shut]

    def worsens_limit_violation(self, sent_kw: float) -> bool:
        (site,) = self.config.sites
        worsens = _WORSENED_BY.get(self._controller.decision.shortfalls.get(site))
        return worsens is not None and worsens(sent_kw)
