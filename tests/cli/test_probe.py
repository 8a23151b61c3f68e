import asyncio
import json

import pytest
import yaml
from pytest import approx

from tests.support.modbus import Scripted, item, open_bus
from tests.support.needs import shared
from tests.support.ports import reserved_port
from tests.support.sunspec import chain, dump, inverter, limit_123, model, storage_124

DUMPS = [
    "sma_sunnyboy36_2023-08-10",
    "sma_sunnyboy36_2025-05-18",
    "sma_sunnyboy36_2025-06-08_night",
    "fimer_pvs_2024-07-22",
    "emulated_der_7xx",
]


async def probe(cli, registers, *flags):
    async with Scripted(registers) as device:
        where = ("--host", "127.0.0.1", "--port", device.port, "--unit", 126)
        outcome = await asyncio.to_thread(cli, "probe", *where, *flags)
    assert {(asked.function, asked.unit) for asked in device.requests} == {(3, 126)}
    return outcome


@pytest.mark.parametrize("name", DUMPS)
async def test_a_real_dump_reads_right(cli, name):
    cases = json.loads(shared("feeds/expected.json").read_text())["sunspec"]
    case = next(case for case in cases if name in case["file"])
    expected = {key: value for points in case["readings"].values() for key, value in points.items()}
    found = json.loads((await probe(cli, dump(case["file"]), "--json")).out)
    assert [found[key] for key in ("manufacturer", "model", "version")] == [
        expected[key] for key in ("Mn", "Md", "Vr")
    ]
    assert found["models"] == [model_id for model_id, *_ in case["models"]]
    assert found["points"]["power"] == (expected["W"] and approx(expected["W"] / 1000))
    assert found["points"]["energy"] == approx(expected.get("WH", expected.get("TotWhInj")) / 1000)
    [role] = found["roles"]
    assert role["kind"] == "pv"
    assert role["rating_kw"] == approx(expected.get("WMax", expected.get("WMaxRtg")) / 1000)


async def test_the_printed_block_works_when_pasted(cli):
    registers = chain(inverter(2500), *limit_123())
    out = (await probe(cli, registers)).out
    assert "Acme Sun 8" in out
    block = yaml.safe_load(out[out.index("# under") :])["pv"]
    assert block["rated_kw"] == 8
    async with Scripted(registers) as device:
        pasted = item(block.pop("type"), block.pop("modbus") | {"port": device.port}, **block)
        async with open_bus(pasted) as site:
            assert (await site.read())["power"] == 2.5


async def test_each_role_of_a_hybrid_is_listed(cli):
    registers = chain(inverter(), storage_124(), model(203, 105, {18: 5, 22: 2}))
    found = json.loads((await probe(cli, registers, "--json")).out)
    roles = [(role["kind"], role["control_model"]) for role in found["roles"]]
    assert roles == [("battery", 124), ("pv", None), ("grid", None)]
    assert found["points"]["soc"] == 0.36


async def test_a_name_stays_text(cli):
    out = (await probe(cli, chain(maker="[red]\x1b[2J"))).out
    assert out.startswith("[red]?[2J Sun 8")
    assert "try another --unit" in out


async def test_a_device_that_is_not_sunspec_exits_1(cli):
    outcome = await probe(cli, {})
    assert outcome.status == 1
    assert "no SunSpec marker" in outcome.err


def test_a_closed_port_exits_1(cli):
    outcome = cli("probe", "--host", "127.0.0.1", "--port", reserved_port())
    assert outcome.status == 1
    assert "cannot connect: refused" in outcome.err


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ((), "either --host"),
        (("--host", "127.0.0.1", "--unit", 300), "--unit: "),
        (("--host", "127.0.0.1", "--timeout", 3), "--timeout: "),
    ],
)
def test_a_wrong_flag_exits_2(cli, flags, expected):
    outcome = cli("probe", *flags)
    assert outcome.status == 2
    assert expected in outcome.err
