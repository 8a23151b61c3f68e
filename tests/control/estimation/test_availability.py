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
from tieline.config.equipment import Key
from tieline.control.snapshot import Availability, Cause, Setpoint
from tieline.drivers.link import LinkHealth
from tieline.optimizer.asset_state import StorageState
from tieline.optimizer.problem import PowerLimit

SPARE, LOAD = Key("a", "spare"), Key("a", "electric_load")


def firm(load=300, unlinked=(), control=None, **devices):
    config = configure(
        site({"exchange": "firm"}, battery=battery(fallback_kw=-10), **devices),
        control=control or {},
    )
    plan = target(
        100, power_kw={**dict.fromkeys(devices, 0), "battery": 200}, stored_value={"spare": 0.4}
    )
    return Rig(config, {"electric_load": load}, plan, unlinked=unlinked)


def power_limits(rig):
    return rig.controller.make_plan_request(rig.now).live.states["a"].power_limits


def test_lost_meter_puts_the_site_on_its_fallbacks_and_control_resumes_by_itself():
    rig = firm().run(3)
    rig.wires[GRID].cut = True
    assert rig.trace(BATTERY, 12) == approx([200] * 10 + [-10] * 2)
    assert rig.setpoint(BATTERY).cause is Cause.METER_LOST
    rig.wires[GRID].cut = False
    assert rig.run().kw(BATTERY) == approx(200)
    assert rig.events() == ["a/grid: no answer", "a/grid is back"]


def test_lost_meter_leaves_other_sites_alone_and_shuts_the_tie():
    config = configure(
        site(battery=battery()),
        others={"b": site()},
        ties=[{"between": ["a", "b"], "limit_kw": 100}],
    )
    rig = Rig(
        config,
        {},
        {"a": target(-50, 0.1, power_kw={"battery": 80}, sent_kw={"b": 30}), "b": target()},
    )
    rig.run().wires[Key("b", "grid")].cut = True
    assert rig.run(12).kw(BATTERY) == approx(80)
    assert rig.controller.decision.virtual_kw == {Key("a", "tie_b"): 0}
    assert rig.controller.make_plan_request(rig.now).shut_ties == {Key("a", "tie_b")}


def test_each_value_has_its_own_age():
    rig = firm().run(3)
    rig.wires[BATTERY].false = {"soc": None}
    assert rig.run(11).setpoint(BATTERY) == Setpoint(-10, Cause.DEVICE_LOST)


def test_lost_device_is_planned_around():
    rig = firm().run(3)
    assert power_limits(rig) == {}
    assert rig.controller.reason_to_plan(rig.now) is None
    rig.wires[BATTERY].cut = True
    assert rig.run(11).controller.reason_to_plan(rig.now)
    assert power_limits(rig) == {"battery": PowerLimit(-10, -10)}


def test_others_step_in_at_once_for_a_silent_device():
    rig = firm(steps((0, 300), (5, 400)), spare=battery()).run(4)
    rig.wires[BATTERY].cut = True
    assert (rig.run(2).kw(GRID), rig.kw(SPARE)) == approx((100, 100))


def test_nothing_is_written_before_a_device_has_answered():
    rig = firm(engine=engine(initial_kw=100))
    rig.wires[ENGINE].cut = True
    assert rig.run(10).wires[ENGINE].sent == []
    assert rig.run().setpoint(ENGINE).cause is Cause.DEVICE_LOST


@pytest.mark.parametrize(
    "false", [{"power": 3276.8}, {"power": -2.5e-41}, {"power": float("nan")}, {"soc": 655.35}]
)
def test_implausible_reading_moves_nothing_and_in_time_counts_as_lost(false):
    rig = firm(unlinked=[LOAD]).run(3)
    rig.wires[BATTERY].false = false
    assert rig.trace(BATTERY, 5) == approx([200] * 5)
    assert rig.controller.asset_status(LOAD).values["power"] == approx(300)
    assert rig.run(6).setpoint(BATTERY).cause is Cause.DEVICE_LOST


def test_meter_showing_a_real_overload_is_accepted():
    rig = Rig(
        configure(site({"import_kw": 100, "export_kw": 0}, battery=battery())),
        {"electric_load": 550},
    )
    assert rig.run().kw(GRID) == approx(99.5)


def test_sleeping_inverter_counts_as_zero_and_control_goes_on():
    rig = firm(roof=pv())
    rig.wires[ROOF].false, rig.wires[ROOF].state = {"power": None}, LinkHealth(asleep=True)
    assert rig.run(20).kw(GRID) == approx(100)
    assert rig.controller.asset_status(ROOF).availability is Availability.FOLLOWING


def test_device_that_ignores_its_setpoint_is_reported_worked_around_and_taken_back():
    rig = firm(spare=battery())
    rig.wires[BATTERY].deaf = True
    assert rig.run(35).kw(GRID) == approx(100)
    assert rig.events() == ["a/battery: it does not follow its setpoint"]
    assert power_limits(rig)["battery"].high_kw == -10
    rig.wires[BATTERY].deaf = False
    assert (rig.run(8).kw(BATTERY), rig.kw(GRID)) == approx((200, 100))
    assert rig.events() == ["a/battery is back"]


def test_derated_battery_goes_on_giving_what_it_can_and_still_follows_downwards():
    rig = firm(steps((0, 500), (200, 50)))
    rig.wires[BATTERY].obeys = lambda power_kw: min(power_kw, 300)
    assert rig.trace(BATTERY, 200) == approx([300] * 200)
    assert rig.run(2).kw(BATTERY) == approx(-50)
    assert len(rig.events()) == 1
    assert rig.run(900).events() == ["a/battery is back"]


def test_battery_that_will_not_charge_still_discharges_at_once():
    rig = firm(steps((0, 0), (100, 400)))
    rig.wires[BATTERY].obeys = lambda power_kw: max(power_kw, 0)
    assert rig.run(100).setpoint(BATTERY).cause is Cause.STUCK
    assert rig.run().kw(BATTERY) == approx(300)


def test_battery_that_will_not_stop_is_asked_to():
    rig = firm(steps((0, 300), (5, 150))).run(3)
    rig.wires[BATTERY].deaf = True
    assert rig.run(40).setpoint(BATTERY) == Setpoint(0, Cause.STUCK)


def test_error_on_a_point_that_control_does_without_is_only_a_warning():
    rig = firm(steps((0, 300), (5, 450)))
    rig.wires[BATTERY].state = LinkHealth(read_error="the energy register is refused")
    assert rig.run(6).kw(BATTERY) == approx(350)
    assert "refused" in rig.controller.asset_status(BATTERY).trouble


def test_write_error_keeps_the_setpoint_and_if_it_lasts_the_device_is_lost():
    rig = firm(450).run(3)
    rig.wires[BATTERY].state = LinkHealth(write_error="refused")
    assert rig.trace(BATTERY, 10) == approx([350] * 10)
    assert rig.run(2).setpoint(BATTERY).cause is Cause.DEVICE_LOST
    rig.wires[BATTERY].state = LinkHealth()
    assert rig.run().kw(BATTERY) == approx(350)


def test_device_that_takes_only_its_fallback_is_tried_ever_less_often():
    rig = firm().run()
    for _ in range(600):
        refused = rig.wires[BATTERY].sent[-1] != -10
        rig.wires[BATTERY].state = LinkHealth(
            write_error="no flash writes left" if refused else None
        )
        rig.run()
    assert 4 <= len(rig.events()) <= 14


def test_fault_flag_is_cleared_only_by_a_reading():
    rig = firm()
    rig.wires[BATTERY].false = {"fault": 1}
    rig.run().wires[BATTERY].false = {"fault": None}
    assert rig.run(30).setpoint(BATTERY).cause is Cause.DEVICE_LOST


def test_frozen_meter_counts_as_lost_before_it_winds_the_battery_up():
    rig = Rig(
        configure(site({"import_kw": 400, "export_kw": 400}, battery=battery())),
        {"electric_load": 50},
    )
    rig.wires[GRID].false = {"power": 420}
    assert max(rig.trace(BATTERY, 120)) < 150
    assert rig.setpoint(BATTERY) == Setpoint(0, Cause.METER_LOST)
    rig.wires[GRID].false = {}
    assert rig.run().setpoint(BATTERY).cause is Cause.NO_PLAN


def test_steady_error_of_a_device_is_made_up_for():
    rig = firm()
    rig.wires[BATTERY].obeys = lambda power_kw: 0.96 * power_kw
    assert rig.run(20).kw(GRID) == approx(100, abs=0.5)


@pytest.mark.parametrize("late", [GRID, BATTERY])
@pytest.mark.parametrize("cycles", [1, 2, 3])
def test_late_readings_do_not_make_control_hunt(late, cycles):
    rig = firm(steps((0, 300), (10, 450)))
    rig.wires[late].delay = cycles
    trace = rig.trace(BATTERY, 40)
    assert trace[10 + cycles :] == approx([350] * (30 - cycles))


def test_meter_that_turns_slow_after_a_good_record_settles_again():
    rig = firm(steps(*((3 * n, 300 + 40 * n) for n in range(6)), (30, 300))).run(25)
    rig.wires[GRID].delay = 2
    assert rig.trace(BATTERY, 50)[-20:] == approx([200] * 20)


def test_control_would_hunt_without_the_allowance_for_lag():
    rig = firm(steps((0, 300), (10, 450)), control={"lag_cycles": 0})
    rig.wires[GRID].delay = 2
    assert max(rig.trace(BATTERY, 40)[20:]) > 450


def test_dry_run_decides_but_commands_nothing_and_blames_nobody():
    config = configure(site(battery=battery()))
    rig = Rig(config, {"electric_load": 300}, target(100, power_kw={"battery": 200}), dry_run=True)
    assert rig.run(60).setpoint(BATTERY).power_kw == 200
    rig.controller.apply_fallbacks(rig.now, rig.wires, rig.controller.equipment)
    assert rig.wires[BATTERY].sent == []
    assert rig.events() == []


def test_storage_without_a_link_is_estimated_from_its_setpoints():
    config = configure(site(battery=battery(capacity_kwh=10)))
    rig = Rig(config, {}, target(power_kw={"battery": 360}), unlinked=[BATTERY]).run(11)
    assert rig.controller.make_plan_request(rig.now).live.states["a"].assets == {
        "battery": StorageState(approx(0.4))
    }
