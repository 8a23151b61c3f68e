"""Planning as the daemon does it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tieline.daemon.control.schedule import schedule_of
from tieline.daemon.controller.controller import Controller
from tieline.daemon.inputs import Inputs
from tieline.optimizer.planner import Planner, PlanningError
from tieline.optimizer.problem import Problem


class Planned:
    """Plans when it is due or the controller asks. A failure keeps the previous plan.

    The standalone plans are left out, because they decide only the forecast of payments.
    """

    def __init__(self, inputs: Inputs, vary: Callable[[Problem], Problem]) -> None:
        self.plans = self.failed_plans = 0
        self._inputs, self._vary = inputs, vary
        self._planner = Planner()
        self._has_looked_back = False

    def steer(self, controller: Controller, now: float, is_due: bool) -> None:
        if not is_due and controller.reason_to_plan(now) is None:
            return
        briefing = controller.brief(now)
        if not self._has_looked_back:
            # Nothing came before the very first readings, so they show the step to come.
            briefing = replace(briefing, known=replace(briefing.known, latest={}))
            self._has_looked_back = True
        try:
            plan = self._planner.dispatch(self._vary(briefing.problem(self._inputs)))
        except PlanningError:
            self.failed_plans += 1
        else:
            controller.schedule = schedule_of(plan)
            self.plans += 1


def ending_at(problem: Problem, end: float) -> Problem:
    """Power after `end` counts as free, so that nothing is stored for a time that is not billed."""
    edges = problem.steps.edges
    if edges[-1] < end or problem.rolling is None:
        return problem
    is_billed = edges[:-1] < end
    sites = {
        name: replace(
            site, buy=np.where(is_billed, site.buy, 0.0), sell=np.where(is_billed, site.sell, 0.0)
        )
        for name, site in problem.sites.items()
    }
    return replace(problem, sites=sites, rolling=replace(problem.rolling, values_leftovers=False))
