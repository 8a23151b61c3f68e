import asyncio
import json
import logging
import signal
import socket
import subprocess
from datetime import UTC, datetime, timedelta
from itertools import pairwise

import pytest
from pytest import approx

from tests.support.broker import client, listen, mosquitto, settle
from tests.support.needs import tool
from tests.support.running import daemon, edit, eventually
from tests.support.yard import GRID, MAIN, write_yard, yard
from tieline.api import health
from tieline.clock import Clock
from tieline.daemon.scheduler import Every
from tieline.daemon.service import Daemon
from tieline.daemon.systemd import Notifier
from tieline.logs import JournalFormatter


async def test_systemd_hears_of_readiness_each_cycle_and_the_stop_that_writes_fallbacks(tmp_path):
    site_file, heard = write_yard(tmp_path), []

    class Listener(asyncio.DatagramProtocol):
        def datagram_received(self, data, _):
            heard.append(data.decode())

    address = f"tieline-test-{id(heard)}"
    loop = asyncio.get_running_loop()
    line, _ = await loop.create_datagram_endpoint(Listener, f"\0{address}", family=socket.AF_UNIX)
    async with (
        yard(site_file) as plant,
        daemon(site_file, env={"NOTIFY_SOCKET": f"@{address}"}) as tieline,
    ):
        await tieline.until_healthy()
        await eventually(lambda: plant.kw(MAIN) == 0)
        assert await tieline.stop() == 0
        assert plant.kw(MAIN) == approx(-20)
        await eventually(lambda: heard[-1] == "STOPPING=1")
    line.close()
    assert heard[0] == "READY=1"
    assert 0 < len(plant.polls) <= heard.count("WATCHDOG=1") + 1 <= len(plant.polls) + 10


async def test_stalled_loop_fails_the_health_check_and_starves_the_watchdog(tmp_path, monkeypatch):
    fed, site_file = [], write_yard(tmp_path)
    monkeypatch.setattr(Notifier, "feed_watchdog", lambda _: fed.append(True))
    async with yard(site_file):
        tieline, free = Daemon(site_file, Clock()), asyncio.Event()
        running = asyncio.create_task(tieline.run())
        await eventually(lambda: fed)
        monkeypatch.setattr(tieline.runtime.buses, "read", lambda _: free.wait())
        feedings = len(fed)
        await eventually(lambda: "has stalled" in "".join(health.problems(tieline.status())))
        assert len(fed) <= feedings + 1
        tieline.stop()
        free.set()
        await running


async def test_fault_in_the_control_loop_leaves_the_fallbacks_behind(tmp_path, monkeypatch):
    site_file = write_yard(tmp_path)
    async with yard(site_file) as plant:
        tieline = Daemon(site_file, Clock())
        running = asyncio.create_task(tieline.run())
        await eventually(lambda: plant.kw(MAIN) == 0)
        monkeypatch.setattr(tieline.runtime.controller, "cycle", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            await running
        assert plant.kw(MAIN) == approx(-20)


async def test_mosquitto_sub_sees_setpoints_and_the_last_will(tmp_path):
    with mosquitto(tmp_path) as broker:

        async def one_message(topic):
            command = [
                tool("mosquitto_sub"),
                "-h",
                "127.0.0.1",
                "-p",
                str(broker.port),
                "-t",
                topic,
            ]
            options = ["-q", "1", "-C", "1", "-W", "60", "-F", "%q %r %p"]
            done = await asyncio.to_thread(
                subprocess.run, command + options, capture_output=True, text=True
            )
            return done.stdout.strip().split(" ", 2)

        site_file = write_yard(tmp_path, broker.port)
        async with yard(site_file), daemon(site_file) as tieline:
            await tieline.until_healthy()
            qos, retained, payload = await one_message("tieline/yard/main/setpoint")
            setpoint = json.loads(payload)
            issued, until = (
                datetime.fromisoformat(setpoint[k]) for k in ("issued_at", "valid_until")
            )
            assert (qos, retained, until - issued) == ("1", "0", timedelta(seconds=2))
            assert -300 <= setpoint["power_kw"] <= 300
            assert await one_message("tieline/status") == ["1", "1", "online"]

        async def offline():
            return await one_message("tieline/status") == ["1", "1", "offline"]

        await eventually(offline)


async def test_dry_run_plans_but_writes_to_no_device_and_no_setpoint_topic(tmp_path):
    with mosquitto(tmp_path) as broker:
        site_file = write_yard(tmp_path, broker.port)
        async with client(broker.port) as connection, yard(site_file) as plant:
            heard = await listen(connection, "tieline/#")
            async with daemon(site_file, "--dry-run") as tieline:
                await tieline.until_healthy()
                await plant.cycles(3)
                assert await tieline.stop() == 0
            await settle(connection)
            assert {message.topic for message in heard} == {"tieline/status"}
            assert plant.commands == 0


async def test_reload_takes_a_good_file_and_keeps_running_on_a_bad_one(tmp_path):
    site_file = write_yard(tmp_path)
    async with yard(site_file) as plant, daemon(site_file) as tieline:
        await tieline.until_healthy()
        edit(site_file, lambda d: d["sites"]["yard"]["grid"].update(import_kw="lots"))
        tieline.process.send_signal(signal.SIGHUP)
        await tieline.until_says("/api/status", "import_kw")
        await plant.survives_a_surge()

        def tighten_and_remove_main(document):
            document["sites"]["yard"]["grid"]["import_kw"] = 200
            del document["sites"]["yard"]["devices"]["main"]

        edit(site_file, tighten_and_remove_main)
        tieline.process.send_signal(signal.SIGHUP)
        await eventually(lambda: plant.kw(GRID) <= 200 and plant.kw(MAIN) == approx(-20))
        await tieline.until_more("cycle_duration_seconds_count", by=3)
        assert (await tieline.json("/api/status"))["warnings"] == []


async def test_second_daemon_on_the_same_state_is_refused_and_disturbs_nothing(tmp_path):
    site_file = write_yard(tmp_path)
    async with yard(site_file) as plant, daemon(site_file) as first:
        await first.until_healthy()
        async with daemon(site_file) as second:
            assert await second.ended() == 1
        assert "another daemon is already running" in first.log
        await plant.survives_a_surge()


@pytest.mark.parametrize(
    ("buy", "words"),
    [
        ({"file": "old.csv", "column": "buy"}, "old.csv"),
        ({"file": "old.csv", "column": "by"}, "by"),
    ],
)
async def test_series_that_is_wrong_or_ends_too_soon_exits_2(tmp_path, buy, words):
    (tmp_path / "old.csv").write_text("time,buy\n2020-01-01T00:00Z,1\n2020-01-01T01:00Z,2\n")
    async with daemon(write_yard(tmp_path, tariff={"buy": buy})) as tieline:
        assert await tieline.ended() == 2
    assert "tariff.buy" in tieline.log
    assert words in tieline.log
    assert "Traceback" not in tieline.log


@pytest.mark.parametrize("change", ["2025-03-30T01:00Z", "2025-10-26T01:00Z"])
def test_plans_stay_evenly_spaced_across_a_change_to_or_from_summer_time(change):
    trigger, times = Every(timedelta(minutes=15), Clock()), [datetime.fromisoformat(change)]
    times[0] -= timedelta(minutes=100)
    for _ in range(12):
        times.append(trigger.get_next_fire_time(times[-1], times[-1]))
    assert [(b - a).total_seconds() for a, b in pairwise(times[1:])] == approx([900] * 11)


def test_leap_of_ten_years_leaves_no_plans_to_replay():
    before, now = datetime(2020, 1, 1, tzinfo=UTC), datetime(2030, 1, 1, 0, 10, tzinfo=UTC)
    following = Every(timedelta(hours=1), Clock()).get_next_fire_time(before, now)
    assert (following - now).total_seconds() == approx(3000, abs=0.01)


def test_each_journal_line_carries_its_priority():
    record = logging.LogRecord("tieline", logging.WARNING, "", 0, "one\ntwo", None, None)
    assert JournalFormatter().format(record) == "<4>one\n<4>two"
