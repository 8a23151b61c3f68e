import pytest
from pytest import approx

from tests.support.control import (
    BATTERY,
    ENGINE,
    GRID,
    Rig,
    battery,
    configure,
    engine,
    site,
    target,
)
from tieline.config.equipment import Key
from tieline.control.snapshot import Cause, Setpoint


def chp_rig(planned_kw, **keys):
    config = configure(site(engine=engine(min_load_kw=100, **keys)))
    return Rig(config, {"electric_load": 500}, target(power_kw={"engine": planned_kw}))


def asked(rig, cycles):
    return [rig.run().setpoint(ENGINE).power_kw for _ in range(cycles)]


@pytest.mark.parametrize(
    ("planned_kw", "soc", "cause"), [(500, 0.2, Cause.EMPTY), (-500, 0.8, Cause.FULL)]
)
def test_storage_stops_at_its_state_of_charge_limit(planned_kw, soc, cause):
    config = configure(site(battery=battery(capacity_kwh=10, min_soc=0.2, max_soc=0.8)))
    rig = Rig(config, {}, target(-planned_kw, power_kw={"battery": planned_kw})).run(60)
    assert rig.plant.read(BATTERY)["soc"] == approx(soc, abs=1e-4)
    assert rig.setpoint(BATTERY).cause is cause
    assert rig.violations(longer_than=0) == []


def test_storage_below_its_minimum_is_not_discharged_but_may_charge():
    config = configure(site(battery=battery(initial_soc=0.14, min_soc=0.15)))
    rig = Rig(config, {}, target(power_kw={"battery": 100}))
    assert rig.run().kw(BATTERY) == 0
    rig.follow(target(power_kw={"battery": -100}))
    assert rig.run().kw(BATTERY) == -100


def test_solver_noise_is_not_sent_to_a_device():
    rig = Rig(configure(site(battery=battery())), {}, target(power_kw={"battery": 4e-28}))
    assert rig.run(15).setpoint(BATTERY) == Setpoint(0, Cause.PLAN)


def test_old_state_of_charge_is_taken_to_have_moved_on():
    config = configure(site(battery=battery(capacity_kwh=10, min_soc=0.4)))
    rig = Rig(config, {}, target(power_kw={"battery": 500})).run()
    rig.wires[BATTERY].false = {"soc": None}
    assert rig.run(9).plant.read(BATTERY)["soc"] >= 0.4 - 1e-9


def test_shifting_is_bounded_by_the_measured_load():
    config = configure(
        site(flex={"type": "shiftable_load", "in_fraction": 0.1, "out_fraction": 0.2})
    )
    rig = Rig(config, {"electric_load": 100}, target(power_kw={"flex": 80}))
    assert rig.run(2).setpoint(Key("a", "flex")).power_kw == approx(20)


def test_chp_unit_starts_at_minimum_load_and_ramps_up_and_down():
    rig = chp_rig(300, ramp_kw_per_min=3000, min_run="1s")
    assert asked(rig, 6) == approx([100, 150, 200, 250, 300, 300])
    rig.follow(target(power_kw={"engine": 0}))
    assert asked(rig, 6) == approx([250, 200, 150, 100, 0, 0])
    assert rig.violations(longer_than=0) == []


def test_ramp_does_not_leap_after_a_late_cycle():
    rig = chp_rig(400, ramp_kw_per_min=600).run(3)
    rig.second += 5
    assert asked(rig, 2) == approx([130, 140])


def test_chp_unit_keeps_its_run_and_rest_times():
    rig = chp_rig(300, min_run="20s", min_rest="30s").run(2)
    rig.follow(target(power_kw={"engine": 0}))
    assert rig.run(10).setpoint(ENGINE) == Setpoint(100, Cause.MIN_RUN)
    assert rig.run(12).kw(ENGINE) == 0
    rig.follow(target(power_kw={"engine": 300}))
    assert rig.run(20).setpoint(ENGINE) == Setpoint(0, Cause.MIN_REST)
    assert rig.run(12).kw(ENGINE) == 300
    assert rig.violations(longer_than=0) == []


def test_rest_time_outlasts_a_restart():
    rig = chp_rig(300, min_rest="60s").run(2)
    rig.controller.apply_fallbacks(rig.now, rig.wires, [ENGINE])
    rig.restart(after=2)
    assert set(asked(rig, 57)) == {0}
    assert rig.run(6).kw(ENGINE) == 300
    assert rig.violations(longer_than=0) == []


def test_setting_the_clock_ahead_does_not_shorten_a_rest():
    rig = chp_rig(0, min_rest="60s", initial_kw=200).run(3)
    rig.follow(target(power_kw={"engine": 300}))
    rig.clock_error = 3600
    assert rig.run(30).setpoint(ENGINE) == Setpoint(0, Cause.MIN_REST)


def test_chp_unit_that_trips_rests_before_it_is_started_again():
    rig = chp_rig(300, min_rest="60s").run(3)
    rig.plant.trip(ENGINE)
    assert rig.run().setpoint(ENGINE) == Setpoint(0, Cause.DEVICE_LOST)
    rig.plant.trip(ENGINE, False)
    assert rig.run(30).setpoint(ENGINE) == Setpoint(0, Cause.MIN_REST)


def test_chp_unit_that_ran_on_through_an_outage_is_taken_as_it_is_found():
    rig = chp_rig(300, ramp_kw_per_min=3000, min_rest="1h").run(8)
    rig.wires[ENGINE].cut = True
    assert rig.run(20).setpoint(ENGINE).power_kw == 0
    rig.wires[ENGINE].cut = False
    assert rig.trace(ENGINE, 3) == approx([300] * 3)


def test_slow_chp_unit_started_against_the_plan_is_given_time_and_ramps_once_it_runs():
    config = configure(site({"import_kw": 400}, engine=engine(min_load_kw=150, ramp_kw_per_min=60)))
    rig = Rig(config, {"electric_load": 600}, target(400, power_kw={"engine": 0}))
    rig.wires[ENGINE].deaf = True
    assert set(asked(rig, 90)) == {150}
    rig.wires[ENGINE].deaf = False
    assert rig.run(400).kw(GRID) == approx(398)
    assert rig.plant.record.totals().starts[ENGINE] == 1
    assert rig.events() == []


def test_chp_unit_without_a_power_reading_keeps_its_run_time():
    rig = chp_rig(300, min_run="30min")
    rig.wires[ENGINE].points, rig.wires[ENGINE].false = (), {"power": None, "running": None}
    rig.run(2).follow(target(power_kw={"engine": 0}))
    assert set(asked(rig, 60)) == {100}


def test_chp_unit_runs_on_while_a_clock_that_was_set_back_waits_for_its_plan():
    rig = chp_rig(300, min_rest="30min").run(400)
    rig.clock_error = -3600
    assert set(asked(rig, 60)) == {300}


def test_fallbacks_are_written_even_before_the_first_cycle():
    rig = Rig(configure(site(battery=battery(fallback_kw=-50))), {})
    rig.controller.apply_fallbacks(rig.now, rig.wires, [BATTERY])
    assert rig.wires[BATTERY].sent == [-50]


def test_running_chp_unit_is_adopted_until_the_first_plan_is_overdue():
    config = configure(
        site(engine=engine(min_load_kw=100, initial_kw=250)), solver={"time_limit": "20s"}
    )
    rig = Rig(config, {"electric_load": 500})
    assert set(asked(rig, 19)) == {250}
    assert rig.run(3).setpoint(ENGINE) == Setpoint(0, Cause.NO_PLAN)


def test_last_setpoints_stop_a_chp_unit_at_once_but_respect_a_full_battery():
    devices = {
        "engine": engine(min_load_kw=100, min_run="1h"),
        "battery": battery(initial_soc=1, fallback_kw=-50),
    }
    rig = Rig(configure(site(**devices)), {}, target(power_kw={"engine": 300, "battery": 0})).run(2)
    rig.controller.apply_fallbacks(rig.now, rig.wires, rig.controller.equipment)
    assert (rig.wires[ENGINE].sent[-1], rig.wires[BATTERY].sent[-1]) == (0, 0)
