import asyncio
import socket

import pytest
from pytest import approx

from tests.support.modbus import (
    BATTERY_POINTS,
    StubPlant,
    by_key,
    eventually,
    fast_clock,
    item,
    open_bus,
    simulated,
)
from tests.support.needs import tool
from tests.support.ports import reserved_port
from tieline.errors import InputError, TielineError
from tieline.sim.modbus import ModbusDevices, ModbusFault


def battery(name="battery", **link):
    return item("battery", {"port": reserved_port(), "points": BATTERY_POINTS, **link}, name)


async def mbpoll(device, *arguments):
    port = str(device.spec.modbus.port)
    process = await asyncio.create_subprocess_exec(
        tool("mbpoll"), "-0", "-1", "-o", "10", "-p", port, *arguments, stdout=-1, stderr=-2
    )
    return " ".join((await process.communicate())[0].decode().split())


async def test_mbpoll_reads_a_simulated_device_and_writes_its_setpoint():
    device, plant = battery(), StubPlant(soc=0.625, power=-7.5)
    async with simulated(plant, device):
        assert "[100]: 625" in await mbpoll(device, "-t", "3", "-r", "100", "127.0.0.1")
        assert "[102]: -7.5" in await mbpoll(device, "-t", "3:float", "-r", "102", "127.0.0.1")
        await mbpoll(device, "-t", "4:int", "-B", "-r", "200", "127.0.0.1", "--", "-4200")
        assert "Illegal data address" in await mbpoll(device, "-r", "900", "127.0.0.1")
    assert plant.commands["battery"] == approx([-4.2])


@pytest.mark.parametrize("framing", ["tcp", "rtu"])
async def test_units_on_one_port_are_separate_devices(framing):
    port, plant = reserved_port(), StubPlant(soc=0.5, power=1.0)
    devices = [battery(f"b{unit}", port=port, unit=unit, framing=framing) for unit in (1, 2)]
    async with simulated(plant, *devices), open_bus(*devices) as site:
        await site.command(3.0)
        assert site.values(devices[1].key) == {"soc": 0.5, "power": 1.0}
    assert plant.commands == {"b1": [3.0]}


@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("fault", [ModbusFault.DROP, ModbusFault.HANG, ModbusFault.GARBAGE])
async def test_a_failed_device_is_reported_and_gets_the_latest_command_on_return(fault, shared):
    failing, plant = battery(timeout="300ms"), StubPlant(soc=0.5, power=1.0)
    other = battery("other", unit=2, **({"port": failing.spec.modbus.port} if shared else {}))
    async with simulated(plant, failing, other) as devices, open_bus(failing, other) as site:
        await site.until(lambda: plant.last("battery") == 1, 1.0)
        await devices.set_fault(failing.key, fault)
        await site.until(lambda: site.link.health().read_error, 2.0)
        plant.points["soc"] = 0.75
        await site.until(lambda: site.values(other.key)["soc"] == 0.75, 2.0)
        assert site.values()["soc"] == 0.5
        site.link.command(3.0)
        await devices.set_fault(failing.key, None)
        await site.until(lambda: plant.last("battery") == 3, 3.0)
        await site.until(lambda: not any(vars(site.link.health()).values()), 3.0)
    assert set(plant.commands["battery"]) == {1.0, 3.0}


async def test_nonsense_is_far_out_of_range_and_ignored_writes_are_acknowledged():
    device, plant = battery(), StubPlant(soc=0.5, power=1.0)
    async with simulated(plant, device) as devices, open_bus(device) as site:
        await devices.set_fault(device.key, ModbusFault.NONSENSE)
        values = await site.read()
        assert values["soc"] > 10
        assert values["power"] > 1e6
        await devices.set_fault(device.key, ModbusFault.IGNORE_WRITES)
        await site.command(5.0)
        assert site.link.health().write_error is None
    assert not plant.commands


@pytest.mark.parametrize("link", [{}, {"heartbeat": {"address": 210}}])
async def test_a_watchdog_ends_a_command_that_is_not_refreshed(link):
    device, plant, clock = battery(watchdog="60s", **link), StubPlant(soc=0.5), fast_clock(600)
    async with simulated(plant, device, clock=clock), open_bus(device, clock=clock) as site:
        await site.until(lambda: 5.0 in plant.commands["battery"], 5.0)
        await eventually(lambda: plant.last("battery") == 0)


@pytest.mark.parametrize("link", [{"host": "192.0.2.1"}, {"host": "0.0.0.0"}, {"serial": "/x"}])
def test_only_loopback_is_served(link):
    with pytest.raises(InputError, match=r"site/battery: .* is not on loopback"):
        ModbusDevices(by_key(battery(**link)), StubPlant())


async def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(TielineError, match=f"127.0.0.1:{port}: Address already in use"):
            await ModbusDevices(by_key(battery(port=port)), StubPlant()).start()
