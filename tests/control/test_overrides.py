from datetime import timedelta

import pytest
from pytest import approx

from tests.support.control import BATTERY, GRID, ROOF, Rig, battery, configure, pv, site, target
from tieline.config.equipment import Key
from tieline.control.overrides import manual_setpoint, operator_limit
from tieline.control.snapshot import Cause, Setpoint
from tieline.errors import InputError

MINUTE = timedelta(minutes=1)


def rig_with(roof_kw=0, grid=None, **keys):
    config = configure(site(grid, battery=battery(**keys), roof=pv()))
    plan = target(300, power_kw={"battery": 0, "roof": 1}, available_kw={"roof": 1})
    return Rig(config, {"electric_load": 300, "roof": roof_kw}, plan).run()


def override(rig, power_kw):
    hold = manual_setpoint(rig.controller.equipment, BATTERY, power_kw, MINUTE)
    rig.controller.override(rig.now, BATTERY, hold, "a test")


def limit(rig, import_kw=None, export_kw=None):
    hold = operator_limit(rig.controller.equipment, "a", import_kw, export_kw, MINUTE)
    rig.controller.override(rig.now, GRID, hold, "a test")


def test_override_holds_expires_and_is_recorded():
    rig = rig_with()
    override(rig, -200)
    assert rig.run(59).setpoint(BATTERY) == Setpoint(-200, Cause.OVERRIDE)
    assert rig.run().setpoint(BATTERY) == Setpoint(0, Cause.PLAN)
    assert rig.events() == [
        "a/battery at -200 kW for 60 s, by a test",
        "a/battery at -200 kW has expired",
    ]


def test_override_passes_through_the_state_of_charge_limit_and_the_import_limit():
    rig = rig_with(grid={"import_kw": 400})
    override(rig, -500)
    assert rig.run().setpoint(BATTERY) == Setpoint(approx(-100), Cause.IMPORT_LIMIT)
    rig = rig_with(initial_soc=0)
    override(rig, 500)
    assert rig.run().setpoint(BATTERY) == Setpoint(0, Cause.EMPTY)


@pytest.mark.parametrize("step", [-7200, 7200])
def test_setting_the_clock_neither_ends_nor_prolongs_an_override(step):
    rig = rig_with()
    override(rig, -200)
    rig.clock_error = step
    assert rig.run(59).kw(BATTERY) == -200
    assert rig.run().kw(BATTERY) == 0


def test_override_outlasts_a_restart_but_not_its_own_end():
    rig = rig_with()
    limit(rig, import_kw=100)
    rig.restart(after=30)
    assert rig.run(25).kw(GRID) == approx(100)
    rig.restart(after=10)
    assert rig.run().kw(GRID) == approx(300)


def test_override_from_a_dry_run_does_not_reach_the_next_run():
    rig = Rig(configure(site(battery=battery())), {}, dry_run=True).run()
    override(rig, -200)
    assert rig.run().setpoint(BATTERY).power_kw == -200
    rig.restart()
    assert rig.run().kw(BATTERY) == 0


def test_operator_limit_is_kept_and_planned_for():
    rig = rig_with(roof_kw=1000)
    limit(rig, export_kw=50)
    assert rig.run(2).kw(GRID) == approx(-50)
    assert (
        rig.controller.make_plan_request(rig.now).live.states["a"].power_limits["grid"].low_kw
        == -50
    )


def test_operator_limit_is_kept_without_the_meter():
    rig = rig_with(roof_kw=1000)
    limit(rig, export_kw=50)
    rig.wires[GRID].cut = True
    assert rig.run(12).kw(ROOF) == 50


@pytest.mark.parametrize(
    ("key", "power_kw", "duration", "words"),
    [
        (GRID, 0, MINUTE, "takes no setpoint: choose one of a/battery, a/roof"),
        (Key("b", "battery"), 0, MINUTE, "takes no setpoint"),
        (BATTERY, 501, MINUTE, "ask for -500 to 500 kW"),
        (BATTERY, float("nan"), MINUTE, "cannot do nan kW"),
        (BATTERY, 0, timedelta(0), "must expire"),
        (BATTERY, 0, timedelta(days=8), "must expire"),
    ],
)
def test_bad_override_is_refused(key, power_kw, duration, words):
    with pytest.raises(InputError, match=words):
        manual_setpoint(rig_with().controller.equipment, key, power_kw, duration)
