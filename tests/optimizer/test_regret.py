"""Of equally cheap plans, the one that loses least if the forecast is wrong."""

import pytest
from pytest import approx

from tests.support.problems import problem, site, storage
from tieline.optimizer.planner import Planner
from tieline.optimizer.problem import RollingHorizon

both_kinds = pytest.mark.parametrize("rolling", [None, RollingHorizon(1, (), False)])


def planned(part, rolling):
    return Planner().plan(problem(part, rolling=rolling)).sites["a"]


@both_kinds
@pytest.mark.parametrize(("export_kw", "sell"), [(0, 0.0), (100, 0.1)])
def test_a_surplus_is_stored_before_it_is_curtailed_or_sold(rolling, export_kw, sell):
    part = site(
        [0.3] * 4,
        sell,
        grid={"export_kw": export_kw},
        available={"roof": [[10, 10, 10, 0]]},
        electric=[0, 0, 0, 10],
        roof={"type": "pv"},
        battery=storage(),
    )
    assert planned(part, rolling).devices["battery"].power_kw[0] == approx([-10, 0, 0, 10])


def test_a_rolling_plan_uses_a_store_at_the_first_need():
    part = site([0.3] * 3, electric=[10, 10, 12], battery=storage(initial_soc=1))
    plan = planned(part, RollingHorizon(1, (), False))
    assert plan.devices["battery"].power_kw[0] == approx([10, 0, 0])


def test_a_night_of_quarter_hours_is_flat():
    part = site([0.3] * 36 + [0.1] * 40 + [0.3] * 20, electric=10, battery=storage(kwh=40, kw=25))
    assert Planner().plan(problem(part, minutes=15)).sites["a"].grid_kw.max() == approx(14)


@both_kinds
def test_charging_is_spread_over_the_cheap_hours(rolling):
    part = site([0.1] * 4 + [0.3], electric=[2, 2, 2, 2, 10], battery=storage())
    assert planned(part, rolling).grid_kw[0] == approx([4.5] * 4 + [0])
