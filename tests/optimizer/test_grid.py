"""The meter, the tariff, and what is uncertain about prices and weather."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from tests.support.problems import site, storage
from tieline.config.site import PriceUncertainty
from tieline.optimizer.costs import worst_case
from tieline.optimizer.problem import PowerLimit, RollingHorizon, radii

SUN_OR_NONE = {"available": {"roof": [[10], [0]]}, "roof": {"type": "pv"}, "electric": 10}


def test_one_meter_never_buys_and_sells_at_once(solve):
    plan = solve(site([0.05], 0.10, electric=1))
    assert plan.grid_kw[0] == approx([1])
    assert plan.cost == approx(0.05)


@pytest.mark.parametrize(
    ("grid", "grid_kw", "schedule_kw", "cost"),
    [
        ({"exchange": "flexible"}, [0, 10], None, 0.25 * 3),
        ({"exchange": "firm"}, [10, 10], [10], 3),
        ({"exchange": "firm", "imbalance_per_kwh": 0.1}, [0, 10], [0], 0.25 * 4),
        ({"exchange": "firm", "imbalance_per_kwh": 1}, [10, 10], [10], 3),
    ],
)
def test_kinds_of_exchange(solve, grid, grid_kw, schedule_kw, cost):
    plan = solve(site([0.3], grid=grid, probabilities=[0.75, 0.25], **SUN_OR_NONE))
    assert plan.grid_kw[:, 0] == approx(grid_kw)
    assert plan.schedule_kw == approx(schedule_kw)
    assert plan.cost == approx(cost)
    assert plan.marginal_prices["electric"] <= 0.3 + 1e-9


def test_a_declared_schedule_is_kept_or_paid_for(solve):
    firm = {"exchange": "firm"}
    kept = solve(site([0.3, 0.1], grid=firm, electric=5, battery=storage(), nominated_kw=(8,)))
    assert kept.grid_kw[0] == approx([8, 2])
    paid = solve(site([0.3], grid=firm | {"imbalance_per_kwh": 0.1}, electric=5, nominated_kw=(8,)))
    assert paid.cost == approx(5 * 0.3 + 3 * 0.1)


def test_the_worst_case_moves_weight_to_the_dear_scenario(solve):
    plan = solve(site([0.3], radii=(0.3, 0.1), **SUN_OR_NONE))
    assert plan.worst_case_probabilities == approx([0.4, 0.6])
    assert plan.cost == approx(0.6 * 3)
    assert plan.marginal_prices["electric"] <= 0.3 + 1e-9


def test_a_scenario_that_the_worst_case_ignores_is_still_dispatched_well(solve):
    plan = solve(site([0.3], radii=(2, 1), **SUN_OR_NONE))
    assert plan.worst_case_probabilities == approx([0, 1])
    assert plan.grid_kw[:, 0] == approx([0, 10])


@pytest.mark.parametrize("seed", range(20))
def test_the_worst_case_is_the_maximum_over_both_norms(seed):
    rng = np.random.default_rng(seed)
    nominal, costs, (wide, narrow) = rng.dirichlet(np.ones(6)), rng.normal(size=6), rng.random(2)
    bounds = [(0, narrow)] * 6 + [(0, min(narrow, share)) for share in nominal]
    moves = linprog([*-costs, *costs], [[1] * 12], [wide], [[1] * 6 + [-1] * 6], [0], bounds)
    worst = worst_case(site([0], probabilities=nominal, radii=(wide, narrow)), costs)
    assert worst @ costs == approx(nominal @ costs - moves.fun)


def test_the_radii_are_those_of_the_paper():
    assert radii(10, 100, 0.95, 0.99) == approx((0.29957, 0.038005), rel=1e-4)


@pytest.mark.parametrize(("minutes", "exposed_kwh"), [(60, 30 + 20 / 2), (30, (30 + 20 + 10) / 2)])
def test_prices_go_wrong_for_the_budget_of_hours_with_the_most_exchange(
    solve, minutes, exposed_kwh
):
    risk = PriceUncertainty(deviation_per_kwh=0.1, hours=1.5)
    plan = solve(site([0] * 4, electric=[10, -30, 5, 20]), minutes=minutes, price_uncertainty=risk)
    assert plan.cost == approx(0.1 * exposed_kwh)


def test_price_risk_spreads_purchases_over_the_hours(solve):
    risk = PriceUncertainty(deviation_per_kwh=0.1, hours=1)
    plan = solve(site([0.1, 0.15], electric=[0, 10], battery=storage()), price_uncertainty=risk)
    assert plan.grid_kw[0] == approx([5, 5])


@pytest.mark.parametrize(("peak_kw", "grid_kw", "cost"), [(0, [5, 5], 26.5), (8, [2, 8], 1.2)])
def test_a_demand_charge_shaves_only_a_new_peak(solve, peak_kw, grid_kw, cost):
    shaver = site(
        [0.2, 0.1], electric=[0, 10], battery=storage(), paid_kw=peak_kw, demand_charge_per_kw=5
    )
    plan = solve(shaver)
    assert plan.grid_kw[0] == approx(grid_kw)
    assert plan.cost == approx(cost)


def test_load_is_not_shed_to_dodge_a_demand_charge(solve):
    plan = solve(site([0.01], electric=10), minutes=5, demand_charge_per_kw=200)
    assert plan.grid_kw[0] == approx([10])


def test_a_grid_operators_limit_is_planned_around(solve):
    limited = site(
        [0.1, 0.3],
        electric=6,
        battery=storage(initial_soc=0.5),
        power_limits={"grid": PowerLimit(0, 4, 60)},
    )
    assert solve(limited).grid_kw[0] == approx([4, 8])


def test_a_fixed_inflow_counts_in_the_balance_and_at_the_meter(solve):
    plan = solve(site([0.3], grid={"connection_kw": 9}, electric=10, received_kw=4))
    assert plan.grid_kw[0] == approx([5])
    assert plan.unserved_kw["electric"][0] == approx([1])


def test_a_committed_step_has_one_setpoint_for_all_scenarios(solve):
    weather = {"available": {"roof": [[0, 10], [0, 0]]}, "roof": {"type": "pv"}}
    house = site([0.1, 0.5], electric=[0, 10], battery=storage(), **weather)
    free, committed = (solve(house, rolling=RollingHorizon(n, (), False)) for n in (0, 1))
    assert free.devices["battery"].power_kw[:, 0] == approx([0, -10])
    assert committed.devices["battery"].power_kw[:, 0] == approx([-10, -10])
