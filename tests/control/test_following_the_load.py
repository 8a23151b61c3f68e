import random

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
from tieline.control.redispatch_lp import RedispatchSolver
from tieline.control.snapshot import Cause

PUMP, TANK, CHILLER, ABSORBER = (Key("a", n) for n in ("pump", "tank", "chiller", "absorber"))
HEAT_PLANT = {
    "pump": {"type": "heat_pump", "heat_kw": 300, "cop": 3},
    "tank": battery(type="heat_store"),
    "chiller": {"type": "electric_chiller", "cooling_kw": 200, "cop": 4},
    "absorber": {"type": "absorption_chiller", "cooling_kw": 200, "cop": 1},
}


def one_battery(load, planned_kw=0.0, grid_kw=100.0, grid=None, **keys):
    config = configure(site(grid, battery=battery()), **keys)
    return Rig(config, {"electric_load": load}, target(grid_kw, power_kw={"battery": planned_kw}))


def test_plan_is_followed_and_a_flexible_grid_takes_up_the_difference():
    rig = one_battery(steps((0, 300), (3, 450)), planned_kw=200)
    assert rig.trace(GRID, 5) == approx([100, 100, 100, 250, 250])
    assert rig.setpoint(BATTERY).cause is Cause.PLAN


def test_firm_exchange_is_held_in_the_cycle_that_sees_the_change():
    rig = one_battery(steps((0, 300), (3, 450), (6, 50)), 200, grid={"exchange": "firm"})
    assert rig.trace(BATTERY, 8) == approx([200, 200, 200, 350, 350, 350, -50, -50])
    assert rig.setpoint(BATTERY).cause is Cause.FIRM


@pytest.mark.parametrize(("imbalance", "battery_kw"), [(0.01, 0), (0.5, 200)])
def test_firm_exchange_is_left_where_imbalance_is_cheaper_than_holding_it(imbalance, battery_kw):
    config = configure(
        site({"exchange": "firm", "imbalance_per_kwh": imbalance}, battery=battery())
    )
    plan = target(100, power_kw={"battery": 0}, stored_value={"battery": 0.4})
    assert Rig(config, {"electric_load": 300}, plan).run(2).kw(BATTERY) == approx(battery_kw)


def test_import_limit_is_kept_with_a_small_margin():
    rig = one_battery(steps((0, 100), (3, 700)), grid={"import_kw": 400})
    assert rig.trace(GRID, 5) == approx([100, 100, 100, 398, 398])
    assert rig.setpoint(BATTERY).cause is Cause.IMPORT_LIMIT


def test_limit_is_kept_without_a_plan():
    rig = Rig(configure(site({"import_kw": 400}, battery=battery())), {"electric_load": 700})
    assert rig.run(2).kw(GRID) == approx(398)


def test_surplus_charges_the_battery_before_it_is_sold_cheaply():
    config = configure(site(battery=battery(), roof=pv()))
    plan = target(
        50,
        power_kw={"battery": 0, "roof": 50},
        available_kw={"roof": 50},
        stored_value={"battery": 0.25},
    )
    rig = Rig(config, {"electric_load": 100, "roof": 400}, plan).run(3)
    assert (rig.kw(GRID), rig.kw(BATTERY), rig.kw(ROOF)) == approx((0, -300, 400))


def test_export_limit_curtails_and_the_curtailment_limit_lifts_when_the_load_returns():
    config = configure(site({"export_kw": 200}, roof=pv()))
    plan = target(-100, 0.1, power_kw={"roof": 200}, available_kw={"roof": 200})
    rig = Rig(config, {"electric_load": steps((0, 100), (10, 900)), "roof": 800}, plan)
    assert rig.trace(GRID, 10) == approx([-199] * 10)
    assert rig.setpoint(ROOF).cause is Cause.EXPORT_LIMIT
    assert rig.run(4).kw(ROOF) == approx(800)
    assert rig.violations() == []


def test_planned_curtailment_is_carried_out():
    plan = target(0, 0.0, power_kw={"roof": 100}, available_kw={"roof": 700})
    rig = Rig(configure(site(roof=pv())), {"electric_load": 100, "roof": 800}, plan)
    assert rig.trace(ROOF, 5) == approx([100] * 5)


def test_demand_charge_holds_import_at_the_planned_peak():
    rig = one_battery(400, grid_kw=250, tariff={"buy": 0.3, "demand_charge_per_kw": 10})
    assert rig.run(2).kw(GRID) == approx(250)
    assert rig.setpoint(BATTERY).cause is Cause.PEAK


def test_heat_and_cooling_follow_their_meters_through_the_absorber():
    config = configure(site(loads=("electric", "heat", "cooling"), **HEAT_PLANT))
    truth = {"heat_load": steps((0, 100), (3, 500)), "cooling_load": steps((0, 50), (6, 350))}
    plan = target(power_kw={"pump": 100, "tank": 0, "chiller": 50, "absorber": 0})
    rig = Rig(config, truth, plan).run(9)
    assert rig.kw(CHILLER) + rig.kw(ABSORBER) == approx(350)
    assert rig.kw(PUMP) + rig.kw(TANK) - rig.kw(ABSORBER) == approx(500)
    assert rig.violations(longer_than=0) == []


def test_import_limit_outranks_heat_and_the_shortfall_is_reported():
    config = configure(site({"import_kw": 150}, ("electric", "heat"), pump=HEAT_PLANT["pump"]))
    rig = Rig(config, {"electric_load": 100, "heat_load": 300}, target(power_kw={"pump": 300}))
    assert (rig.run(2).kw(GRID), rig.kw(PUMP)) == approx((150, 150))
    assert rig.controller.decision.shortfalls == {"a": Cause.HEAT}


def test_chp_unit_backs_off_when_its_heat_has_nowhere_to_go():
    config = configure(site(loads=("electric", "heat"), engine=engine(heat_efficiency=0.4)))
    rig = Rig(config, {"electric_load": 500, "heat_load": 150}, target(power_kw={"engine": 400}))
    assert rig.run(2).kw(ENGINE) == approx(150)
    assert rig.setpoint(ENGINE).cause is Cause.HEAT


def test_chp_unit_is_started_against_the_plan_to_keep_the_import_limit():
    config = configure(site({"import_kw": 400}, engine=engine(min_load_kw=200)))
    rig = Rig(
        config, {"electric_load": steps((0, 300), (3, 500))}, target(300, power_kw={"engine": 0})
    )
    assert rig.trace(ENGINE, 8) == approx([0, 0, 0, 200, 200, 200, 200, 200])


def two_sites(tie, load_a, sent_kw=0.0, grid=None):
    grid = {"import_kw": 400, **(grid or {})}
    config = configure(
        site(grid, battery=battery()),
        others={"b": site(grid)},
        ties=[{"between": ["a", "b"], **tie}],
    )
    plan = {"a": target(100, power_kw={"battery": 0}, sent_kw={"b": sent_kw}), "b": target(100)}
    truth = {Key("a", "electric_load"): load_a, Key("b", "electric_load"): 100 + sent_kw}
    return Rig(config, truth, plan).run(3)


def test_virtual_tie_relieves_a_site_up_to_its_limit_and_the_battery_does_the_rest():
    rig = two_sites({"limit_kw": 150}, load_a=700)
    assert rig.controller.decision.virtual_kw == {Key("a", "tie_b"): approx(-150)}
    assert rig.kw(BATTERY) == approx(152)
    assert rig.violations(longer_than=0) == []


def test_connection_limit_counts_virtual_ties():
    assert two_sites({"limit_kw": 150}, 700, grid={"connection_kw": 400}).kw(GRID) == approx(398)


def test_firm_sites_hold_their_planned_net_exchange():
    rig = two_sites({"limit_kw": 150}, load_a=300, sent_kw=50, grid={"exchange": "firm"})
    assert (rig.kw(GRID), rig.kw(Key("b", "grid"))) == approx((50, 150))


def test_converter_gets_a_setpoint_within_its_limit():
    converter = {"limit_kw": 150, "loss_fraction": 0.1, "mqtt": {"points": {}}}
    rig = two_sites(converter, load_a=1033)
    assert rig.kw(Key("a", "tie_b")) == approx(-150)
    assert rig.kw(GRID) == approx(398)


def test_feeder_limit_holds_when_the_sun_beats_the_forecast():
    line = {
        "between": ["gate", "field"],
        "resistance_ohm": 0.001,
        "reactance_ohm": 0.001,
        "limit_a": 500,
    }
    feeder = {
        "voltage_kv": 0.4,
        "grid_bus": "gate",
        "buses": {"gate": {}, "field": {}},
        "lines": [line],
    }
    config = configure({**site(roof=pv(bus="field")), "feeder": feeder})
    rig = Rig(
        config, {"roof": 800}, target(-100, 0.1, power_kw={"roof": 100}, available_kw={"roof": 100})
    )
    assert rig.trace(ROOF, 6)[1:] == approx([3**0.5 * 0.4 * 500] * 5, rel=0.01)
    assert rig.setpoint(ROOF).cause is Cause.FEEDER_LIMIT


def test_failed_redispatch_leaves_the_plan_within_device_limits(monkeypatch):
    monkeypatch.setattr(RedispatchSolver, "solve", lambda *_: None)
    assert one_battery(300, planned_kw=900).run(2).kw(BATTERY) == 500


@pytest.mark.parametrize("seed", [*range(5), 23, 52, 83, 93])
def test_random_plans_and_loads_break_no_limit_for_more_than_two_cycles(seed):
    dice = random.Random(seed)

    def wandering(most):
        return steps(*((second, dice.uniform(0, most)) for second in range(0, 200, 7)))

    devices = {"battery": battery(), "roof": pv(), "engine": engine(heat_efficiency=0.4)}
    grid = {"import_kw": 500, "export_kw": 100, "exchange": dice.choice(["firm", "flexible"])}
    config = configure(site(grid, ("electric", "heat", "cooling"), **devices, **HEAT_PLANT))
    most = {"electric_load": 800, "heat_load": 500, "cooling_load": 380, "roof": 1000}
    rig = Rig(config, {name: wandering(kw) for name, kw in most.items()})
    for _ in range(14):
        powers = {name: dice.uniform(-600, 600) for name in config.sites["a"].devices}
        rig.follow(target(dice.uniform(-100, 500), dice.uniform(-0.1, 0.5), power_kw=powers))
        rig.run(14)
    assert rig.violations() == []
