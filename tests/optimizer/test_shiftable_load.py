from pytest import approx

from tests.support.problems import shiftable, site
from tieline.optimizer.asset_state import ShiftableLoadState
from tieline.optimizer.problem import RollingHorizon


def test_load_moves_to_the_cheap_hour_and_is_compensated_both_ways(solve):
    plan = solve(site([0.5, 0.1], electric=10, flex=shiftable(0.2, compensation_per_kwh=0.05)))
    assert plan.devices["flex"].power_kw[0] == approx([2, -2])
    assert plan.cost == approx(8 * 0.5 + 12 * 0.1 + 4 * 0.05)


def test_load_stays_where_compensation_eats_the_gain(solve):
    plan = solve(site([0.5, 0.1], electric=10, flex=shiftable(compensation_per_kwh=0.21)))
    assert plan.devices["flex"].power_kw[0] == approx([0, 0])


def test_load_does_not_move_across_midnight(solve):
    plan = solve(
        site([0.5, 0.4, 0.2, 0.1], electric=10, flex=shiftable()), rolling=RollingHorizon(1, (1,))
    )
    assert plan.devices["flex"].power_kw[0] == approx([5, -5, 5, -5])


def test_a_debt_is_repaid_in_the_cheapest_hour_of_its_day(solve):
    flex = shiftable(compensation_per_kwh=0.3)
    owing = site([0.5, 0.4, 0.1], electric=10, flex=flex, assets={"flex": ShiftableLoadState(3)})
    assert solve(owing, rolling=RollingHorizon(1, (1,))).devices["flex"].power_kw[0] == approx(
        [0, -3, 0]
    )


def test_a_debt_too_large_for_its_day_is_reported_and_repaid_later(solve):
    owing = site([0.5, 0.4], electric=10, flex=shiftable(), assets={"flex": ShiftableLoadState(8)})
    plan = solve(owing, rolling=RollingHorizon(1, (0,))).devices["flex"]
    assert plan.power_kw[0] == approx([-5, -3])
    assert plan.shortfall_kwh == approx([3])


def test_a_shortage_is_not_hidden_as_load_that_is_never_repaid(solve):
    plan = solve(site([0.5, 0.4], grid={"import_kw": 9}, electric=10, flex=shiftable()))
    assert plan.unserved_kw["electric"].sum() == approx(2)
