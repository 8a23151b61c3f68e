"""Rolling-horizon planning, as the daemon does it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tieline.control.loop import Controller
from tieline.optimizer.planner import Planner, PlanningError
from tieline.optimizer.problem import Problem
from tieline.planning import Inputs
from tieline.planning.schedule import schedule_of
from tieline.planning.variants import billed_until


class RollingPlanner:
    """A schedule source that plans when due or when the controller asks.

    A failure keeps the previous plan. The standalone plans are left out, because they decide only
    the forecast of payments.
    """

    def __init__(self, inputs: Inputs, vary: Callable[[Problem], Problem]) -> None:
        self.plans = self.failed_plans = 0
        self._inputs, self._vary = inputs, vary
        self._planner = Planner()
        self._has_planned = False

    def update_schedule(self, controller: Controller, now: float, is_due: bool) -> None:
        if not is_due and controller.reason_to_plan(now) is None:
            return
        plan_request = controller.make_plan_request(now)
        if not self._has_planned:
            # Nothing came before the very first readings, so they show the step to come.
            plan_request = replace(plan_request, live=replace(plan_request.live, latest={}))
            self._has_planned = True
        try:
            plan = self._planner.dispatch(self._vary(plan_request.problem(self._inputs)))
        except PlanningError:
            self.failed_plans += 1
        else:
            controller.schedule = schedule_of(plan)
            self.plans += 1


def ending_at(problem: Problem, end: float) -> Problem:
    """Power after `end` counts as free, so that nothing is stored for a time that is not billed."""
    problem = billed_until(problem, end)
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
