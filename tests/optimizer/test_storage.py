import pytest
from pytest import approx

from tests.support.problems import chp_unit, problem, site, storage
from tieline.optimizer.asset_state import StorageState
from tieline.optimizer.problem import PowerLimit, RollingHorizon

ROLLING = RollingHorizon(committed_steps=1, day_ends=())


def test_a_battery_buys_cheap_and_serves_the_dear_hour(solve):
    plan = solve(site([0.1, 0.5], electric=[0, 10], battery=storage()))
    assert plan.grid_kw[0] == approx([10, 0])
    assert plan.cost == approx(1.0)


def test_losses_and_upkeep_are_paid_both_ways(solve):
    battery = storage(efficiency=0.9, upkeep_per_kwh=0.01)
    plan = solve(site([0.1, 0.5], electric=[0, 10], battery=battery))
    assert plan.devices["battery"].power_kw[0] == approx([-10, 8.1])
    assert plan.devices["battery"].soc[0] == approx([0.9, 0])
    assert plan.cost == approx(1 + 1.9 * 0.5 + 18.1 * 0.01)


@pytest.mark.parametrize(
    ("kind", "carrier", "maker"),
    [
        ("heat_store", "heat", {"type": "heat_pump", "heat_kw": 50, "cop": 4}),
        ("cold_store", "cooling", {"type": "electric_chiller", "cooling_kw": 50, "cop": 4}),
    ],
)
def test_a_thermal_store_is_filled_for_its_standing_loss_too(solve, kind, carrier, maker):
    tank = storage(kind, loss_per_hour=0.2)
    plan = solve(site([0.1, 0.5], tank=tank, maker=maker, **{carrier: [0, 4]}))
    assert plan.devices["tank"].power_kw[0] == approx([-5, 4])
    assert plan.cost == approx(5 / 4 * 0.1)


def test_only_the_rest_of_the_first_step_counts(solve):
    plan = solve(site([0.1, 0.5], electric=[0, 10], battery=storage()), elapsed_minutes=45)
    assert plan.devices["battery"].soc[0] == approx([0.25, 0])
    assert plan.cost == approx(2.5 * 0.1 + 7.5 * 0.5)


def test_a_stored_kwh_is_worth_what_it_saves(solve):
    plan = solve(site([0.1, 0.5, 0.4], electric=[0, 20, 5], battery=storage(kw=5, efficiency=0.9)))
    assert plan.devices["battery"].stored_value[0] == approx(0.5 * 0.9)


def test_a_state_of_charge_under_the_minimum_is_neither_clamped_nor_lowered(solve):
    battery = storage(kwh=100, min_soc=0.15)
    plan = solve(
        site([0.5, 0.1], electric=5, battery=battery, assets={"battery": StorageState(0.14)})
    )
    assert plan.devices["battery"].power_kw[0] == approx([-1, 0])
    assert plan.devices["battery"].soc[0] == approx([0.15, 0.15])
    assert plan.cost == approx(6 * 0.5 + 5 * 0.1)


def test_a_state_of_charge_under_the_minimum_stays_where_nothing_can_raise_it(solve):
    battery = storage(kwh=100, min_soc=0.15, initial_soc=0.14)
    plan = solve(site([0.5, 0.1], grid={"import_kw": 0}, electric=5, battery=battery))
    assert plan.devices["battery"].soc[0] == approx([0.14, 0.14])


def test_a_tank_over_its_maximum_with_no_heat_load_stays_full(solve):
    tank = storage("heat_store", efficiency=0.9, max_soc=0.9, initial_soc=1)
    plan = solve(site([0.5, 0.1], tank=tank)).devices["tank"]
    assert plan.soc[0] == approx([1, 1])
    assert plan.shortfall_kwh == approx([-1])


def test_a_final_state_of_charge_out_of_reach_is_reported_as_a_shortfall(solve):
    plan = solve(site([0.1], battery=storage(kw=3, initial_soc=0.2, final_soc=0.8)))
    assert plan.devices["battery"].soc[0] == approx([0.5])
    assert plan.devices["battery"].shortfall_kwh == approx([3])
    assert plan.cost == approx(0.3)


def test_a_full_battery_does_not_burn_energy_at_a_negative_price(planner):
    battery = storage(kw=5, efficiency=0.9, initial_soc=1)
    plan = planner.plan(problem(site([-0.1], -0.1, battery=battery)))
    assert plan.sites["a"].grid_kw[0] == approx([0])
    assert (plan.total_cost, plan.lower_bound) == approx((0, 0), abs=1e-5)


def test_a_full_tank_does_not_burn_a_chp_units_heat(solve):
    tank = storage("heat_store", kw=5, efficiency=0.9, initial_soc=1)
    plan = solve(site([0.9], electric=10, chp=chp_unit(heat_efficiency=0.4), tank=tank))
    assert plan.devices["chp"].power_kw[0] == approx([0])
    assert plan.marginal_prices["electric"] == approx([0.9])


def test_a_battery_may_make_room_in_one_step_to_be_paid_in_the_next(solve):
    battery = storage(kw=5, efficiency=0.9, initial_soc=1)
    plan = solve(site([-0.1, -0.1], -0.1, battery=battery))
    assert plan.devices["battery"].power_kw[0] == approx([4.05, -5])


def test_a_rolling_plan_keeps_surplus_for_later_and_buys_none_to_hoard(solve):
    sunny = {"available": {"roof": [[0, 4]]}, "roof": {"type": "pv"}}
    plan = solve(site([0.3, 0.3], 0.05, battery=storage(), **sunny), rolling=ROLLING)
    assert plan.devices["battery"].soc[0] == approx([0, 0.4])
    assert plan.cost == approx(0)


def test_a_rolling_plan_uses_what_is_stored_at_an_ordinary_price(solve):
    plan = solve(site([0.3, 0.3], electric=2, battery=storage(initial_soc=1)), rolling=ROLLING)
    assert plan.devices["battery"].soc[0] == approx([0.8, 0.6])


def test_what_is_left_is_sold_where_nothing_follows_the_horizon(solve):
    last = RollingHorizon(1, (), values_leftovers=False)
    assert solve(site([0.3], 0.05, battery=storage(initial_soc=1)), rolling=last).cost == approx(
        -0.5
    )


def test_a_power_limit_binds_only_the_steps_that_begin_within_it(solve):
    power_limits = {"battery": PowerLimit(0, 0, seconds=1200)}
    prices = [0.1, 0.1, 0.2, 0.9]
    plan = solve(
        site(prices, electric=[0, 0, 0, 5], battery=storage(), power_limits=power_limits),
        elapsed_minutes=45,
    )
    assert plan.devices["battery"].power_kw[0] == approx([0, 0, -5, 5])
    assert plan.missed_limits == ()


def test_a_forced_discharge_ends_with_the_storage_empty_and_is_reported(solve):
    limited = site(
        [0.3] * 3, battery=storage(initial_soc=0.6), power_limits={"battery": PowerLimit(4, 4)}
    )
    plan = solve(limited, rolling=ROLLING)
    assert plan.devices["battery"].power_kw[0] == approx([4, 2, 0])
    assert plan.missed_limits == ("battery",)
