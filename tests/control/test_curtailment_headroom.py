"""How far above its output an uncurtailed 1000 kW inverter may go before the next cycle."""

from datetime import timedelta

import pytest
from pytest import approx

from tests.support.control import GRID, ROOF, START, Rig, configure, pv, site, steps, target
from tieline.optimizer.problem import PowerLimit


def sunny(grid, sun_kw=200, grid_kw=-100):
    plan = target(grid_kw, 0.1, power_kw={"roof": 200}, available_kw={"roof": 200})
    return Rig(configure(site(grid, roof=pv())), {"electric_load": 100, "roof": sun_kw}, plan)


@pytest.mark.parametrize(
    ("grid", "limit_kw"),
    [
        pytest.param({"export_kw": 400}, 500, id="the load and the export limit"),
        pytest.param({"export_kw": 900, "connection_kw": 350}, 450, id="a smaller connection"),
        pytest.param({"export_kw": 400, "connection_kw": 900}, 500, id="a larger connection"),
        pytest.param({"export_kw": 130}, 300, id="at least a tenth of the rating"),
        pytest.param({"exchange": "firm"}, 300, id="only that tenth on firm exchange"),
        pytest.param({"export_kw": 5000}, 1000, id="never above the rating"),
    ],
)
def test_curtailment_limit_leaves_the_room_that_the_grid_has(grid, limit_kw):
    assert sunny(grid).run(2).setpoint(ROOF).power_kw == approx(limit_kw)


def test_gap_in_the_clouds_does_not_break_the_export_limit_before_the_next_cycle():
    rig = sunny({"export_kw": 400}, steps((0, 200), (3, 1000))).run(3)
    rig.plant.advance(START + timedelta(seconds=3))
    assert rig.kw(GRID) == approx(-400)


def test_operator_limit_leaves_only_a_tenth_of_the_rating():
    rig = sunny({})
    rig.controller.override(rig.now, GRID, PowerLimit(-150, 1000, 60), "a test")
    assert rig.run(2).setpoint(ROOF).power_kw == approx(300)


def test_curtailment_that_the_plan_asks_for_is_not_lifted_by_room_to_export():
    plan = target(-50, 0.1, power_kw={"roof": 150}, available_kw={"roof": 700})
    rig = Rig(configure(site(roof=pv())), {"electric_load": 100, "roof": 120}, plan)
    assert rig.run(2).setpoint(ROOF).power_kw == approx(150)
