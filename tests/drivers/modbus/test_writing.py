import json
from math import inf, nan

import pytest

from tests.support.modbus import ManualClock, Scripted, at, item, open_bus

REGISTERS = at(0, [0] * 20)
WATTS = {"address": 10, "type": "int16", "scale": 0.001}
STORED = {**WATTS, "stored": True}
TWO_WAYS = {
    "modes": [
        {
            "name": name,
            **bound,
            "writes": [{**WATTS, "value": "power"}, {"address": 12, "value": n}],
        }
        for n, name, bound in ((1, "charge", {"below": 0}), (2, "discharge", {}))
    ],
    "release": [{"address": 12, "value": 0}],
}


def battery(device, setpoint=WATTS, **link):
    points = {"soc": {"address": 0}} | ({} if "control" in link else {"setpoint": setpoint})
    return item("battery", {"port": device.port, "points": points, **link})


@pytest.fixture
async def device():
    async with Scripted(REGISTERS) as served:
        yield served


@pytest.mark.parametrize(
    ("setpoint", "link", "writes"),
    [
        ({}, {}, [(6, 10, [1500])]),
        ({}, {"write_function": 16}, [(16, 10, [1500])]),
        ({"type": "int32"}, {}, [(16, 10, [0, 1500])]),
        ({"type": "int32"}, {"write_function": 6}, [(6, 10, [0]), (6, 11, [1500])]),
        ({"type": "float32"}, {"word_order": "little"}, [(16, 10, [0x8000, 0x44BB])]),
        ({"scale": -0.001}, {}, [(6, 10, [0x10000 - 1500])]),
        ({"scale": 1.5, "table": "coil"}, {}, [(5, 10, [1])]),
        ({"scale": 1.5, "table": "coil"}, {"write_function": 16}, [(15, 10, [1])]),
        ({"scale_factor": 15}, {}, [(6, 10, [15000])]),
    ],
)
async def test_a_setpoint_goes_out_as_the_map_says(device, setpoint, link, writes):
    device.registers[15] = 0xFFFF
    async with open_bus(battery(device, {**WATTS, **setpoint}, **link)) as site:
        await site.command(1.5)
    assert device.writes == writes


@pytest.mark.parametrize(("power_kw", "raw"), [(99, 10000), (inf, 10000), (nan, 0)])
async def test_a_command_stays_within_the_rating(device, power_kw, raw):
    async with open_bus(battery(device)) as site:
        await site.command(power_kw)
    assert device.writes == [(6, 10, [raw])]


@pytest.mark.parametrize(("link", "dry_run"), [({"read_only": True}, False), ({}, True)])
async def test_nothing_is_written_when_read_only(device, link, dry_run):
    guarded = battery(device, heartbeat={"address": 5}, **link)
    async with open_bus(guarded, read_only=dry_run) as site:
        await site.command(5)
        await site.fall_back(0)
        assert site.link.controllable == dry_run
    assert {asked.function for asked in device.requests} == {3}


@pytest.mark.parametrize(("link", "writes"), [({}, 12), ({"watchdog": "60s"}, 4)])
async def test_a_volatile_setpoint_is_refreshed(device, link, writes):
    clock = ManualClock.stopped()
    async with open_bus(battery(device, **link), clock=clock) as site:
        for _ in range(12):
            await site.command(5)
            clock.advance(5)
    assert device.writes == [(6, 10, [5000])] * writes


async def test_a_device_that_may_have_restarted_is_told_again_at_once(device):
    async with open_bus(battery(device, watchdog="1h")) as site:
        await site.command(5)
        device.hang_up()
        await site.until(lambda: len(device.writes) == 2, 5)


async def test_a_heartbeat_changes_every_cycle(device):
    async with open_bus(battery(device, heartbeat={"address": 5}, watchdog="1h")) as site:
        for _ in range(3):
            await site.command(5)
    assert [words for _, address, words in device.writes if address == 5] == [[1], [2], [3]]


async def test_commands_keep_the_minimum_interval_but_a_fallback_does_not_wait(device):
    clock = ManualClock.stopped()
    async with open_bus(battery(device, min_interval="10s"), clock=clock) as site:
        for power_kw in (1, 2, 3, 4):
            await site.command(power_kw)
            clock.advance(4)
        await site.fall_back(0)
    assert [words[0] for *_, words in device.writes] == [1000, 4000, 0]


async def test_a_stored_setpoint_is_written_once_in_a_day_and_not_again_after_a_restart(device):
    clock = ManualClock.stopped()
    for _ in range(2):
        async with open_bus(battery(device, STORED), clock=clock) as site:
            await site.read()
            for _ in range(17_280 // 2):
                site.link.command(5)
                await site.bus.flush(10)
                clock.advance(5)
    assert device.writes == [(6, 10, [5000])]


async def test_a_stored_setpoint_may_stay_a_little_short_but_never_past_the_command(device):
    async with open_bus(battery(device, STORED)) as site:
        for power_kw in (5, 5.1, 4.99, 5.1, 5.3, -0.1):
            await site.command(power_kw)
    assert [words[0] for *_, words in device.writes] == [5000, 4990, 5300, 0x10000 - 100]


async def test_a_spent_write_budget_leaves_the_fallback_until_tomorrow_even_after_a_restart(device):
    clock, memory = ManualClock.stopped(), {}
    worn = battery(device, STORED, stored_writes_per_day=4)
    for powers in ((1, 2), (3, 4, 5, 6)):
        memory = json.loads(json.dumps(memory))
        async with open_bus(worn, clock=clock, memory=memory) as site:
            for power_kw in powers:
                await site.command(power_kw)
                clock.advance(1)
    assert "4 writes to flash for today are spent" in site.link.health().write_error
    clock.advance(86400)
    async with open_bus(worn, clock=clock, memory=memory) as site:
        await site.command(7)
    assert [words[0] for *_, words in device.writes] == [1000, 2000, 3000, 0, 7000]


@pytest.mark.parametrize(("restart_at", "free_at"), [(2, 60), (-3600, -3540)])
async def test_no_new_mode_is_sent_while_the_device_settles_after_a_restart(
    device, restart_at, free_at
):
    clock, memory = ManualClock.stopped(), {}
    slow = battery(device, control=TWO_WAYS, settle="60s")
    async with open_bus(slow, clock=clock, memory=memory) as site:
        await site.fall_back(0)
    clock.advance(restart_at)
    async with open_bus(slow, clock=clock, memory=json.loads(json.dumps(memory))) as site:
        while device.registers[12] == 0:
            await site.command(-5)
            clock.advance(1)
    assert clock.monotonic() - 1 == free_at


async def test_a_settling_device_stops_rather_than_work_the_wrong_way(device):
    async with open_bus(battery(device, control=TWO_WAYS, settle="60s")) as site:
        await site.command(-5)
        await site.command(5)
        assert (device.registers[10], device.registers[12]) == (0, 1)
        await site.fall_back(0)
        assert device.registers[12] == 0


async def test_a_stated_fallback_is_written_where_the_default_would_release(device):
    link = {"port": device.port, "points": {"soc": {"address": 0}}, "control": TWO_WAYS}
    async with open_bus(item("battery", link, fallback_kw=0)) as site:
        await site.fall_back(0)
    assert device.writes == [(6, 10, [0]), (6, 12, [2])]
