from math import inf, log, nan

import pytest
from pytest import approx

from tests.support.plant import GRID, at, engine, episodes, plant, site, steps, store
from tieline.config.equipment import Key

UNIT = Key("a", "unit")
HEAT, COOLING = Key("a", "heat_load"), Key("a", "cooling_load")
BOILER = {"type": "boiler", "heat_kw": 100, "efficiency": 0.8}
ABSORBER = {"type": "absorption_chiller", "cooling_kw": 100, "cop": 0.5}


def alone(device, actual=None):
    return plant({"a": site(("electric", "heat", "cooling"), unit=device)}, actual)


def drive(simulated, *schedule):
    """Give each command and hold it until its minute."""
    for power_kw, minute in schedule:
        simulated.command(UNIT, power_kw)
        simulated.advance(at(minutes=minute))
    return simulated.record.totals()


@pytest.mark.parametrize(
    ("device", "grid_kw", "heat_kwh", "cooling_kwh", "gas_kwh"),
    [
        (engine(heat_efficiency=0.5), -40, 50, 0, 100),
        (BOILER, 0, 40, 0, 50),
        ({"type": "heat_pump", "heat_kw": 100, "cop": 4}, 10, 40, 0, 0),
        ({"type": "electric_chiller", "cooling_kw": 100, "cop": 5}, 8, 0, 40, 0),
        (store(), -40, 0, 0, 0),
        (store("heat_store"), 0, 40, 0, 0),
        (store("cold_store"), 0, 0, 40, 0),
    ],
)
def test_an_hour_at_40_kw_reaches_the_right_carriers(
    device, grid_kw, heat_kwh, cooling_kwh, gas_kwh
):
    totals = drive(alone(device), (40, 60))
    assert totals.net_kwh(GRID) == approx(grid_kw)
    assert totals.vented_kwh == approx({HEAT: heat_kwh, COOLING: cooling_kwh})
    assert sum(totals.gas_kwh.values()) == approx(gas_kwh)


def test_a_store_loses_on_the_way_in_and_on_the_way_out():
    simulated = alone(store(charge_efficiency=0.9, discharge_efficiency=0.8))
    drive(simulated, (-10, 60))
    assert simulated.read(UNIT)["soc"] == approx(0.59)
    drive(simulated, (8, 120))
    assert simulated.read(UNIT)["soc"] == approx(0.49)


def test_a_store_runs_through_its_limit_and_stops_only_when_full():
    simulated = alone(store(max_soc=0.9))
    totals = drive(simulated, (-40, 120))
    assert (simulated.read(UNIT)["soc"], simulated.read(UNIT)["power"]) == (1, 0)
    assert totals.positive_kwh[GRID] == approx(50)
    assert episodes(simulated) == [("max_soc", "a/unit", 3600.9, 899.1, 0.1)]


def test_a_store_that_starts_too_low_breaks_its_limit_only_by_going_lower():
    simulated = alone(store(min_soc=0.15, initial_soc=0.1))
    drive(simulated, (0, 10), (-6, 20))
    assert episodes(simulated) == []
    drive(simulated, (11, 600))
    assert episodes(simulated) == [("min_soc", "a/unit", 1200, 3600, 0.15)]


def test_standing_loss_compounds_and_a_full_store_only_tops_itself_up():
    simulated = alone(store(loss_per_hour=0.1))
    drive(simulated, (0, 120))
    assert simulated.read(UNIT)["soc"] == approx(0.5 * 0.9**2)
    drive(simulated, (-50, 600))
    assert simulated.read(UNIT)["soc"] == 1
    assert simulated.read(UNIT)["power"] == approx(100 * log(0.9))


@pytest.mark.parametrize(("command", "power", "excess"), [(70, 50, 20), (nan, 0, inf)])
def test_a_command_beyond_the_rating_is_cut_and_recorded(command, power, excess):
    simulated = alone(store())
    drive(simulated, (command, 1))
    assert simulated.read(UNIT)["power"] == power
    assert episodes(simulated) == [("rating", "a/unit", 0, 60, excess)]


def test_a_generator_gives_what_the_weather_allows_under_its_curtailment_limit():
    simulated = alone({"type": "pv", "rated_kw": 90}, {"a/unit": steps(20, 80, 100, -1)})
    totals = drive(simulated, (50, 120), (inf, 240))
    assert totals.positive_kwh[UNIT] == approx(20 + 50 + 90)
    assert totals.curtailed_kwh[UNIT] == approx(30)
    assert episodes(simulated) == []


def test_shifting_is_bounded_by_the_real_load_which_its_meter_still_shows():
    shiftable = {"type": "shiftable_load", "in_fraction": 0.2, "out_fraction": 0.1}
    simulated = alone(shiftable, {"a/electric_load": steps(100, 50, 50)})
    totals = drive(simulated, (8, 120), (-99, 180))
    assert (totals.positive_kwh[UNIT], totals.negative_kwh[UNIT]) == approx((8 + 5, 10))
    assert simulated.read(Key("a", "electric_load"))["power"] == 50
    assert simulated.read(GRID)["power"] == 60


def test_a_chp_unit_jumps_to_minimum_load_ramps_and_stops_from_minimum_load():
    simulated = alone(engine(min_load_kw=40, ramp_kw_per_min=10))
    simulated.command(UNIT, 100)
    seen = []
    for minute in (0, 3, 10, 13, 15.99, 16.01):
        simulated.advance(at(minutes=minute))
        seen.append(simulated.read(UNIT)["power"])
        if minute == 10:
            simulated.command(UNIT, 0)
    assert seen == approx([40, 70, 100, 70, 40.1, 0])
    assert simulated.record.totals().positive_kwh[UNIT] == approx((6 * 70 + 4 * 100 + 6 * 70) / 60)
    assert (simulated.record.totals().starts[UNIT], episodes(simulated)) == (1, [])


def test_a_chp_unit_cannot_run_below_minimum_load():
    simulated = alone(engine(min_load_kw=40))
    assert drive(simulated, (10, 60)).positive_kwh[UNIT] == approx(40)
    assert episodes(simulated) == [("min_load", "a/unit", 0, 3600, 30)]


def test_cutting_a_run_or_a_rest_short_is_recorded():
    simulated = alone(engine(min_load_kw=40, min_run="30min", min_rest="10min"))
    totals = drive(simulated, (50, 20), (0, 25), (50, 55), (0, 65), (50, 70))
    assert totals.starts[UNIT] == 3
    assert episodes(simulated) == [
        ("min_run", "a/unit", 1200, 600, 600),
        ("min_rest", "a/unit", 1500, 300, 300),
    ]


def test_a_setpoint_that_runs_ahead_of_the_ramp_is_recorded_and_one_in_step_is_not():
    hasty, patient = (alone(engine(ramp_kw_per_min=10, initial_kw=20)) for _ in range(2))
    drive(hasty, *[(70, minute) for minute in range(1, 9)])
    drive(patient, (70, 5), (20, 10), (20, 11))
    assert episodes(hasty) == [("ramp", "a/unit", 0, 180, 30)]
    assert episodes(patient) == []


def test_a_tripped_chp_unit_stops_without_a_violation_and_waits_for_a_command():
    simulated = alone(engine(min_load_kw=40, min_run="1h", ramp_kw_per_min=1))
    drive(simulated, (40, 10))
    simulated.trip(UNIT)
    drive(simulated, (40, 20))
    assert [simulated.read(UNIT)[point] for point in ("power", "running", "fault")] == [0, 0, 1]
    simulated.trip(UNIT, False)
    assert (simulated.read(UNIT)["power"], episodes(simulated)) == (0, [])
    drive(simulated, (40, 30))
    assert simulated.read(UNIT)["power"] == 40


def test_heat_that_is_short_is_unserved_and_heat_to_spare_is_vented():
    simulated = alone(BOILER, {"a/heat_load": steps(50, 20)})
    totals = drive(simulated, (30, 120))
    assert (totals.unserved_kwh[HEAT], totals.vented_kwh[HEAT]) == approx((20, 10))
    assert episodes(simulated) == [
        ("unserved", "a/heat_load", 0, 3600, 20),
        ("surplus", "a/heat_load", 3600, 3600, 10),
    ]


def test_a_dump_cooler_takes_surplus_heat_lawfully():
    devices = {"unit": engine(heat_efficiency=0.4), "dump": {"type": "dump_cooler", "heat_kw": 50}}
    simulated = plant({"a": site(("heat",), **devices)}, {"a/heat_load": 10})
    simulated.command(Key("a", "dump"), -30)
    assert drive(simulated, (40, 60)).vented_kwh[HEAT] == approx(0)
    assert episodes(simulated) == []


def test_nothing_draws_heat_that_is_not_there():
    devices = {"unit": BOILER, "absorber": ABSORBER, "tank": store("heat_store")}
    simulated = plant({"a": site(("cooling",), **devices)}, {"a/cooling_load": 20})
    simulated.command(Key("a", "absorber"), 20)
    simulated.command(Key("a", "tank"), -40)
    totals = drive(simulated, (40, 60))
    assert simulated.read(Key("a", "tank"))["soc"] == approx(0.7)
    assert totals.unserved_kwh == approx({HEAT: 0, COOLING: 10})
