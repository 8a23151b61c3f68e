"""Redispatch counts on a device or a converter only for what it can give."""

import pytest
from pytest import approx

from tests.support.control import BATTERY, GRID, Rig, battery, configure, pv, site, target
from tieline.config.equipment import Key


@pytest.mark.parametrize("sign", [1, -1], ids=["import", "export"])
@pytest.mark.parametrize("planned_kw", [-200, 200])
def test_dearer_battery_gives_what_is_beyond_the_cheaper_ones_rating(sign, planned_kw):
    a = site({"exchange": "firm"}, battery=battery(), spare=battery(upkeep_per_kwh=0.05), roof=pv())
    plan = target(power_kw={"battery": planned_kw, "spare": 0, "roof": 1000})
    truth = {"electric_load": 700} if sign > 0 else {"roof": 700}
    rig = Rig(configure(a), truth, plan).run(4)
    assert (rig.kw(BATTERY), rig.kw(GRID)) == approx((sign * 500, 0), abs=1e-3)


@pytest.mark.parametrize("between", [["a", "b"], ["b", "a"]])
def test_converter_holds_steady_at_the_flow_that_keeps_the_import_limit(between):
    ties = [{"between": between, "limit_kw": 300, "mqtt": {"points": {}}}]
    config = configure(site({"import_kw": 400}), others={"b": site()}, ties=ties)
    rig = Rig(config, {Key("a", "electric_load"): 500}, {"a": target(300), "b": target()})
    assert rig.trace(GRID, 6) == approx([398] * 6)


def test_heat_load_without_a_meter_is_served_as_forecast():
    a = site(loads=("electric", "heat"), pump={"type": "heat_pump", "heat_kw": 300, "cop": 3})
    plan = target(power_kw={"pump": 50}, loads_kw={"heat": 120})
    rig = Rig(configure(a), {}, plan, unlinked=[Key("a", "heat_load")])
    assert rig.run().kw(Key("a", "pump")) == approx(120)
