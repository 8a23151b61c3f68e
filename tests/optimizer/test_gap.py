"""The optimality gap of a plan that costs nothing."""

from tests.support.problems import problem, site, tie
from tieline.optimizer.planner import Planner


def test_a_plan_that_costs_nothing_is_near_its_optimum():
    farm = site([0.3], 0.07, available={"wind": [[50]]}, wind={"type": "wind"})
    plan = Planner().plan(problem({"a": farm, "b": site([0.3], electric=50)}, ties=(tie(),)))
    assert abs(plan.total_cost) < 1e-6
    assert abs(plan.gap) < 1e-3
