import asyncio
import json

import pytest

from tests.support.broker import client, mosquitto
from tests.support.feeds import BATTERY, energy_charts, hourly_csv, provider, site_file, stamp
from tests.support.modbus import Scripted, at, words
from tests.support.needs import shared
from tests.support.ports import reserved_port
from tests.support.running import edit
from tests.support.yard import write_yard
from tieline.timeseries.feeds import once

POINTS = {
    "soc": {"address": 0, "scale": 0.001},
    "power": {"address": 1, "type": "float32"},
    "setpoint": {"address": 3, "type": "int16"},
}


def battery_at(port):
    modbus = {"host": "127.0.0.1", "port": port, "points": POINTS}
    return {"devices": {"store": BATTERY | {"modbus": modbus}}}


def no_daemon():
    return {"listen": f"127.0.0.1:{reserved_port()}"}


def test_the_reference_cases_are_valid_on_any_date(cli):
    for path in [*shared("cases").glob("*/site.yaml"), shared("campus-year/site.yaml")]:
        outcome = cli("check", path)
        assert outcome.status == 0, outcome.err


@pytest.mark.parametrize("wear", [{}, {"upkeep_per_kwh": 0}, {"upkeep_per_kwh": 0.02}], ids=str)
def test_a_forgotten_wear_cost_is_pointed_out(cli, tmp_path, wear):
    store = {"type": "battery", "capacity_kwh": 10, "charge_kw": 5, "discharge_kw": 5} | wear
    plant = {"grid": {"import_kw": 9, "export_kw": 9}, "devices": {"store": store}}
    (path := tmp_path / "site.yaml").write_text(
        json.dumps({"tariff": {"buy": 0.3}, "sites": {"a": plant}})
    )
    outcome = cli("check", path)
    assert outcome.status == 0
    assert ("upkeep_per_kwh" in outcome.out + outcome.err) == (not wear)


def test_faults_of_keys_links_and_series_come_in_one_run(cli, tmp_path):
    (tmp_path / "p.csv").write_text(hourly_csv([1, 2]))
    store = BATTERY | {"modbus": {"host": "127.0.0.1", "points": {"power": {"address": 1}}}}
    site = {"loads": {"electric": {"file": "none.csv"}}, "devices": {"store": store}}
    buy = {"file": "p.csv", "column": "price"}
    outcome = cli("check", site_file(tmp_path, buy, site, curency="EUR"))
    assert (outcome.status, outcome.out, len(outcome.err.splitlines())) == (2, "", 4)
    for words_ in ("did you mean currency?", "soc point", "no column price", "does not exist"):
        assert words_ in outcome.err


def test_series_must_cover_a_horizon_at_some_time_or_at_the_time_given(cli, tmp_path):
    path = site_file(tmp_path, {"file": "p.csv"})
    (tmp_path / "p.csv").write_text(hourly_csv([0.1] * 12))
    assert cli("check", path).status == 2
    (tmp_path / "p.csv").write_text(hourly_csv([0.1] * 24))
    outcome = cli("check", path)
    assert outcome.status == 0 and "--at 2025-06-01T00:00+00:00" in outcome.err
    assert [cli("check", path, "--at", time).status for time in (stamp(0), stamp(1))] == [0, 2]


def test_a_price_that_is_likely_per_mwh_gets_a_note(cli, tmp_path):
    (tmp_path / "p.csv").write_text(hourly_csv([85] * 24))
    assert "about 85 EUR/kWh" in cli("check", site_file(tmp_path, {"file": "p.csv"})).err


def test_an_address_is_tried_and_can_be_planned_on(cli, tmp_path):
    with provider((403, "", {})) as server:
        path = site_file(tmp_path, {"url": server.url}, {"loads": {"electric": 10}})
        refused = cli("check", path)
        assert refused.status == 2 and "tariff.buy" in refused.err and "HTTP 403" in refused.err
        server.answer = energy_charts([100] * 24)
        assert cli("check", path).status == 0
        plan = json.loads(cli("plan", path, "--at", stamp(0), "--json").out)
    assert plan["total_cost"] == pytest.approx(24)


def test_a_silent_topic_is_only_a_note(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(once, "MESSAGE_WAIT_SECONDS", 0.1)
    outcome = cli("check", site_file(tmp_path, {"topic": "p"}, mqtt={"port": reserved_port()}))
    assert outcome.status == 0 and "topic p" in outcome.err


@pytest.mark.parametrize(("order", "status"), [(1, 0), (-1, 1)])
async def test_connect_reads_once_and_writes_nothing(cli, tmp_path, order, status):
    async with Scripted(at(0, [550, *words("f", 20.0)[::order], 0])) as device:
        path = site_file(tmp_path, site=battery_at(device.port), http=no_daemon())
        outcome = await asyncio.to_thread(cli, "check", path, "--connect")
    assert outcome.status == status and "0.550" in outcome.out
    assert ("with `word_order: little` it would read 20" in outcome.err) == bool(status)
    assert (len(device.reads), device.writes) == (1, [])


def test_connect_names_a_device_that_is_down(cli, tmp_path):
    path = site_file(tmp_path, site=battery_at(reserved_port()), http=no_daemon())
    outcome = cli("check", path, "--connect")
    assert outcome.status == 1 and "sites.a.devices.store: 127.0.0.1" in outcome.err


async def test_connect_listens_to_mqtt_and_publishes_nothing(cli, tmp_path):
    grid = {"import_kw": 100, "export_kw": 0, "mqtt": {"points": {"power": {"topic": "meter"}}}}
    with mosquitto(tmp_path) as broker:
        path = site_file(
            tmp_path, site={"grid": grid}, mqtt={"port": broker.port}, http=no_daemon()
        )
        async with client(broker.port) as meter:
            topics = set()
            meter.subscribe("#", lambda message: topics.add(message.topic))
            checking = asyncio.create_task(asyncio.to_thread(cli, "check", path, "--connect"))
            while not checking.done():
                meter.publish("meter", "42000")
                await asyncio.sleep(0.02)
    assert "scale multiplied by 0.001 it would read 42" in checking.result().err
    assert topics == {"meter"}


async def test_connect_asks_a_running_daemon_and_leaves_the_devices_alone(cli, tmp_path):
    points = {"soc": {"value": 55, "age_seconds": 1}, "power": {"value": 3, "age_seconds": 999}}
    async with Scripted({}) as device:
        with provider({"readings": {"a": {"store": points}}}) as daemon:
            http = {"listen": f"127.0.0.1:{daemon.port}"}
            path = site_file(tmp_path, site=battery_at(device.port), http=http)
            outcome = await asyncio.to_thread(cli, "check", path, "--connect")
            daemon.answer = "another program"
            other = await asyncio.to_thread(cli, "check", path, "--connect")
    assert "multiplied by 0.01 it would read 0.55" in outcome.err and "3.000" not in outcome.out
    assert other.status == 1 and "gives no readings" in other.err
    assert (daemon.requests[0][0], device.connections) == ("/api/status", 0)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda site: site["grid"].pop("modbus"), "no grid limit is enforced"),
        (lambda site: site["devices"]["main"]["modbus"]["points"].pop("setpoint"), "only read"),
        (
            lambda site: site["devices"].update(
                roof={"type": "pv", "rated_kw": 500, "forecast": 9}
            ),
            "may give 500 kW, and only 400 kW",
        ),
    ],
)
def test_what_is_left_unguarded_gets_a_note(cli, tmp_path, change, words):
    site_file = write_yard(tmp_path)
    assert cli("check", site_file).err == ""
    edit(site_file, lambda document: change(document["sites"]["yard"]))
    outcome = cli("check", site_file)
    assert outcome.status == 0
    assert words in outcome.err
