"""What control takes to be so where nothing measures it."""

from pytest import approx

from tests.support.control import BATTERY, ENGINE, Rig, battery, configure, engine, site, target
from tieline.config.equipment import Key

LOAD, FLEX = Key("a", "electric_load"), Key("a", "flex")


def live_data(rig):
    return rig.controller.make_plan_request(rig.now).live


def test_shiftable_load_without_a_link_is_taken_to_follow_its_setpoint():
    config = configure(site(flex={"type": "shiftable_load", "in_fraction": 1, "out_fraction": 1}))
    rig = Rig(config, {"electric_load": 500}, target(power_kw={"flex": 360}), unlinked=[FLEX])
    assert live_data(rig.run(11)).states["a"].assets["flex"].shifted_kwh == approx(1)


def test_unit_without_a_power_reading_rests_once_its_running_flag_drops():
    config = configure(site(engine=engine(min_load_kw=100, min_rest="60s")))
    rig = Rig(config, {"electric_load": 500}, target(power_kw={"engine": 300}))
    rig.wires[ENGINE].points, rig.wires[ENGINE].false = ("running",), {"power": None}
    assert rig.run(3).setpoint(ENGINE).power_kw == 300
    rig.wires[ENGINE].false["running"] = 0
    assert rig.run().setpoint(ENGINE).power_kw == 0


def test_load_without_a_meter_is_worked_out_beside_a_virtual_tie():
    config = configure(site(), others={"b": site()}, ties=[{"between": ["a", "b"], "limit_kw": 50}])
    assert live_data(Rig(config, {LOAD: 300}, unlinked=[LOAD]).run()).latest[LOAD] == approx(300)


def test_load_without_a_meter_is_unknown_while_a_devices_reading_is_lost():
    rig = Rig(configure(site(battery=battery())), {LOAD: 300}, unlinked=[LOAD])
    rig.run().wires[BATTERY].cut = True
    assert LOAD not in live_data(rig.run(15)).latest


def test_load_is_learned_beside_a_heat_pump_without_a_power_reading():
    pump, key = {"type": "heat_pump", "heat_kw": 30, "cop": 3}, Key("a", "pump")
    config = configure(site(loads=("electric", "heat"), pump=pump))
    rig = Rig(config, {LOAD: 100, "heat_load": 15}, target(power_kw={"pump": 15}), unlinked=[LOAD])
    wire = rig.wires[key]
    wire.points, wire.false, wire.follows_power = (), {"power": None}, False
    assert rig.run(20).kw(Key("a", "grid")) == approx(105)
    assert live_data(rig).latest[LOAD] == approx(100)
