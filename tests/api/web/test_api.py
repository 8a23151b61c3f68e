"""The API, the commands over MQTT and the command line, against one running daemon."""

import asyncio
import json
import re
import signal
from datetime import UTC, datetime, timedelta

import aiohttp
import pytest
import pytest_asyncio
from pytest import approx

from tests.support.broker import client, listen, mosquitto, settle, until
from tests.support.running import edit, eventually
from tests.support.served import BATTERY, MARKED, MARKUP, METER, served

pytestmark = pytest.mark.asyncio(loop_scope="module")

CHARGE = {"site": "mill", "device": "battery", "power_kw": -50, "duration": "10min"}
MQTT_TOKEN = "a-token-for-the-broker"


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with mosquitto(tmp_path_factory.mktemp("broker")) as running:
        yield running


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def shared_site(tmp_path_factory, broker):
    async with served(tmp_path_factory.mktemp("site"), broker.port) as running:
        yield running


@pytest_asyncio.fixture(loop_scope="module")
async def site(shared_site):
    yield shared_site
    await shared_site.release_all()


async def test_override_moves_the_device_is_recorded_and_can_be_ended(site):
    answer = await site.command("override", **CHARGE, by="night shift")
    assert answer == (200, {"done": "mill/battery at -50 kW for 10min"})
    await site.until_runs_at(BATTERY, -50)
    battery = await site.item(BATTERY)
    assert battery["setpoint"]["cause"] == "override"
    assert 0 < battery["override"]["remaining_seconds"] <= 600
    await site.daemon.until_says("/api/events", "by night shift over HTTP from 127.0.0.1")

    await site.command("release", site="mill", device="battery")
    await site.until_runs_at(BATTERY, 0)
    again = await site.command("release", site="mill", device="battery")
    assert again == (200, {"done": "mill/battery has no override"})


async def test_grid_operators_limit_holds_the_meter_and_expires(site):
    assert (await site.command("limit", site="mill", import_kw=200, duration="1h"))[0] == 200
    await eventually(lambda: site.plant.kw(METER) <= 200.01)
    await site.command("limit", site="mill", import_kw=200, duration="1s")
    await site.daemon.until_says("/api/events", "import at most 200 kW has expired")


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Authorization": ""}, 401),
        ({"Authorization": "Bearer wrong"}, 401),
        ({"Authorization": "Bearer ünïcode"}, 401),
        ({"Origin": "http://other.example"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
    ],
)
async def test_command_without_the_token_or_from_another_origin_changes_nothing(
    site, headers, status
):
    assert (await site.command("override", headers, **CHARGE))[0] == status
    assert (await site.item(BATTERY))["override"] is None
    await site.daemon.until_says("/api/events", '"refused"')


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"power_kw": 900}, "ask for -200 to 200 kW"),
        ({"power_kw": True}, "power_kw: Input should be a valid number"),
        ({"power_kw": float("nan")}, "power_kw: Input should be a finite number"),
        ({"duration": 600}, "a duration needs a unit"),
        ({"duration": "8d"}, "must expire"),
        ({"device": "batery"}, "did you mean mill/battery?"),
        ({"device": "grid"}, "takes no setpoint"),
        ({"power": 1}, "takes a JSON object with by, site, device, power_kw, duration"),
        ({"by": "a\nforged line"}, "no control characters"),
    ],
)
async def test_bad_command_is_told_its_cause_and_changes_nothing(site, change, words):
    status, answer = await site.command("override", **CHARGE | change)
    assert status == 400
    assert words in answer["error"]
    assert (await site.item(BATTERY))["override"] is None


@pytest.mark.parametrize(
    ("body", "status"), [(b"{", 400), (b"\xff", 400), (b"[" * 4000, 400), (b" " * 5000, 413)]
)
async def test_body_that_is_malformed_or_too_large_is_refused(site, body, status):
    headers = {"Authorization": f"Bearer {site.token}"}
    assert (await site.ask("POST", "/api/replan", headers, data=body))[0] == status
    assert "Traceback" not in site.daemon.log


@pytest.mark.parametrize(
    ("route", "status"),
    [
        ("/api/replan", 405),
        ("/api/history?site=moon", 400),
        ("/api/history?hours=9601", 400),
        ("/api/events?most=-1", 400),
        ("/static/nothing.js", 404),
    ],
)
async def test_wrong_request_gets_its_error_as_json(site, route, status):
    answer = await site.ask("GET", route)
    assert (answer[0], list(answer[1])) == (status, ["error"])


async def test_foreign_name_for_this_machine_cannot_read(site):
    assert (await site.ask("GET", "/api/status", {"Host": "localhost:9470"}))[0] == 200
    status, answer = await site.ask("GET", "/api/status", {"Host": "rebound.example:9470"})
    assert status == 403
    assert "http.hosts" in answer["error"]


async def test_token_is_private_and_is_never_served_or_logged(site):
    await site.command("replan")
    assert (site.site_file.parent / "state" / "token").stat().st_mode & 0o777 == 0o600
    for route in ("/", "/api/status", "/api/events", "/metrics"):
        assert site.token not in (await site.daemon.get(route))[1]
    assert site.token not in site.daemon.log
    async with aiohttp.request("GET", site.daemon.url) as page:
        assert page.headers["Content-Security-Policy"].startswith("default-src 'none'")


async def test_history_sets_the_meter_beside_a_plan_that_includes_virtual_ties(site):
    async def planned():
        history = await site.daemon.json(f"/api/history?site={MARKED.site}&hours=1")
        meter = history["equipment"][0]
        return [(p, m) for p, m in zip(meter["planned_kw"], meter["power_kw"], strict=True) if p]

    assert (await eventually(planned))[-1] == approx((-100, -100), abs=1)
    assert (await site.item((MARKED.site, "grid")))["planned_kw"] == approx(-100)


async def test_command_line_overrides_limits_replans_and_reports(site, cli):
    async def tieline(name, *arguments):
        return await asyncio.to_thread(cli, name, site.site_file, *arguments)

    done = await tieline("override", str(MARKED), "--power-kw", "-30", "--duration", "5min")
    assert done.out == f"{MARKED} at -30 kW for 5min\n"
    await site.until_runs_at(MARKED, -30)
    assert (await tieline("override", "mill/grid", "--export-kw", "0")).status == 0
    report = await tieline("status")
    assert re.search(
        r"Job plan: last run \d{4}-\d\d-\d\d \d\d:\d\d:\d\d \w+, (next|running)", report.out
    )
    assert (report.status, report.out.splitlines()[0]) == (0, "All is well.")
    assert f"{MARKUP}: Set by hand" in report.out
    assert "mill/grid: Export is limited to 0 kW." in report.out
    assert json.loads((await tieline("status", "--json")).out)["healthy"]

    assert (await tieline("override", MARKUP, "--end")).status == 0
    await site.until_runs_at(MARKED, 0)
    refused = await tieline("override", "battery", "--power-kw", "999")
    assert (refused.status, "-200 to 200 kW" in refused.err) == (2, True)
    assert (await tieline("replan")).status == 0
    await site.daemon.until_says("/api/events", "a new plan was asked for by")


async def test_command_line_says_where_another_token_goes(site, cli, monkeypatch):
    monkeypatch.setenv("TIELINE_TOKEN", "not-the-daemons-token")
    refused = await asyncio.to_thread(cli, "replan", site.site_file)
    assert (refused.status, "TIELINE_TOKEN" in refused.err) == (2, True)


async def test_replan_makes_a_plan(site):
    before = (await site.daemon.json("/api/status"))["plans"]
    assert await site.command("replan") == (200, {"done": "a new plan is being made"})

    async def planned_again():
        return (await site.daemon.json("/api/status"))["plans"] > before

    await eventually(planned_again)


async def test_mqtt_commands_are_off_until_enabled_and_then_obeyed_once(site, broker):
    topic = "tieline/command/override"

    def command(age=timedelta(0), **change):
        issued_at = (datetime.now(UTC) - age).isoformat()
        return json.dumps(CHARGE | {"token": MQTT_TOKEN, "issued_at": issued_at} | change)

    async with client(broker.port) as operator:
        results = await listen(operator, f"{topic}/result")

        async def result_of(payload):
            results.clear()
            operator.publish(topic, payload)
            return json.loads((await until(lambda: results))[0].payload)

        early = command()
        operator.publish(topic, early, retain=True)
        await settle(operator)
        await site.daemon.until_more("cycle_duration_seconds_count", by=6)
        assert not results

        (site.site_file.parent / "mqtt-token").write_text(MQTT_TOKEN)
        enabled = {"mqtt_commands": {"token": {"file": "mqtt-token"}}}
        edit(site.site_file, lambda document: document["control"].update(enabled))
        site.daemon.process.send_signal(signal.SIGHUP)
        assert b"retained" in (await until(lambda: results, 60))[0].payload
        for payload, words in [
            (early, "before the daemon's start"),
            (command(age=timedelta(minutes=5)), "over 60 s from now"),
            (command(age=timedelta(minutes=-5)), "over 60 s from now"),
            (command(issued_at=None), "issued_at"),
            (command(token="wrong"), "token"),
            (command(power_kw=900), "cannot do 900 kW"),
            ("[" * 4000, "JSON object"),
        ]:
            assert words in (await result_of(payload))["error"]
        assert (await site.item(BATTERY))["override"] is None

        good = command()
        assert (await result_of(good))["done"] == "mill/battery at -50 kW for 10min"
        await site.until_runs_at(BATTERY, -50)
        await site.release_all()
        assert "heard before" in (await result_of(good))["error"]
        assert (await site.item(BATTERY))["override"] is None
        await site.daemon.until_says("/api/events", "by MQTT")
        assert MQTT_TOKEN not in site.daemon.log
