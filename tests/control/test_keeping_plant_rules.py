"""Control keeps an inverter's limit, a battery's grid rules and its taper, whatever the plan."""

from datetime import timedelta

import pytest
from pydantic import ValidationError
from pytest import approx

from tests.support.control import BATTERY, START, Rig, battery, configure, pv, site, target
from tieline.config.consistency import conflicts
from tieline.config.equipment import Key
from tieline.control.snapshot import Cause
from tieline.sim.plant import Kind, Plant

GRID, ROOF = Key("a", "grid"), Key("a", "roof")
HYBRID = {"inverters": {"hybrid": {"ac_kw": 400, "devices": ["roof", "battery"]}}}


def running(plant, planned_kw, **truth):
    plan = target(power_kw={"battery": planned_kw, "roof": 1000})
    return Rig(configure(plant), truth, plan).run(20)


@pytest.mark.parametrize(("sun_kw", "battery_kw"), [(0, 0), (180, -80)])
def test_a_battery_barred_from_import_takes_only_the_surplus(sun_kw, battery_kw):
    plant = site(battery=battery(charge_from_grid=False), roof=pv())
    rig = running(plant, -300, electric_load=100, roof=sun_kw)
    assert rig.kw(BATTERY) == approx(battery_kw, abs=0.01)
    assert rig.violations() == []


def test_a_battery_barred_from_export_serves_only_the_load():
    plant = site(battery=battery(discharge_to_grid=False), roof=pv())
    plan = target(-200, power_kw={"battery": 300, "roof": 1000})
    rig = Rig(configure(plant), {"electric_load": 100, "roof": 30}, plan).run(20)
    assert (rig.kw(BATTERY), rig.kw(ROOF)) == approx((70, 30), abs=0.01)
    assert rig.setpoint(BATTERY).cause is Cause.GRID_RULE


def test_a_battery_makes_room_for_the_sun_in_their_inverter():
    rig = running(site(battery=battery(), roof=pv()) | HYBRID, 300, electric_load=900, roof=250)
    assert (rig.kw(ROOF), rig.kw(BATTERY)) == approx((250, 148))
    assert rig.violations() == []


def test_the_setpoint_follows_the_taper():
    tapering = battery(initial_soc=0.9, taper={"from_soc": 0.8, "full_kw": 100})
    rig = running(site(battery=tapering, roof=pv()), -500, electric_load=0, roof=500)
    assert rig.setpoint(BATTERY).power_kw == approx(-296, abs=2)
    assert rig.kw(BATTERY) == rig.setpoint(BATTERY).power_kw


def test_the_simulated_plant_clips_tapers_and_records_each_broken_rule():
    rules = {"charge_from_grid": False, "discharge_to_grid": False, "taper": {"from_soc": 0}}
    config = configure(site(battery=battery(**rules), roof=pv()) | HYBRID)
    plant = Plant(config, lambda key: 200.0 * (key == ROOF), START)
    for second, (asked_kw, given_kw) in enumerate([(-500, -250), (300, 200)], 1):
        plant.command(BATTERY, asked_kw)
        assert plant.read(BATTERY)["power"] == approx(given_kw)
        plant.advance(START + timedelta(seconds=second))
    kinds = {each.kind for each in plant.record.violations()}
    assert kinds == {Kind.GRID_CHARGE, Kind.GRID_DISCHARGE, Kind.INVERTER}


def test_keys_that_cannot_be_meant_are_refused():
    inverters = {"hybrid": {"ac_kw": 5, "devices": ["batery", "roof", "roof"]}}
    config = configure(site(battery=battery(), roof=pv()) | {"inverters": inverters})
    misspelt, twice = (each.text for each in conflicts(config))
    assert "battery" in misspelt
    assert "list it once" in twice
    with pytest.raises(ValidationError, match="full_kw is above charge_kw"):
        configure(site(battery=battery(taper={"from_soc": 0.5, "full_kw": 900})))
