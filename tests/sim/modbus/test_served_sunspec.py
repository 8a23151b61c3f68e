import asyncio
from math import inf

import pytest
from pytest import approx
from sunspec2.modbus.client import SunSpecModbusClientDeviceTCP

from tests.support.modbus import StubPlant, eventually, fast_clock, item, open_bus, simulated
from tests.support.ports import reserved_port

POINTS = {"power": 7.25, "soc": 0.425, "energy": 90.0, "import_energy": 12.0, "export_energy": 90.0}
PV = [[101], [102], [103], [111], [112], [113], [701, 704]]
BATTERIES = [[], [103, 124], [802], [113, 124, 713]]
METERS = [[201], [202], [203], [204], [211], [212], [213], [214]]


def device(kind, models=(), port=None, **keys):
    link = {"port": port or reserved_port(), "template": "sunspec", "sunspec": {"models": models}}
    return item(kind, link, **keys)


async def with_pysunspec2(equipment, action):
    def session():
        client = SunSpecModbusClientDeviceTCP(ipport=equipment.spec.modbus.port, timeout=10)
        client.scan()
        try:
            return action(client.models)
        finally:
            client.close()

    return await asyncio.to_thread(session)


@pytest.mark.parametrize(
    ("kind", "models"),
    [(k, m) for k, all_ in (("pv", PV), ("battery", BATTERIES), ("grid", METERS)) for m in all_],
)
async def test_pysunspec2_and_the_driver_both_read_what_the_plant_shows(kind, models):
    def read(found):
        assert found[1][0].Mn.value == "Tieline"
        assert set(models) <= set(found)
        points = (p for key in found if isinstance(key, int) for p in found[key][0].points.items())
        return {name: point.cvalue for name, point in points if point.value}

    served = device(kind, models)
    async with simulated(StubPlant(**POINTS), served), open_bus(served) as site:
        theirs, ours = await with_pysunspec2(served, read), await site.read()
    assert (theirs["W"] / 1000, ours["power"]) == approx((7.25, 7.25), abs=0.005)
    if kind == "battery":
        assert (theirs.get("SoC", theirs.get("ChaState")) / 100, ours["soc"]) == approx(
            (0.425,) * 2
        )
    elif kind == "grid":
        assert (theirs["TotWhImp"] / 1000, ours["import_energy"]) == (12, 12)
    else:
        assert (theirs.get("WH", theirs.get("TotWhInj")) / 1000, ours["energy"]) == (90, 90)


async def test_pysunspec2_can_curtail_the_simulated_inverter():
    def curtail(found):
        controls = found[123][0]
        controls.WMaxLimPct.cvalue, controls.WMaxLim_Ena.value = 35, 1
        controls.write()

    served, plant = device("pv"), StubPlant(**POINTS)
    async with simulated(plant, served):
        await with_pysunspec2(served, curtail)
    assert plant.last("pv") == approx(3.5)


async def test_pysunspec2_sees_the_setpoint_and_the_timer_that_the_driver_wrote():
    def read(found):
        names = ("WSet", "WSetMod", "WSetEna", "WSetRvrtTms")
        return [found[704][0].points[name].cvalue for name in names]

    served = device("battery")
    async with simulated(StubPlant(**POINTS), served), open_bus(served) as site:
        await site.command(-6.5)
        assert await with_pysunspec2(served, read) == [-6500, 1, 1, 60]


@pytest.mark.parametrize(
    ("kind", "models", "keys", "power_kw", "afterwards"),
    [
        ("pv", [123], {}, 4.0, inf),
        ("pv", [704], {}, 4.0, inf),
        ("pv", [704], {"fallback_kw": 1}, 4.0, 1),
        ("pv", [123], {"rated_kw": None}, 4000.0, inf),
        ("battery", [704], {}, -4.0, 0),
        ("battery", [704], {"fallback_kw": -1}, 4.0, -1),
        ("battery", [124], {}, -4.0, 0),
        ("battery", [124], {"charge_kw": 2500}, 4.0, 0),
    ],
)
async def test_a_command_ends_by_itself_when_the_controller_dies(
    kind, models, keys, power_kw, afterwards
):
    served, plant, clock = device(kind, models, **keys), StubPlant(**POINTS), fast_clock(600)
    async with simulated(plant, served, clock=clock), open_bus(served, clock=clock) as site:
        await site.until(lambda: plant.last(kind) == approx(power_kw), power_kw)
        await eventually(lambda: plant.last(kind) == afterwards)


async def test_an_inverter_a_battery_and_a_meter_can_share_one_unit():
    port, plant = reserved_port(), StubPlant(**POINTS)
    served = [device(kind, port=port) for kind in ("pv", "battery", "grid")]
    async with simulated(plant, *served), open_bus(*served) as site:
        site.bus.links[served[1].key].command(-2.0)
        await site.command(3.0)
        assert [site.values(each.key)["power"] for each in served] == approx([7.25] * 3, abs=0.005)
    assert (plant.last("pv"), plant.last("battery")) == approx((3, -2))
