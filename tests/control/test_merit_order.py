"""Which device takes up a change of load, at 0.30 to buy, 0.10 to sell and 0.10 for gas."""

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
    pv,
    site,
    target,
)
from tieline.config.equipment import Key

LOSSY = {"charge_efficiency": 0.8, "discharge_efficiency": 0.8, "upkeep_per_kwh": 0.02}


@pytest.mark.parametrize(("stored_value", "battery_kw"), [(0.21, 100), (0.235, 0)])
def test_battery_discharges_only_if_that_is_cheaper_than_buying(stored_value, battery_kw):
    # A kWh from it costs stored_value / 0.8 + 0.02, which is 0.30 at 0.224.
    plan = target(0, 0.2, power_kw={"battery": 0}, stored_value={"battery": stored_value})
    rig = Rig(configure(site(battery=battery(**LOSSY))), {"electric_load": 100}, plan)
    assert rig.run().kw(BATTERY) == approx(battery_kw)


@pytest.mark.parametrize(("stored_value", "battery_kw"), [(0.165, -100), (0.14, 0)])
def test_battery_charges_only_if_that_is_worth_more_than_selling(stored_value, battery_kw):
    # A kWh into it is worth stored_value * 0.8 - 0.02, which is 0.10 at 0.15.
    plan = target(0, 0.2, power_kw={"battery": 0}, stored_value={"battery": stored_value})
    rig = Rig(configure(site(battery=battery(**LOSSY), roof=pv())), {"roof": 100}, plan)
    assert rig.run().kw(BATTERY) == approx(battery_kw)


@pytest.mark.parametrize(("upkeep", "engine_kw"), [(0.03, 200), (0.06, 100)])
def test_chp_unit_follows_the_load_only_if_gas_and_upkeep_cost_less_than_buying(upkeep, engine_kw):
    # The gas for a kWh costs 0.25.
    config = configure(site(engine=engine(upkeep_per_kwh=upkeep)))
    rig = Rig(config, {"electric_load": 200}, target(0, 0.2, power_kw={"engine": 100}))
    assert rig.run().kw(ENGINE) == approx(engine_kw)


@pytest.mark.parametrize("between", [["a", "b"], ["b", "a"]])
@pytest.mark.parametrize(("fee", "battery_kw"), [(0.01, 0), (0.1, 102)])
def test_tie_relieves_an_import_limit_only_while_its_fee_is_cheaper(between, fee, battery_kw):
    ties = [{"between": between, "limit_kw": 200, "fee_per_kwh": fee}]
    config = configure(site({"import_kw": 400}, battery=battery()), others={"b": site()}, ties=ties)
    a = target(300, power_kw={"battery": 0}, stored_value={"battery": 0.35})
    rig = Rig(config, {Key("a", "electric_load"): 500}, {"a": a, "b": target()})
    assert rig.run().kw(BATTERY) == approx(battery_kw)


@pytest.mark.parametrize(
    "grid", [{"export_kw": 200}, {"connection_kw": 200}], ids=["export limit", "connection"]
)
def test_planned_discharge_gives_way_to_a_limit_on_export(grid):
    plan = target(-400, power_kw={"battery": 400})
    assert Rig(configure(site(grid, battery=battery())), {}, plan).run().kw(GRID) == approx(-199)
