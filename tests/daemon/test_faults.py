"""The daemon as a process, on real sockets, judged by the plant's own record."""

import resource
import signal
from pathlib import Path

import psutil
import pytest
from pytest import approx

from tests.support.broker import mosquitto
from tests.support.needs import tool
from tests.support.running import daemon, eventually
from tests.support.yard import CHP, GRID, MAIN, SPARE, STALE_CYCLES, write_yard, yard


@pytest.mark.parametrize("fault", ["drop", "hang", "nonsense", "garbage", "ignore_writes"])
async def test_limit_is_kept_while_a_battery_fails_and_it_is_taken_back(tmp_path, fault):
    site_file = write_yard(tmp_path)
    async with yard(site_file) as plant, daemon(site_file) as tieline:
        await tieline.until_healthy()
        await plant.cycles(2)
        await plant.set_fault(MAIN, fault)
        plant.plant.command(MAIN, -50)
        await plant.survives_a_surge()
        await tieline.until_says("/healthz", "yard/main")
        await plant.set_fault(MAIN, None)
        await tieline.until_healthy()
        await plant.survives_a_surge()
        assert plant.late_reactions() == []


async def test_lost_meter_brings_the_fallbacks_and_control_resumes(tmp_path):
    site_file = write_yard(tmp_path)
    async with yard(site_file) as plant, daemon(site_file) as tieline:
        await tieline.until_healthy()
        await eventually(lambda: plant.kw(MAIN) == 0)
        await plant.set_fault(GRID, "nonsense")
        polls = len(plant.polls)
        await eventually(lambda: plant.kw(MAIN) == approx(-20))
        assert len(plant.polls) - polls <= STALE_CYCLES + 2
        assert (await tieline.get("/healthz"))[0] == 503
        await plant.set_fault(GRID, None)
        await tieline.until_healthy()
        await plant.survives_a_surge()
        assert plant.late_reactions() == []


async def test_device_that_is_down_at_the_start_stops_nothing(tmp_path):
    site_file = write_yard(tmp_path)
    async with yard(site_file) as plant:
        await plant.set_fault(MAIN, "drop")
        async with daemon(site_file) as tieline:
            await tieline.until_says("/api/plan", "total_cost")
            await plant.survives_a_surge()
            await plant.set_fault(MAIN, None)
            await tieline.until_healthy()
            assert plant.late_reactions() == []


async def test_control_goes_on_without_the_broker_and_its_devices_come_back(tmp_path):
    with mosquitto(tmp_path) as broker:
        site_file = write_yard(tmp_path, broker.port)
        async with yard(site_file) as plant, daemon(site_file) as tieline:
            await tieline.until_healthy()
            broker.stop()
            await tieline.until_says("/healthz", "yard/spare is lost")
            await plant.survives_a_surge()
            broker.start()
            await tieline.until_healthy()
            await plant.set_fault(MAIN, "drop")
            await plant.survives_a_surge()
            assert plant.plant.record.totals().positive_kwh[SPARE] > 0
            assert plant.late_reactions() == []


async def test_solver_that_hangs_or_crashes_is_replaced_while_the_plan_stays(tmp_path):
    site_file = write_yard(tmp_path, control={"replan": "1s"}, solver={"time_limit": "1s"})
    async with yard(site_file) as plant, daemon(site_file) as tieline:
        await tieline.until_healthy()
        tieline.worker.kill()
        await tieline.until_more("plans_total", by=2)
        (hung := tieline.worker).suspend()
        await plant.survives_a_surge()
        await tieline.until_says("/api/status", "the solver gave no answer")
        assert (await tieline.get("/healthz"))[0] == 200
        assert not hung.is_running()
        await tieline.until_more("plans_total")
        assert await tieline.metric("worker_restarts_total") == 2
        assert plant.late_reactions() == []


async def test_control_and_planning_go_on_when_the_clock_is_set(tmp_path):
    tool("faketime")
    offset = tmp_path / "offset"
    offset.write_text("+0")
    faked = {
        "LD_PRELOAD": str(next(Path("/usr/lib").glob("**/faketime/libfaketimeMT.so.1"))),
        "FAKETIME_TIMESTAMP_FILE": str(offset),
        "FAKETIME_NO_CACHE": "1",
        "FAKETIME_DONT_FAKE_MONOTONIC": "1",
    }
    site_file = write_yard(tmp_path, control={"replan": "3s"})
    async with yard(site_file) as plant, daemon(site_file, env=faked) as tieline:
        await tieline.until_healthy()
        for number, step in enumerate(["-7200", "+3650d", "+0"], start=1):
            plans = await tieline.metric("plans_total")
            (tmp_path / "next").write_text(step)
            (tmp_path / "next").replace(offset)
            await eventually(lambda n=number: tieline.log.count("the system clock was set") == n)
            await plant.survives_a_surge()
            await tieline.until_more("plans_total", by=2)
            assert await tieline.metric("plans_total") < plans + 30
            await tieline.until_healthy()
        assert plant.late_reactions() == []


async def test_restart_after_a_kill_resumes_with_the_plan_and_the_running_chp_unit(tmp_path):
    site_file = write_yard(tmp_path, chp={"min_load_kw": 50, "min_run": "1h"})
    async with yard(site_file) as plant, daemon(site_file) as tieline:
        await tieline.until_healthy()
        await eventually(lambda: plant.kw(CHP) == 100)
        await plant.cycles(5)
        worker = tieline.worker
        tieline.process.send_signal(signal.SIGKILL)
        await tieline.ended()
        await eventually(lambda: not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)

        # Without its meter the site falls back, and only the saved start keeps the CHP unit on.
        await plant.set_fault(GRID, "nonsense")
        tieline.start()
        await tieline.until_says("/healthz", "yard/grid")
        assert (await tieline.get("/api/plan"))[0] == 200
        await eventually(lambda: plant.kw(CHP) == 50)
        await plant.set_fault(GRID, None)
        await eventually(lambda: plant.kw(CHP) == 100)
        assert plant.plant.record.violations() == []
        assert plant.plant.record.totals().starts[CHP] == 1


async def test_full_disk_stops_neither_control_nor_planning(tmp_path):
    site_file = write_yard(tmp_path, control={"replan": "1s"})
    async with yard(site_file) as plant, daemon(site_file) as tieline:
        await tieline.until_healthy()
        usual = resource.prlimit(tieline.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(tieline.process.pid, resource.RLIMIT_FSIZE, (0, usual[1]))
        await tieline.until_says("/api/status", "the store cannot be written")
        await plant.survives_a_surge()
        await tieline.until_more("plans_total")
        resource.prlimit(tieline.process.pid, resource.RLIMIT_FSIZE, usual)
        await tieline.until_says("/metrics", "tieline_store_writable 1")
        assert not list((tmp_path / "state").glob("*damaged*"))
        assert plant.late_reactions() == []


async def test_damaged_store_is_set_aside_and_control_starts(tmp_path):
    site_file = write_yard(tmp_path)
    (tmp_path / "state").mkdir()
    (tmp_path / "state/state.db").write_bytes(b"not a database" * 100)
    async with yard(site_file) as plant, daemon(site_file) as tieline:
        await tieline.until_healthy()
        await plant.survives_a_surge()
        assert (tmp_path / "state/state.db.damaged-1").read_bytes() == b"not a database" * 100
        assert "set aside" in (await tieline.json("/api/status"))["warnings"][0]
