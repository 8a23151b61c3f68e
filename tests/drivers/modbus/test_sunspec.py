"""The driver against register images that are laid out by hand, from the models' offsets."""

import pytest
from pytest import approx

from tests.support.modbus import ManualClock, Scripted, item, open_bus
from tests.support.sunspec import NONE, chain, inverter, limit_123, model, signed, storage_124


def sunspec(kind, device, link=None, **keys):
    return item(kind, {"port": device.port, "template": "sunspec", **(link or {})}, **keys)


async def test_a_value_and_its_scale_factor_come_from_one_request():
    async def rescale(_):
        swap = device.registers[40084] == 32000
        device.registers.update(
            {40084: 3300, 40085: 0xFFFF} if swap else {40084: 32000, 40085: 0xFFFE}
        )

    async with (
        Scripted(chain(inverter()), rescale) as device,
        open_bus(sunspec("pv", device)) as site,
    ):
        seen = {round(1000 * (await site.read())["power"]) for _ in range(6)}
    assert seen == {320, 330}


async def test_an_inverter_without_a_power_value_is_asleep_and_keeps_its_counter():
    async with Scripted(chain(inverter(500))) as device, open_bus(sunspec("pv", device)) as site:
        assert (await site.read())["power"] == 0.5
        device.registers.update({40084: 0x8000, 40085: 1, 40108: NONE})
        values = await site.read()
        assert "power" not in values
        assert values["energy"] == approx(65.538)
        assert vars(site.link.health()) == {"read_error": None, "write_error": None, "asleep": True}


@pytest.mark.parametrize(("positive", "power_kw"), [("import", -2), ("export", 2)])
async def test_a_meter_has_its_own_sign(positive, power_kw):
    meter = model(204, 81, {18: signed(-2000), 22: 0, 38: 0, 39: 70, 46: 0, 47: 90, 54: 2})
    link = {"sunspec": {"meter_positive": positive}}
    async with Scripted(chain(meter)) as device, open_bus(sunspec("grid", device, link)) as site:
        assert await site.read() == {"power": power_kw, "export_energy": 7, "import_energy": 9}


async def test_a_meter_that_counts_export_downwards_reads_a_positive_total():
    meter = model(203, 105, {18: 0, 22: 0, 38: 0xFFFF, 39: signed(-7000), 54: 0})
    link = {"sunspec": {"signed_counters": True}}
    async with Scripted(chain(meter)) as device, open_bus(sunspec("grid", device, link)) as site:
        assert (await site.read())["export_energy"] == 7


async def test_the_second_meter_of_a_unit_can_be_chosen():
    meters = [model(203, 105, {18: watts, 22: 0}) for watts in (1000, 2000)]
    link = {"sunspec": {"instance": 2}}
    async with Scripted(chain(*meters)) as device, open_bus(sunspec("grid", device, link)) as site:
        assert (await site.read())["power"] == 2


@pytest.mark.parametrize("reconnect", [True, False])
async def test_the_chain_is_walked_again_when_firmware_moves_it(reconnect):
    old = chain(inverter(1000), common_length=65)
    async with Scripted(old) as device, open_bus(sunspec("pv", device)) as site:
        assert (await site.read())["power"] == 1
        assert (3, 40069, 2) in device.reads
        device.registers = chain(inverter(2000), common_length=66)
        if reconnect:
            device.hang_up()
        await site.until(lambda: site.values()["power"] != 1)
        assert site.values()["power"] == 2
        assert (3, 40070, 2) in device.reads


@pytest.mark.parametrize(("base", "link"), [(0, {}), (50000, {}), (4096, {"base": 4096})])
async def test_other_bases_unknown_models_and_a_missing_end_marker_are_accepted(base, link):
    registers = chain(model(65230, 1, {}), inverter(700), base=base)
    del registers[max(registers)]
    async with (
        Scripted(registers) as device,
        open_bus(sunspec("pv", device, {"sunspec": link})) as site,
    ):
        assert (await site.read())["power"] == 0.7
        assert not site.link.controllable


async def test_a_device_that_is_not_sunspec_says_so():
    async with Scripted({}) as device, open_bus(sunspec("pv", device)) as site:
        await site.read()
        assert "no SunSpec marker at address 40000 or 0 or 50000" in site.link.health().read_error


@pytest.mark.parametrize("storage", [model(713, 7, {2: 0, 4: 0, 7: 0, 8: 0}), model(124, 24, {})])
async def test_an_inverter_that_only_lists_storage_has_no_state_of_charge(storage):
    async with (
        Scripted(chain(inverter(), storage)) as device,
        open_bus(sunspec("battery", device)) as site,
    ):
        assert "soc" not in await site.read()
        assert "no value for soc" in site.link.health().read_error


async def test_a_limit_is_one_write_with_its_timer_and_is_enabled_with_every_value():
    async with (
        Scripted(chain(inverter(), *limit_123())) as device,
        open_bus(sunspec("pv", device)) as site,
    ):
        await site.command(4.8)
        await site.command(2.4)
        await site.fall_back(10)
    assert device.writes == [
        (16, 40159, [600, 0, 60, 0, 1]),
        (16, 40159, [300, 0, 60, 0, 1]),
        (16, 40159, [1000, 0, 60, 0, 0]),
    ]


async def test_a_fallback_limit_outlasts_the_timer():
    async with (
        Scripted(chain(inverter(), *limit_123())) as device,
        open_bus(sunspec("pv", device, fallback_kw=2)) as site,
    ):
        await site.fall_back(2)
    assert device.writes == [(16, 40159, [250, 0, 0, 0, 1])]


async def test_an_inverter_that_needs_enabling_afresh_takes_a_new_limit():
    async def latch(asked):
        if asked.words[-1:] == [1] and device.registers[40163] == 0:
            limits.append(asked.words[0])

    limits = []
    async with (
        Scripted(chain(inverter(), *limit_123()), latch) as device,
        open_bus(item("pv", {"port": device.port, "template": "fronius"})) as site,
    ):
        await site.command(4.8)
        await site.command(2.4)
    assert limits == [600, 300]


async def test_a_refused_write_function_is_a_failed_write_and_another_can_be_chosen():
    async def refuse_16(asked):
        return 2 if asked.function == 16 else None

    async with Scripted(chain(inverter(), *limit_123()), refuse_16) as device:
        async with open_bus(sunspec("pv", device)) as site:
            await site.command(4)
            assert "function 16 at address 40159 was refused" in site.link.health().write_error
        async with open_bus(sunspec("pv", device, {"write_function": 6})) as site:
            await site.command(4)
            assert site.link.health().write_error is None
    assert (device.registers[40159], device.registers[40163]) == (500, 1)


async def test_a_rate_is_written_with_its_scale_factor():
    async with (
        Scripted(chain(storage_124(), inverter())) as device,
        open_bus(sunspec("battery", device)) as site,
    ):
        await site.command(-10)
        assert site.values()["soc"] == 0.36
    mode, discharge, charge, from_grid = (device.registers[40070 + n] for n in (5, 12, 13, 17))
    assert (mode, discharge, charge, from_grid) == (3, 0xD8F0, 10000, 1)


async def test_the_revert_timer_is_set_and_refreshed_well_inside_its_time():
    clock = ManualClock.stopped()
    async with (
        Scripted(chain(storage_124({15: 3600}), inverter())) as device,
        open_bus(sunspec("battery", device), clock=clock) as site,
    ):
        for _ in range(24):
            await site.command(0)
            clock.advance(5)
    assert [words for _, address, words in device.writes if address == 40085] == [[60]] * 8


async def test_the_window_is_valid_after_every_write():
    async def refuse_inverted(asked):
        after = dict(device.registers)
        for address, word in enumerate(asked.words, asked.address):
            after[address] = word
            discharge, charge = ((after[n] ^ 0x8000) - 0x8000 for n in (40082, 40083))
            if after[40075] == 3 and -charge > discharge:
                return 3
        return None

    start = storage_124({5: 3, 12: signed(-5000), 13: 10000})
    async with (
        Scripted(chain(start, inverter()), refuse_inverted) as device,
        open_bus(sunspec("battery", device)) as site,
    ):
        for power_kw in (10, -5, 0, 3.333, 3.334, -10, -2, 7):
            await site.command(power_kw)
            assert site.link.health().write_error is None
            assert device.registers[40082] == signed(round(power_kw * 1000))
        await site.fall_back(0)
    assert [device.registers[n] for n in (40075, 40082, 40083)] == [0, 10000, 10000]


async def test_model_704_is_given_a_percentage_where_it_takes_no_watts():
    offered = {22: 0, 23: 1, 24: 0x8000, 25: 0, 28: 0, 29: 0, 30: 0, 31: 0, 32: 0, 56: signed(-1)}
    models = model(704, 65, offered), model(702, 50, {2: 2000, 45: 1}), storage_124(), inverter()
    async with Scripted(chain(*models)) as device, open_bus(sunspec("battery", device)) as site:
        await site.command(-5)
    assert device.writes == [
        (16, 40098, [signed(-250), 0, 0, 0, 60]),
        (16, 40093, [0]),
        (16, 40092, [1]),
    ]


async def test_an_inverter_without_a_timer_is_warned_of_and_its_flag_is_left_alone(caplog):
    registers = chain(inverter(), *limit_123()) | {40160: NONE, 40161: NONE, 40162: NONE}
    link = {"template": "sma-sunspec", "min_interval": "0s"}
    async with Scripted(registers) as device, open_bus(sunspec("pv", device, link)) as site:
        await site.command(4)
        await site.command(2)
        await site.fall_back(10)
    writes = [(address, *words) for _, address, words in device.writes]
    assert writes == [(40159, 500), (40163, 1), (40159, 250), (40159, 1000)]
    assert caplog.text.count("no revert timer") == 1
