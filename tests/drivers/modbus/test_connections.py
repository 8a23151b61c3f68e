import asyncio
import logging
import time
from contextlib import asynccontextmanager

import pytest

from tests.support.modbus import ManualClock, Scripted, at, eventually, item, open_bus

POINTS = {"power": {"address": 10}, "soc": {"address": 50}, "setpoint": {"address": 90}}
REGISTERS = {10: 5000, 50: 50, 90: 0}


def chp(address, unit=1, **link):
    return item("chp", {**address, "unit": unit, "points": POINTS, **link}, f"unit{unit}")


@asynccontextmanager
async def reachable(transport, script=None):
    device = Scripted(REGISTERS, script, rtu=transport != "tcp")
    if transport == "serial":
        async with device.on_serial_port() as path:
            yield device, {"serial": path, "baud": 115200}
    else:
        async with device:
            yield device, {"port": device.port, "framing": transport}


@pytest.mark.parametrize("transport", ["tcp", "rtu", "serial"])
async def test_units_share_one_connection_and_take_turns(transport):
    async def count(_):
        nonlocal busy, most
        busy += 1
        most = max(most, busy)
        await asyncio.sleep(0)
        busy -= 1

    busy = most = 0
    async with reachable(transport, count) as (device, address):
        units = [chp(address, unit, timeout="10s") for unit in (1, 2, 3)]
        async with open_bus(*units) as site:
            await site.command(20)
            assert [site.values(unit.key) for unit in units] == [{"power": 5000, "soc": 50}] * 3
    assert device.writes == [(6, 90, [20])]
    assert (most, device.connections) == (1, transport != "serial")


@pytest.mark.parametrize("transport", ["tcp", "rtu", "serial"])
async def test_a_late_answer_is_never_taken_for_the_next(transport):
    async def answer_power_late(asked):
        # As on a real line, answers keep their order.
        async with line:
            if len(device.requests) == 1:
                await asyncio.sleep(0.45)

    line = asyncio.Lock()
    async with (
        reachable(transport, answer_power_late) as (device, address),
        open_bus(chp(address, timeout="300ms")) as site,
    ):
        await site.until(lambda: "soc" in site.values())
        assert site.values()["soc"] == 50
        await site.until(lambda: site.values() == {"power": 5000, "soc": 50})


@pytest.mark.parametrize("same_gateway", [False, True])
async def test_a_hung_device_does_not_hold_up_the_others(same_gateway):
    async def hang(asked):
        return "silent" if asked.unit == 1 else None

    async with Scripted(REGISTERS, hang) as first, Scripted(REGISTERS) as second:
        hung = chp({"port": first.port}, timeout="1min")
        well = chp({"port": (first if same_gateway else second).port}, unit=2)
        async with open_bus(hung, well) as site:
            await site.until(lambda: site.values(well.key))
            site.link = site.bus.links[well.key]
            async with asyncio.timeout(5):
                await site.command(20)
            assert site.bus.links[hung.key].health().read_error is None
    assert first.writes + second.writes == [(6, 90, [20])]


async def test_an_overdue_response_still_reaches_its_unit_after_others_have_overtaken_it():
    async def wait_for_unit_2(asked):
        if asked.unit == 1:
            await eventually(lambda: site.values(quick.key))

    async with Scripted(REGISTERS, wait_for_unit_2) as device:
        slow, quick = (chp({"port": device.port}, unit, timeout="1min") for unit in (1, 2))
        async with open_bus(slow, quick) as site:
            assert await site.read() == {"power": 5000, "soc": 50}
    assert device.connections == 1


@pytest.mark.parametrize(
    ("unit", "values", "error"),
    [
        (0, {"power": 5000, "soc": 50}, None),
        (255, {"power": 5000, "soc": 50}, None),
        (2, {}, "unit 1 answered in its place"),
    ],
)
async def test_only_units_0_and_255_may_respond_under_another_id(unit, values, error):
    async with (
        Scripted(REGISTERS, own_unit=1) as device,
        open_bus(chp({"port": device.port}, unit)) as site,
    ):
        assert await site.read() == values
        reported = site.link.health().read_error
        assert (reported and reported.partition(": ")[2]) == error


async def test_a_lost_connection_ends_a_request_without_waiting_for_its_timeout():
    async def hang_up(_):
        device.hang_up()
        return "silent"

    async with (
        Scripted(REGISTERS, hang_up) as device,
        open_bus(chp({"port": device.port}, timeout="1min")) as site,
    ):
        await site.read()
        assert "the device closed the connection" in site.link.health().read_error


async def test_a_slow_device_is_read_but_not_waited_for():
    async def dawdle(_):
        await allowed.wait()

    allowed, clock = asyncio.Event(), ManualClock.stopped()
    async with Scripted(REGISTERS, dawdle) as device:
        slow = chp({"port": device.port}, timeout="1min")
        async with open_bus(slow, clock=clock) as site:
            await site.bus.poll(0.01)
            clock.advance(50)
            allowed.set()
            await eventually(site.values)
            allowed.clear()
            async with asyncio.timeout(5):
                await site.bus.poll(40)


async def test_retries_back_off_and_each_change_is_logged_once(caplog):
    async def gone(_):
        return 11 if clock.monotonic() < 2 else None

    caplog.set_level(logging.INFO)
    clock = ManualClock.stopped()
    async with (
        Scripted(REGISTERS, gone) as device,
        open_bus(chp({"port": device.port}), clock=clock) as site,
    ):
        while clock.monotonic() < 2:
            await site.read()
            await site.settle()
            clock.advance(0.02)
        tries = len(device.requests)
        clock.advance(0.1)
        await site.until(site.values)
    assert 18 <= tries <= 25
    assert [record.levelname for record in caplog.records] == ["WARNING", "INFO"]
    assert "site/unit1: reading fails at 127.0.0.1" in caplog.text


async def test_a_device_that_is_down_at_start_gets_only_the_latest_command():
    async with Scripted(REGISTERS) as device:
        pass
    async with open_bus(chp({"port": device.port})) as site:
        await site.command(10)
        await site.command(20)
        assert "cannot connect: refused" in site.link.health().read_error
        site.link.fall_back(0)
        async with device:
            await site.until(lambda: device.writes)
    assert {words[0] for *_, words in device.writes} == {0}


async def test_a_hung_device_is_sent_no_commands_but_is_sent_its_fallback():
    async def deaf_to_reads(asked):
        return None if asked.words else "silent"

    async with (
        Scripted(REGISTERS, deaf_to_reads) as device,
        open_bus(chp({"port": device.port}, timeout="200ms")) as site,
    ):
        await site.until(lambda: len(device.reads) >= 3, 20)
        site.link.fall_back(5)
        await site.until(lambda: device.writes)
    assert device.writes[0] == (6, 90, [5])


async def test_closing_tries_a_fallback_once_more_in_spite_of_the_back_off():
    async def busy(_):
        return 6 if len(device.writes) <= 2 else None

    async with Scripted(REGISTERS, busy) as device:
        async with open_bus(chp({"port": device.port}), clock=ManualClock.stopped()) as site:
            for _ in range(4):
                await site.fall_back(5)
            assert device.registers[90] == 0
        assert device.registers[90] == 5


async def test_a_missing_serial_port_is_an_error_of_that_link(tmp_path):
    async with open_bus(chp({"serial": str(tmp_path / "ttyUSB9")})) as site:
        await site.read()
        assert "could not open port" in site.link.health().read_error


@pytest.mark.parametrize("overdue", [False, True])
async def test_a_response_that_came_in_time_counts_after_a_stall_past_its_timeout(overdue):
    async def respond_then_stall(asked):
        if (asked.unit, asked.address) == (1, 10):
            await asyncio.sleep(0.5 if overdue else 0)
            asyncio.get_running_loop().skip(2)

    async with Scripted(REGISTERS, respond_then_stall) as device:
        units = [chp({"port": device.port}, unit) for unit in ((1, 2) if overdue else (1,))]
        async with open_bus(*units) as site:
            assert await site.read() == {"power": 5000, "soc": 50}


async def test_a_stall_of_the_process_is_no_timeout_on_the_loop_of_these_tests():
    async def stall(_):
        time.sleep(0.05)
        for _ in range(10):
            await asyncio.sleep(0)

    async with (
        Scripted(REGISTERS, stall) as device,
        open_bus(chp({"port": device.port}, timeout="20ms")) as site,
    ):
        assert await site.read() == {"power": 5000, "soc": 50}


async def test_pauses_are_kept():
    async def note(_):
        times.append(loop.time())

    loop, times = asyncio.get_running_loop(), []
    async with Scripted(at(0, [0] * 99), note) as device:
        started = loop.time()
        async with open_bus(
            chp({"port": device.port}, pause="50ms", connect_pause="100ms")
        ) as site:
            await site.read()
    assert times[0] - started >= 0.099
    assert times[1] - times[0] >= 0.049
