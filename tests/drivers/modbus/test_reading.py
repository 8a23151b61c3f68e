import pytest
from pytest import approx

from tests.support.modbus import ManualClock, Scripted, at, item, open_bus

POWER = {"address": 10, "type": "int16", "scale": 0.001}
SOC = {"address": 14, "scale": 0.01}


def battery(device, soc=SOC, **link):
    return item("battery", {"port": device.port, "points": {"power": POWER, "soc": soc}, **link})


@pytest.mark.parametrize(
    ("link", "requests"),
    [
        ({}, [(3, 10, 5)]),
        ({"max_gap": 2}, [(3, 10, 1), (3, 14, 1)]),
        ({"max_registers": 4}, [(3, 10, 1), (3, 14, 1)]),
    ],
)
async def test_neighbours_are_read_in_one_block(link, requests):
    registers = at(10, [5000, 0, 0, 0, 36])
    async with Scripted(registers) as device, open_bus(battery(device, **link)) as site:
        assert await site.read() == {"power": 5, "soc": 0.36}
    assert device.reads == requests


async def test_a_block_with_a_refused_gap_is_split_for_good():
    async with Scripted({10: 5000, 14: 36}) as device, open_bus(battery(device)) as site:
        assert await site.read() == {"power": 5, "soc": 0.36}
        await site.read()
        assert site.link.health().read_error is None
    assert [size for *_, size in device.reads] == [5, 1, 1, 1, 1]


async def test_a_scale_factor_is_never_parted_from_its_value():
    points = {"power": {**POWER, "scale_factor": 40}}
    async with Scripted(at(10, [32000] * 30 + [0xFFFE])) as device:
        meter = item("grid", {"port": device.port, "points": points, "max_gap": 0})
        async with open_bus(meter) as site:
            assert (await site.read())["power"] == approx(0.32)
    assert device.reads == [(3, 10, 31)]


async def test_coils_inputs_and_status_bits_are_flags():
    points = {
        "running": {"address": 3, "table": "coil"},
        "fault": {"address": 4, "table": "discrete"},
        "power": {"address": 5, "table": "input", "mask": 0b110},
    }
    async with Scripted({3: 1, 4: 0, 5: 0b101}) as device:
        chp = item("chp", {"port": device.port, "points": points})
        async with open_bus(chp) as site:
            assert await site.read() == {"running": 1, "fault": 0, "power": 1}
            assert set(site.link.points) == set(points)
    assert sorted(device.reads) == [(1, 3, 1), (2, 4, 1), (4, 5, 1)]


@pytest.mark.parametrize("failure", [4, "silent"])
async def test_each_value_has_its_own_age(failure):
    async def fail_soc(asked):
        return failure if clock.monotonic() and asked.address == 1 else None

    clock, soc = ManualClock.stopped(), {**SOC, "address": 1}
    async with (
        Scripted({1: 36, 10: 5000}, fail_soc) as device,
        open_bus(battery(device, soc, max_gap=0, timeout="300ms"), clock=clock) as site,
    ):
        await site.until(site.values)
        clock.advance(60)
        await site.until(lambda: site.link.readings()["power"].at == 60)
        await site.until(lambda: site.link.health().read_error)
        assert site.link.readings()["soc"].at == 0


async def test_a_meter_wired_backwards_is_inverted():
    points = {"power": POWER, "import_energy": {"address": 11}, "export_energy": {"address": 12}}
    async with Scripted(at(10, [2000, 7, 9])) as device:
        meter = item("grid", {"port": device.port, "points": points, "invert": True})
        async with open_bus(meter) as site:
            assert await site.read() == {"power": -2, "export_energy": 7, "import_energy": 9}


@pytest.mark.parametrize(
    "answer", [b"\x03\x02\x00\x01", b"\x04\x0a" + bytes(10), b"\x03\xff\x00", b"\x03", b"\x63\x00"]
)
async def test_an_answer_that_does_not_fit_the_request_gives_no_reading(answer):
    async def reply(_):
        return answer

    async with Scripted({}, reply) as device, open_bus(battery(device)) as site:
        assert await site.read() == {}
        assert "the answer to function 3 at address 10" in site.link.health().read_error
