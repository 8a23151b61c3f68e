"""With the grid meter lost, the load is unknown, so the inverters alone must keep the limit."""

from math import inf

from pytest import approx

from tests.support.control import GRID, Rig, battery, configure, pv, site
from tieline.config.equipment import Key
from tieline.optimizer.problem import PowerLimit

INVERTERS = [Key("a", name) for name in ("east", "west", "barn")]


def without_the_meter(limit, **barn):
    devices = {"east": pv(), "west": pv(), "barn": pv(**barn), "battery": battery()}
    rig = Rig(configure(site(**devices)), {key.name: 600 for key in INVERTERS}).run()
    rig.controller.override(rig.now, GRID, limit, "a test")
    rig.wires[GRID].cut = True
    rig.second += 30
    return rig.run()


def test_export_limit_is_shared_between_the_inverters():
    rig = without_the_meter(PowerLimit(-300, inf, 600))
    assert [rig.kw(key) for key in INVERTERS] == approx([100, 100, 100])


def test_share_of_the_limit_does_not_raise_a_lower_fallback():
    rig = without_the_meter(PowerLimit(-300, inf, 600), fallback_kw=40)
    assert rig.kw(Key("a", "barn")) == approx(40)


def test_import_limit_curtails_nothing():
    rig = without_the_meter(PowerLimit(-inf, 30, 600))
    assert [rig.kw(key) for key in INVERTERS] == approx([600, 600, 600])
