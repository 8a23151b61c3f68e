"""Each template against register values that are worked out from the makers' tables."""

from collections import defaultdict

import pytest
from pytest import approx

from docs.device_list import render
from tests.support.modbus import (
    ManualClock,
    Scripted,
    StubPlant,
    at,
    by_key,
    item,
    open_bus,
    simulated,
    words,
)
from tests.support.needs import ROOT
from tests.support.ports import reserved_port
from tests.support.sunspec import chain, dump, inverter, limit_123, model, signed, storage_124
from tieline.drivers.modbus import link_problems
from tieline.drivers.modbus.maps import load_template, template_names

NO_PAUSES = {"pause": "0s", "connect_pause": "0s", "min_interval": "0s"}
BLANK = dict.fromkeys([*range(130), *range(800, 850), *range(4000, 4003), *range(19000, 19100)], 0)
METER = chain(model(203, 105, {18: signed(-2000), 22: 0, 38: 0, 39: 0, 46: 0, 47: 0, 54: 0}))
PV = chain(inverter(3000), *limit_123())
PV_POINTS = {"power": 3, "energy": 65.538, "running": 1, "fault": 0}
GEN24 = chain(storage_124(), model(160, 88, {4: 0, 21: 1000, 41: 2000, 61: 2500, 81: 0}))
KOSTAL = chain(inverter(), model(802, 62, {11: 55, 56: 0, 47: signed(-900), 63: 0}))
SDM630 = at(52, words("f", 1500)) | at(72, words("f", 8.5) + words("f", 2))
UMG = at(19026, words("f", 1500)) | at(19068, words("f", 8500)) | at(19076, words("f", 2000))
SMA_GRID = at(30865, [0, 0, 0, 700])
SMA_BATTERY = at(30845, [0, 55]) | at(31393, [0, 900, 0, 0])
ISLAND = SMA_BATTERY | at(30775, words("i", -900)) | at(30595, [0, 7000, 0, 6000])
HUAWEI_GRID = at(37113, [0, 700, 0, 0, 0, 0, 0, 200, 0, 850])
HUAWEI_PV = at(32064, [0, 3100]) | at(32080, [0, 3000]) | at(32106, [0, 850])
LUNA = at(37760, [550, 0, 0, 0, 0, 0, 900])
COUNTED = {"power": 1.5, "import_energy": 8.5, "export_energy": 2}
EXPORTING = {"power": -0.7, "import_energy": 8.5, "export_energy": 2}
CHARGING = {"power": -0.9, "soc": 0.55}

READINGS = [
    ("sunspec", "pv", 1, PV, PV_POINTS),
    ("fronius", "pv", 1, PV, PV_POINTS),
    ("fronius", "grid", 200, METER, {"power": -2}),
    ("fronius", "load", 200, METER, {"power": 2}),
    ("fronius-gen24", "battery", 1, GEN24, {"power": -2.5, "soc": 0.36}),
    ("fronius-gen24", "pv", 1, GEN24, {"power": 3}),
    ("fronius-gen24", "grid", 200, METER, {"power": -2}),
    ("solaredge", "grid", 1, METER, {"power": 2}),
    ("solaredge", "pv", 1, PV, PV_POINTS),
    ("solaredge", "battery", 1, {0xE174: 0, 0xE175: 0x4461, 0xE184: 0, 0xE185: 0x425C}, CHARGING),
    ("sma-sunspec", "pv", 126, PV, PV_POINTS),
    ("sma-sunny-island", "battery", 3, ISLAND, CHARGING | {"import_energy": 7, "export_energy": 6}),
    ("sma-sunny-island", "grid", 3, SMA_GRID, {"power": -0.7}),
    ("sma-tripower-smart-energy", "battery", 3, SMA_BATTERY, CHARGING),
    ("sma-tripower-smart-energy", "grid", 3, SMA_GRID, {"power": -0.7}),
    ("kostal-plenticore", "battery", 71, KOSTAL, CHARGING),
    ("kostal-plenticore", "pv", 71, PV, PV_POINTS),
    ("eastron-sdm630", "grid", 1, SDM630, COUNTED),
    ("eastron-sdm630", "pv", 1, SDM630, {"power": 1.5, "energy": 8.5}),
    ("janitza-umg", "grid", 1, UMG, COUNTED),
    ("janitza-umg", "chp", 1, UMG, {"power": 1.5, "energy": 8.5}),
    ("victron-gx", "grid", 100, at(820, [500, signed(-1500), 300]), {"power": -0.7}),
    ("victron-gx", "battery", 100, at(842, [900, 55]), CHARGING),
    ("huawei-sun2000", "pv", 1, HUAWEI_PV, {"power": 3, "energy": 8.5}),
    ("huawei-sun2000", "grid", 1, HUAWEI_GRID, EXPORTING),
    ("huawei-luna2000", "pv", 1, HUAWEI_PV, {"power": 3.1}),
    ("huawei-luna2000", "grid", 1, HUAWEI_GRID, EXPORTING),
    ("huawei-luna2000", "battery", 1, LUNA, CHARGING),
    (
        "kw-energie-smartblock",
        "chp",
        1,
        {0: 0x20, 16: 0x81, 34: 375, 70: 1, 71: 2},
        {"power": 37.5, "energy": 65538, "running": 1, "fault": 1},
    ),
    ("sg-ready", "heat_pump", 1, {}, {}),
    ("stiebel-eltron-isg", "heat_pump", 1, {}, {}),
]


def bms(mode, *limits):
    return [(16, 40236, [0, mode]), *((16, 40793 + 2 * n, [0, w]) for n, w in enumerate(limits))]


RELEASE = None
COMMANDS = [
    ("solaredge", "pv", 4.56, [(6, 0xF001, [45])]),
    ("solaredge", "pv", RELEASE, [(6, 0xF001, [100])]),
    ("sma-sunny-island", "battery", -3, [(16, 40149, [0xFFFF, signed(-3000), 0, 802])]),
    ("sma-sunny-island", "battery", RELEASE, [(16, 40151, [0, 803])]),
    ("sma-tripower-smart-energy", "battery", -3, bms(2289, 3000, 3000, 0, 0, 0)),
    ("sma-tripower-smart-energy", "battery", 3, bms(2290, 0, 0, 3000, 3000, 0)),
    ("sma-tripower-smart-energy", "battery", 0, bms(2424, 0, 0, 0, 0, 0)),
    ("sma-tripower-smart-energy", "battery", RELEASE, bms(2424, 0, 10000, 0, 10000, 0)),
    ("kostal-plenticore", "battery", -1.5, [(16, 1034, [0x8000, 0xC4BB])]),
    ("kostal-plenticore", "pv", 4, [(6, 40159 + n, [w]) for n, w in enumerate([500, 0, 60, 0, 1])]),
    ("huawei-sun2000", "pv", 4.56, [(6, 40125, [456])]),
    ("huawei-sun2000", "pv", RELEASE, [(6, 40125, [1000])]),
    ("huawei-luna2000", "battery", -3, [(16, 47247, [0, 3000]), (6, 47083, [2]), (6, 47100, [1])]),
    ("huawei-luna2000", "battery", 3, [(16, 47249, [0, 3000]), (6, 47083, [2]), (6, 47100, [2])]),
    ("huawei-luna2000", "battery", RELEASE, [(6, 47100, [0])]),
    ("kw-energie-smartblock", "chp", 40, [(16, 119, [77]), (16, 111, [800]), (16, 109, [0xC5])]),
    ("kw-energie-smartblock", "chp", RELEASE, [(16, 119, [77]), (16, 109, [1])]),
    ("sg-ready", "heat_pump", 0, [(5, 1, [0]), (5, 0, [1])]),
    ("sg-ready", "heat_pump", 5, [(5, 0, [0]), (5, 1, [0])]),
    ("sg-ready", "heat_pump", 9, [(5, 0, [0]), (5, 1, [1])]),
    ("sg-ready", "heat_pump", RELEASE, [(5, 0, [0]), (5, 1, [0])]),
    ("stiebel-eltron-isg", "heat_pump", 0, [(6, 4002, [1])]),
    ("stiebel-eltron-isg", "heat_pump", 9, [(6, 4001, [1])]),
]
WRITABLE = [0xF001, 1034, 1035, 40125, *range(40149, 40153), 40236, 40237, *range(40793, 40803)]
WRITABLE += [47083, 47100, *range(47246, 47251)]


def templated(name, kind, port, **link):
    return item(kind, {"template": name, "port": port, **NO_PAUSES, **link})


def test_every_map_of_every_template_has_a_case_and_says_that_it_is_untried():
    cases = defaultdict(set)
    for name, kind, *_ in READINGS:
        cases[name].add(kind)
    for name in template_names():
        template = load_template(name)
        assert all(cases[name] & set(role.kinds) for role in template.maps), name
        assert template.source
        assert not template.tried_on_hardware


@pytest.mark.parametrize(("name", "kind", "unit", "registers", "expected"), READINGS)
async def test_a_template_reads_its_registers(name, kind, unit, registers, expected):
    async with Scripted(BLANK | registers) as device:
        equipment = templated(name, kind, device.port)
        assert link_problems(by_key(equipment)) == []
        async with open_bus(equipment) as site:
            assert await site.read() == approx(expected)
            assert site.link.health().read_error is None
    assert {asked.unit for asked in device.requests} <= {unit}


@pytest.mark.parametrize(("name", "kind", "power_kw", "expected"), COMMANDS)
async def test_a_template_writes_its_registers(name, kind, power_kw, expected):
    shown = next(case[3] for case in READINGS if case[:2] == (name, kind))
    async with Scripted(BLANK | dict.fromkeys(WRITABLE, 0) | shown | {108: 77}) as device:
        equipment = templated(name, kind, device.port)
        async with open_bus(equipment) as site:
            if power_kw is RELEASE:
                await site.fall_back(equipment.fallback_kw)
            else:
                await site.command(power_kw)
    assert device.writes == expected


@pytest.mark.parametrize(("name", "kind"), [case[:2] for case in READINGS])
async def test_a_template_can_be_simulated(name, kind):
    equipment = templated(name, kind, reserved_port(), settle="0s")
    plant = StubPlant(power=-2.5 if kind in ("grid", "battery") else 2.5, soc=0.4)
    async with simulated(plant, equipment), open_bus(equipment) as site:
        values = await site.read()
        for point in {"power", "soc"} & set(site.link.points):
            assert values[point] == approx(plant.points[point])
        for power_kw in (-3, 4, 0) if kind == "battery" else (4, 0):
            await site.command(power_kw)
            if site.link.controllable and site.link.follows_power:
                assert plant.last(kind) == approx(power_kw)
        assert site.link.health().write_error is None
    assert bool(plant.commands[kind]) == site.link.controllable


async def test_the_sdm630_template_reads_a_real_meter_in_one_even_block():
    async with (
        Scripted(dump("sdm630/sdm630_input_0-79.json")) as device,
        open_bus(templated("eastron-sdm630", "grid", device.port)) as site,
    ):
        values = await site.read()
    assert (values["power"], values["import_energy"]) == approx((1.82089, 8.608), abs=1e-5)
    assert device.reads == [(4, 52, 24)]


async def test_sg_ready_holds_each_state_limits_a_block_and_never_closes_both_contacts():
    async def never_both(asked):
        after = device.registers | at(asked.address, asked.words)
        return 4 if after[0] and after[1] else None

    clock, memory, states = ManualClock.stopped(), {}, []
    async with Scripted({0: 0, 1: 0}, never_both) as device:
        pump = templated("sg-ready", "heat_pump", device.port)
        for power_kw in [9] + [0] * 54 + [9] * 2:
            async with open_bus(pump, clock=clock, memory=memory) as site:
                await site.command(power_kw)
                assert site.link.health().write_error is None
            states.append((device.registers[0], device.registers[1]))
            clock.advance(300)
    raised, blocked, normal = [(0, 1)], [(1, 0)], [(0, 0)]
    assert states == raised * 2 + blocked * 24 + normal * 24 + blocked * 5 + raised * 2


async def test_a_file_of_your_own_is_a_template_and_the_site_file_overrules_it(tmp_path):
    path = tmp_path / "meter.yaml"
    path.write_text(
        "title: A meter\nsource: Its manual\ncommon: {unit: 9, word_order: little}\nmaps:\n"
        "  - kinds: [grid]\n"
        "    points: {power: {address: 0, type: int32}, import_energy: {address: 2}}\n"
    )
    async with Scripted(at(0, [5, 0, 6, 7])) as device:
        link = {
            "port": device.port,
            "template": str(path),
            "points": {"import_energy": {"address": 3}},
        }
        async with open_bus(item("grid", link)) as site:
            assert await site.read() == {"power": 5, "import_energy": 7}
    assert device.requests[0].unit == 9


def test_the_device_list_is_current():
    listed = (ROOT / "docs" / "devices.md").read_text()
    assert listed == render(), "run: python -m docs.device_list"


async def test_the_template_in_the_manual_works(tmp_path):
    manual = (ROOT / "docs" / "modbus.md").read_text()
    (tmp_path / "acme.yaml").write_text(manual.split("```yml")[1].split("```")[0])
    async with Scripted(at(0, [0] * 30)) as device:
        battery = templated(str(tmp_path / "acme.yaml"), "battery", device.port)
        assert link_problems(by_key(battery)) == []
        async with open_bus(battery) as site:
            await site.command(-3)
    assert device.writes == [(6, 20, [30]), (6, 22, [1])]
