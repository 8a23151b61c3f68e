"""Control keeps a reserve, holds a quarter-hour's mean, and breaks ties as the plan does."""

import pytest
from pytest import approx

from tests.support.control import (
    BATTERY,
    ENGINE,
    GRID,
    ROOF,
    Rig,
    battery,
    configure,
    engine,
    pv,
    site,
    steps,
    target,
)
from tieline.control.demand_limit import DemandInterval
from tieline.control.snapshot import Cause

CHARGED = {"buy": 0.3, "demand_charge_per_kw": 10}


def following(load_kw, soc=0.5, grid_kw=200, battery_kw=0, value=0.2, **plan):
    config = configure(site(battery=battery(initial_soc=soc)), tariff=CHARGED)
    keys = {"power_kw": {"battery": battery_kw}, "stored_value": {"battery": value}}
    plan = target(grid_kw, **keys, **{"starting_peak_kw": 300, **plan})
    return Rig(config, {"electric_load": load_kw}, plan)


@pytest.mark.parametrize(
    ("interval", "lowest_kw", "limit_kw"),
    [
        (DemandInterval(), 0, 300),
        (DemandInterval(20, 300, 600), 0, 600),
        (DemandInterval(20, 300, 600), 320, 400),
        (DemandInterval(30, 300, 600), 0, 270),
        (DemandInterval(99, 300, 600), 0, 0),
    ],
)
def test_the_limit_follows_the_energy_that_is_left(interval, lowest_kw, limit_kw):
    assert interval.limit_kw(300, 3, lowest_kw) == approx(limit_kw)


def test_a_pulse_that_the_quarter_hour_has_room_for_needs_no_action():
    rig = following(steps((0, 200), (100, 400), (110, 200)), value=0.5)
    assert max(rig.trace(BATTERY, 115)) == 0


def test_a_lasting_excess_is_shaved_so_that_the_mean_holds():
    rig = following(steps((0, 280), (200, 400)), value=0.5).run(901)
    assert rig.controller.peaks_kw(rig.now)["a"] == approx(300, abs=0.5)


def test_a_planned_peak_is_not_filled_when_the_load_stays_away():
    plan = {"grid_kw": 450, "battery_kw": 50, "price": 5, "value": 5, "peak_kw": 450}
    assert following(400, **plan).run(3).kw(GRID) == approx(350)
    assert following(400, reserve_soc={"battery": 0.9}, **plan).run(3).kw(GRID) == approx(350)


def test_the_reserve_is_not_spent_on_prices_but_on_a_peak():
    reserve = {"reserve_soc": {"battery": 0.5}}
    assert following(250).run(3).kw(BATTERY) == approx(50)
    assert following(250, **reserve).run(3).kw(BATTERY) == approx(0, abs=0.1)
    assert following(350, **reserve).run(3).kw(BATTERY) == approx(50, abs=1)


def test_a_spent_reserve_is_refilled_under_the_peak():
    rig = following(200, soc=0.2, reserve_soc={"battery": 0.5}).run(3)
    assert rig.kw(GRID) == approx(300, abs=3)
    rig = following(200, soc=0.49, reserve_soc={"battery": 0.5}).run(3)
    assert rig.kw(BATTERY) == approx(-40, abs=1)
    assert rig.setpoint(BATTERY).cause is Cause.RESERVE


@pytest.mark.parametrize(
    ("export_kw", "price", "load_kw"), [(0, 0, 50), (1000, 0.1, 50), (1000, 0.3, 150)]
)
def test_at_equal_cost_the_store_moves_before_the_grid_or_the_sun(export_kw, price, load_kw):
    config = configure(site({"export_kw": export_kw}, battery=battery(), roof=pv()))
    plan = target(
        price=price,
        power_kw={"battery": 0, "roof": 100},
        available_kw={"roof": 100},
        stored_value={"battery": price},
    )
    rig = Rig(config, {"electric_load": load_kw, "roof": 100}, plan).run(4)
    assert (rig.kw(BATTERY), rig.kw(ROOF)) == approx((load_kw - 100, 100))


def starting_chp(heat_kw, reserve_soc=0.0, **devices):
    """Its minimum run gives 5 kWh of heat, and the plan would fill the tank's 6 kWh in 72 s."""
    unit = engine(heat_efficiency=0.4, min_load_kw=100, min_run="180s")
    tank = battery(type="heat_store", capacity_kwh=12, initial_soc=0.5)
    config = configure(site(loads=("electric", "heat"), engine=unit, tank=tank, **devices))
    powers = {"engine": 400, "tank": -300} | dict.fromkeys(devices, 0)
    plan = target(power_kw=powers, reserve_soc={"tank": reserve_soc})
    return Rig(config, {"electric_load": 400, "heat_load": heat_kw}, plan)


def test_a_tank_keeps_room_for_the_rest_of_a_minimum_run():
    rig = starting_chp(steps((0, 100), (80, 0))).run(170)
    assert rig.kw(ENGINE) >= 100
    assert not rig.violations()


def test_no_room_is_kept_in_the_reserve_or_beside_a_dump_cooler():
    cooler = {"type": "dump_cooler", "heat_kw": 100}
    assert starting_chp(100).run(50).kw(ENGINE) < 250
    assert starting_chp(100, reserve_soc=1.0).run(50).kw(ENGINE) == approx(400)
    assert starting_chp(100, cooler=cooler).run(50).kw(ENGINE) == approx(400)
