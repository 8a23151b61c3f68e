"""The scheduler, on APScheduler itself, and the jobs that the daemon gives it."""

import asyncio
import logging
import time
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace
from unittest.mock import AsyncMock, MagicMock, Mock
from zoneinfo import ZoneInfo

import pytest
from pytest import approx

from tests.support.monitoring import controlled, write_odd_sites
from tests.support.neighbours import InlineWorker
from tests.support.running import eventually
from tieline.api import health, metrics
from tieline.api.documents import status_document
from tieline.api.status import BACKUP_JOB
from tieline.clock import Clock
from tieline.daemon import scheduler as scheduling
from tieline.daemon.planning_loop import PlanningLoop, PlanningStatus
from tieline.daemon.scheduler import Every, Job, Scheduler
from tieline.daemon.state_db import tables
from tieline.errors import TielineError
from tieline.timeseries.feeds.live import Refresh

HOUR = timedelta(hours=1)
NOON = datetime(2026, 3, 10, 12, tzinfo=UTC)


@asynccontextmanager
async def running(*jobs, clock=None):
    scheduler = Scheduler(clock or Clock(), {})
    scheduler.start(jobs)
    try:
        yield scheduler
    finally:
        await scheduler.stop()


@pytest.fixture
def set_clock(monkeypatch):
    """Sets the system clock by some seconds, as Tieline and APScheduler see it."""
    offset = [0.0]

    class SetDatetime(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime.fromtimestamp(time.time() + offset[0], tz)

    faked = SimpleNamespace(time=lambda: time.time() + offset[0], monotonic=time.monotonic)
    monkeypatch.setattr("tieline.clock.time", faked)
    monkeypatch.setattr(scheduling, "datetime", SetDatetime)
    monkeypatch.setattr("apscheduler.schedulers.base.datetime", SetDatetime)
    return lambda seconds: offset.__setitem__(0, offset[0] + seconds)


@pytest.mark.parametrize(
    ("zone", "due"), [("UTC", "12:15"), ("Asia/Kolkata", "12:45"), ("Asia/Kathmandu", "12:30")]
)
def test_an_offset_counts_from_the_local_hour(zone, due):
    trigger = Every(HOUR, Clock(), timedelta(minutes=15), ZoneInfo(zone))
    assert f"{trigger.get_next_fire_time(None, NOON):%H:%M}" == due


async def test_a_fast_clock_brings_the_runs_closer_and_the_status_is_on_that_clock():
    clock, run = Clock.simulated(NOON, 36_000), AsyncMock()
    async with running(Job("hourly", run, Every(HOUR, clock)), clock=clock) as scheduler:
        await eventually(lambda: run.await_count >= 3)
        (job,) = scheduler.jobs()
        assert NOON.timestamp() + 3 * 3600 <= job.last_run <= clock.now().timestamp()
        just_past_the_hour = approx(0.002 * clock.speed, abs=1)
        await eventually(lambda: scheduler.jobs()[0].next_run % 3600 == just_past_the_hour)


async def test_due_times_within_a_long_run_give_one_more_run_and_no_overlap(set_clock):
    clock, free = Clock.simulated(NOON), asyncio.Event()
    run = AsyncMock(side_effect=free.wait)
    async with running(Job("slow", run, Every(HOUR, clock), catches_up=True), clock=clock) as s:
        await eventually(lambda: run.await_count)
        set_clock(5 * 3600)
        s.reschedule("slow")
        assert [(job.running, job.next_run) for job in s.jobs()] == [(True, None)]
        free.set()
        await eventually(lambda: (s.jobs()[0].next_run or 0) > clock.now().timestamp())
    assert run.await_count == 2


@pytest.mark.parametrize("seconds", [-7200, 3650 * 86400])
async def test_a_set_clock_reschedules_replays_nothing_and_spends_no_request(set_clock, seconds):
    clock, hourly, settle, fetch = Clock.simulated(NOON), AsyncMock(), AsyncMock(), AsyncMock()
    feed = Refresh("feed", fetch, lambda: 1800)
    async with running(
        Job("hourly", hourly, Every(HOUR, clock)),
        Job("settle", settle, Every(HOUR, clock), catches_up=True),
        Job("feed", feed.run, wait_seconds=feed.wait_seconds),
        clock=clock,
    ) as scheduler:
        await eventually(lambda: fetch.await_count and settle.await_count)
        assert scheduler.check_clock() is None
        set_clock(seconds)
        assert scheduler.check_clock() == approx(seconds, abs=5)
        await eventually(lambda: settle.await_count > 1)
        waits = [job.next_run - clock.now().timestamp() for job in scheduler.jobs()]
    assert waits == approx([3600, 3600, 1800], abs=60)
    assert (hourly.await_count, settle.await_count, fetch.await_count) == (0, 2, 1)


async def test_an_unnoticed_leap_runs_a_late_job_once_and_keeps_a_feeds_pause(set_clock):
    clock, hourly, fetch = Clock.simulated(NOON), AsyncMock(), AsyncMock()
    feed = Refresh("feed", fetch, lambda: 1800, first_wait_seconds=1800)
    jobs = Job("hourly", hourly, Every(HOUR, clock)), Job("feed", feed.run, None, feed.wait_seconds)
    async with running(*jobs, clock=clock) as scheduler:
        set_clock(3650 * 86400)
        await eventually(lambda: hourly.await_count)
        assert scheduler.jobs()[1].next_run - clock.now().timestamp() == approx(1800, abs=60)
    assert (hourly.await_count, fetch.await_count) == (1, 0)


async def test_a_failing_job_is_counted_waits_and_holds_up_no_other(caplog):
    bad, good = AsyncMock(side_effect=ZeroDivisionError), AsyncMock()
    async with running(Job("bad", bad, None, lambda: 0), Job("good", good, None, lambda: 0)) as s:
        await eventually(lambda: good.await_count > 3)
        failed = s.jobs()[0]
    assert failed.failures == bad.await_count > 0
    assert failed.next_run - failed.last_run >= 10
    assert "the job bad failed" in caplog.text


@pytest.mark.parametrize("turns", range(5))
async def test_stop_at_any_moment_leaves_no_run_behind_and_logs_no_error(turns, caplog):
    run, before = AsyncMock(side_effect=asyncio.Event().wait), asyncio.all_tasks()
    async with running(Job("endless", run, Every(HOUR, Clock()), catches_up=True)) as scheduler:
        for _ in range(turns):
            await asyncio.sleep(0)
        begun = run.await_count
        await scheduler.stop()
    assert (asyncio.all_tasks(), run.await_count) == (before, begun)
    assert [record for record in caplog.records if record.levelno >= logging.ERROR] == []


async def test_failed_plans_are_retried_after_a_pause_that_doubles():
    clock = Mock(speed=1, monotonic=lambda: 0.0)
    worker = Mock(call=AsyncMock(side_effect=TielineError("no solver")))
    planning = PlanningLoop(Mock(), worker, Mock(), clock, Mock(), PlanningStatus(), dict)
    planning.make_plan_request, waits = Mock(), [planning.wait_seconds()]
    for _ in range(8):
        await planning.plan()
        planning.request("an operator asked for it")
        waits.append(planning.wait_seconds())
    assert waits == [None, 10, 20, 40, 80, 160, 320, 600, 600]


async def test_the_daemon_runs_and_shows_its_jobs_across_a_reload(tmp_path, monkeypatch):
    monkeypatch.setattr("tieline.daemon.background._PRUNING_PERIOD", timedelta(seconds=0.1))
    monkeypatch.setattr("tieline.daemon.startup.Worker", InlineWorker)
    monkeypatch.setattr(tables, "prune_intervals", prune := Mock())
    async with controlled(write_odd_sites(tmp_path)) as (_, daemon):

        def idle_jobs():
            jobs = {job["name"]: job for job in status_document(daemon.status())["jobs"]}
            return all(job["next_run"] and job["last_run"] for job in jobs.values()) and jobs

        jobs = await eventually(idle_jobs)
        assert list(jobs) == ["plan", "settlement", "pruning"]
        assert datetime.fromisoformat(jobs["settlement"]["next_run"]).minute == 15
        assert prune.called
        status = daemon.status()
        value = metrics.registry(lambda: status).get_sample_value
        plan, labels = status.jobs[0], {"name": "plan"}
        assert value("tieline_job_last_run_timestamp_seconds", labels) == plan.last_run
        assert value("tieline_job_next_run_timestamp_seconds", labels) == plan.next_run
        assert value("tieline_job_failures_total", labels) == 0

        old = daemon.runtime
        daemon.reload()
        await eventually(lambda: daemon.runtime is not old)
        assert old.scheduler.jobs() == []
        await eventually(lambda: daemon.status().plan.made > status.plan.made)
        # That plan may be the old scheduler's, so the new one need not have run anything yet.
        before = jobs["settlement"]["last_run"]
        await eventually(lambda: (now := idle_jobs()) and now["settlement"]["last_run"] > before)


async def test_a_failed_backup_is_a_warning_until_one_succeeds(monkeypatch):
    monkeypatch.setattr(scheduling, "_RETRY_SECONDS", 0)
    wanted_runs, back_up = 1, AsyncMock(side_effect=[OSError("the disk is full"), None])
    job = Job(
        BACKUP_JOB, back_up, wait_seconds=lambda: 0 if back_up.await_count < wanted_runs else None
    )
    async with running(job) as scheduler:

        def is_warned():
            warnings = health.warnings(MagicMock(jobs=scheduler.jobs()))
            return "the daily backup failed: the disk is full" in warnings

        await eventually(is_warned)
        wanted_runs = 2
        scheduler.reschedule(BACKUP_JOB)
        await eventually(lambda: not is_warned())
