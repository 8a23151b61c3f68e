"""Whatever a release offered keeps working.

Each folder beside this file lists the surface of one release, as that release itself showed it.
A list never changes. To add one for a new release, run these tests with `RECORD_SURFACE=FOLDER`.
"""

import asyncio
import json
import os
import sys
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

import aiohttp
import pytest
import yaml

from tests.support import surface
from tests.support.accounts import NOW, account
from tests.support.broker import client, listen, mosquitto
from tests.support.modbus import Scripted
from tests.support.ports import reserved_port
from tests.support.running import daemon, eventually
from tests.support.sunspec import chain, inverter
from tieline.billing.ledger import FILE, Ledger
from tieline.control.snapshot import Availability, Cause
from tieline.federation.neighbours import NeighbourState

HERE = Path(__file__).parent
RECORDING = os.environ.get("RECORD_SURFACE")
NAMES = ("farm", "mill", "roof", "pack", "engine", "flex")
AT = "2025-03-10T00:00"
TOKEN = "a-token-for-the-tests"


def released(part):
    files = HERE.glob(f"*/{part}.txt")
    return {line for file in files for line in file.read_text().splitlines()}


def assert_kept(part, present):
    if RECORDING:
        (HERE / RECORDING / f"{part}.txt").write_text("\n".join(sorted(set(present))) + "\n")
    assert released(part)
    assert surface.breaks(released(part), set(present)) == []


@pytest.fixture
def site(tmp_path):
    """The site file, with a ledger and 12 days of hourly data."""
    hours = (f"2025-03-{1 + hour // 24:02}T{hour % 24:02}:00Z" for hour in range(12 * 24))
    rows = (f"{time},{100 + n % 7},{200 * (9 < n % 24 < 15)}" for n, time in enumerate(hours))
    (tmp_path / "data.csv").write_text("\n".join(["time,load_kw,sun_kw", *rows]))
    (tmp_path / "state").mkdir()
    Ledger(tmp_path / "state" / FILE).record(account(), NOW)
    (path := tmp_path / "site.yaml").write_text((HERE / "site.yaml").read_text())
    return path


def test_a_missing_name_and_a_newly_required_key_are_breaks():
    before = {"key Grid", "key Grid.a accepts number", "key Grid requires a"}
    assert surface.breaks(before, before | {"key New", "key New requires b"}) == []
    assert surface.breaks(before, before - {"key Grid requires a"}) == []
    assert surface.breaks(before, {"key Grid", "key Grid requires b"}) == [
        "key Grid requires b",
        "key Grid.a accepts number",
    ]


def test_the_python_api_stays():
    assert_kept("python", list(surface.python_api()))


def test_commands_and_flags_stay():
    assert_kept("commands", list(surface.command_line()))


def test_the_keys_of_the_site_file_stay(cli):
    assert_kept("keys", list(surface.site_file_keys(json.loads(cli("schema").out))))


def test_the_words_for_causes_and_states_stay():
    kinds = {"cause": Cause, "state": Availability, "neighbour": NeighbourState}
    assert_kept("words", [f"{name} {word}" for name, kind in kinds.items() for word in kind])


async def test_the_json_and_csv_of_commands_stay(cli, site, tmp_path):
    (costs := tmp_path / "costs.csv").write_text(
        "site,standalone_cost,cooperative_cost,bought_kwh,sold_kwh\n"
        "farm,80,90,0,100\nmill,500,470,100,0\n"
    )
    tables = {name: tmp_path / f"{name}.csv" for name in ("plan", "study", "days", "quarters")}
    served = yaml.safe_load(site.read_text())
    served["sites"]["mill"]["grid"]["modbus"] = {
        "host": "127.0.0.1",
        "port": reserved_port(),
        "points": {"power": {"address": 0, "type": "float32"}},
    }
    (simulated := tmp_path / "served.yaml").write_text(yaml.safe_dump(served))
    lines = []
    async with Scripted(chain(inverter())) as device:
        for command in [
            ("plan", site, "--at", AT, "--shapley", "--csv", tables["plan"]),
            ("plan", site, "--at", AT, "--method", "ccg"),
            ("plan", site, "--at", AT, "--method", "admm"),
            ("study", site, "--at", AT, "--hours", 1, "--csv", tables["study"]),
            ("backtest", site, "--from", "2025-03-10", "--to", "2025-03-11", "--workers", 1),
            ("settle", costs),
            ("settle", costs, "--method", "admm"),
            ("series", tmp_path / "data.csv", "--column", "load_kw"),
            ("simulate", simulated, "--start", AT, "--speed", 3600, "--duration", "10min"),
            ("probe", "--host", "127.0.0.1", "--port", device.port),
        ]:
            if command[0] == "simulate":
                text = await run_apart(*command, "--json")
            else:
                outcome = await asyncio.to_thread(cli, *command, "--json")
                assert outcome.status == 0, outcome.err
                text = outcome.out
            lines += surface.json_fields(f"json {command[0]}", json.loads(text), NAMES)
    cli("statement", site, "--csv", tables["days"], "--quarters-csv", tables["quarters"])
    for name, path in tables.items():
        lines += surface.csv_columns(name, path.read_text())
    assert_kept("outputs", lines)


async def run_apart(*arguments):
    """For a command that takes over signals and logging."""
    process = await asyncio.create_subprocess_exec(
        sys.executable, "-m", "tieline", *map(str, arguments), stdout=asyncio.subprocess.PIPE
    )
    return (await process.communicate())[0]


def go_live(site, port, federated):
    """The farm's meter and devices report over MQTT. A federated farm's neighbour is silent."""
    document = yaml.safe_load(site.read_text())
    farm, broker = document["sites"]["farm"], {"host": "127.0.0.1", "port": port}
    power = {"power": {"topic": "meters/power"}}
    farm["grid"]["mqtt"] = {"points": power | {"import_energy": {"topic": "meters/power"}}}
    farm["devices"]["pack"]["mqtt"] = {"points": power | {"soc": {"topic": "meters/soc"}}}
    farm["devices"]["roof"] = {"type": "pv", "rated_kw": 200, "forecast": 50}
    farm["devices"]["roof"]["mqtt"] = {"points": power}
    farm["loads"] = document["sites"]["mill"]["loads"] = {"electric": 100}
    document["tariff"]["buy"] = {"topic": "meters/prices"}
    document |= {
        "mqtt": broker | {"home_assistant": True},
        "http": {"listen": f"127.0.0.1:{reserved_port()}", "token": {"env": "TOKEN"}},
        "control": {
            "period": "200ms",
            "stale_after": "1h",
            "follow_within": "1h",
            "mqtt_commands": {"token": {"env": "TOKEN"}},
        },
    }
    if federated:
        del document["sites"]["mill"]
        document["federation"] = {"mqtt": broker}
    site.write_text(yaml.safe_dump(document))


async def read_routes(process):
    lines = []
    for route in ("/", "/healthz", "/metrics", *(f"/api/{name}" for name in READ)):
        status, text = await process.get(route)
        if status == 200:
            lines.append(f"route GET {route}")
        if status == 200 and route == "/metrics":
            lines += surface.metrics(text)
        elif status == 200 and route.startswith("/api"):
            lines += surface.json_fields(f"route GET {route}", json.loads(text), NAMES)
    return lines


async def give_commands(process, connection):
    lines = []
    for name, body in COMMANDS.items():
        for token in (TOKEN, "wrong"):
            headers = {"Authorization": f"Bearer {token}"}
            url = f"{process.url}/api/{name}"
            async with aiohttp.request("POST", url, json=body, headers=headers) as answer:
                title = f"route POST /api/{name} ({' '.join(body)}) {answer.status}"
                lines += surface.json_fields(title, await answer.json())
            dated = {"token": token, "issued_at": datetime.now(UTC).isoformat()}
            connection.publish(f"tieline/command/{name}", json.dumps(body | dated))
    return lines


READ = ("status", "plan", "history?site=farm&hours=1", "events?most=50")
COMMANDS = {
    "release": {"site": "farm", "device": "pack", "by": "a test"},
    "override": {"site": "farm", "device": "pack", "power_kw": 5, "duration": "1h"},
    "limit": {"site": "farm", "import_kw": 400, "export_kw": 400, "duration": "1h"},
    "replan": {},
}


@pytest.mark.parametrize("part", ["daemon", "federated-daemon"])
async def test_routes_metrics_and_topics_stay(site, tmp_path, part):
    lines = set()

    async def is_healthy():
        connection.publish("meters/power", "5")
        connection.publish("meters/soc", "0.5")
        return (await process.get("/healthz"))[0] == 200

    async def shows_all():
        hour = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
        rows = (f"{(hour + timedelta(hours=n)).isoformat()},0.3" for n in range(6))
        connection.publish("meters/prices", "\n".join(["time,price", *rows]))
        lines.update(await read_routes(process))
        own = [each for each in heard if not each.topic.startswith(("meters/", "echo/"))]
        lines.update(surface.topics(own, NAMES))
        return not RECORDING and not surface.breaks(released(part), lines)

    with mosquitto(tmp_path) as broker:
        go_live(site, broker.port, federated=part != "daemon")
        async with client(broker.port) as connection:
            heard = await listen(connection, "#")
            async with daemon(site, env={"TOKEN": TOKEN}) as process:
                # Until the meters have reported, there is a problem to show.
                await eventually(lambda: any(b"has not answered" in m.payload for m in heard))
                await eventually(is_healthy)
                lines.update(await give_commands(process, connection))
                # The comparison below names what is missing.
                with suppress(AssertionError):
                    await eventually(shows_all)
    assert_kept(part, lines)
