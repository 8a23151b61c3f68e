from typing import Literal

import pytest

from tests.support.control import BATTERY, GRID, Rig, battery, configure, engine, pv, site, target
from tieline.config.devices import DEVICE_KINDS, Battery
from tieline.config.equipment import Key
from tieline.control.assets import initial_unit, unit_class
from tieline.control.curtailment import CurtailmentLimit
from tieline.control.snapshot import Availability, Cause, Setpoint
from tieline.control.state import checked

CHILLER = {"cooling_kw": 9, "cop": 3}
KEYS = {
    "pv": pv(),
    "wind": {"forecast": 0},
    "chp": engine(),
    "boiler": {"heat_kw": 9, "efficiency": 0.9},
    "heat_pump": {"heat_kw": 9, "cop": 3},
    "dump_cooler": {"heat_kw": 9},
    "electric_chiller": CHILLER,
    "absorption_chiller": CHILLER,
    "battery": battery(),
    "heat_store": battery(),
    "cold_store": battery(),
    "shiftable_load": {"in_fraction": 0.2, "out_fraction": 0.2},
}


@pytest.fixture(scope="module")
def units():
    """The unit of one device of each kind, after a few cycles at 5 kW."""
    devices = {kind: KEYS[kind] | {"type": kind} for kind in DEVICE_KINDS}
    config = configure(site(loads=("electric", "heat", "cooling"), **devices))
    rig = Rig(config, {"electric_load": 300}, target(power_kw=dict.fromkeys(devices, 5))).run(4)
    monitors = rig.controller.state.estimator.monitors
    return {kind: monitors[Key("a", kind)].unit for kind in devices}


@pytest.mark.parametrize("kind", DEVICE_KINDS)
def test_unit_agrees_with_the_traits_of_its_kind(units, kind):
    unit, traits = units[kind], DEVICE_KINDS[kind]
    assert (unit.soc is not None) == traits.has_soc
    assert isinstance(unit.rule, CurtailmentLimit) == traits.setpoint_is_curtailment_limit


@pytest.mark.parametrize("kind", DEVICE_KINDS)
def test_unit_restores_the_planning_state_from_what_it_saves(units, kind):
    unit = units[kind]
    saved, restored = unit.saved_state(), initial_unit(unit.item)
    assert saved.keys() == unit.saved_forms.keys()
    for name, value in saved.items():
        checked({(name, unit.item.key): value})
        restored = restored.restored(name, value, 0)
    assert restored.planning_state() == unit.planning_state()


def test_a_new_kind_does_not_inherit_the_unit_of_its_base_class():
    class Flywheel(Battery):
        type: Literal["flywheel"]

    with pytest.raises(KeyError, match="Flywheel"):
        unit_class(Flywheel(**battery() | {"type": "flywheel"}))


def test_status_keeps_the_last_state_of_charge_apart_from_a_stale_reading():
    rig = Rig(configure(site(battery=battery())), {"electric_load": 300}, target(power_kw={})).run(
        2
    )
    status = rig.controller.asset_status(BATTERY)
    assert (status.is_up, status.soc, status.age_seconds(rig.second)) == (True, 0.5, 0)

    rig.wires[BATTERY].cut = True
    statuses = rig.run(20).controller.status()
    status = statuses[BATTERY]
    assert (status.availability, status.trouble) == (Availability.LOST, "no answer")
    assert (status.soc, status.assumed_soc, status.age_seconds(rig.second)) == (None, 0.5, 20)
    assert status.setpoint == Setpoint(0, Cause.DEVICE_LOST)
    assert statuses[GRID].power_kw == 300
