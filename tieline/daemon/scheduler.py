"""The scheduler of all wall-clock work, on APScheduler."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Iterable, MutableMapping
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any

from apscheduler.schedulers.asyncio import AsyncIOScheduler
from apscheduler.triggers.base import BaseTrigger

from tieline.api.status import JobStatus
from tieline.clock import Clock

log = logging.getLogger(__name__)

_LATE_SECONDS = 0.002
"""So that a run begins after its due time, whatever the rounding."""
_RETRY_SECONDS = 10.0
_CLOCK_STEP_SECONDS = 5.0
# APScheduler counts a run until a turn of the event loop after its end, and with one instance it
# would drop a run that is due at once. `Scheduler._run` keeps runs from overlapping.
_JOB_DEFAULTS = {"coalesce": True, "misfire_grace_time": None, "max_instances": 2}


@dataclass(frozen=True)
class Every(BaseTrigger):  # type: ignore[misc]
    """A trigger at `offset` after each round multiple of a period on the plant's clock.

    It counts from now, not from the last run, so a clock that leaps ahead has nothing to replay.
    """

    period: timedelta
    clock: Clock
    offset: timedelta = timedelta(0)
    zone: tzinfo = UTC
    """Where the multiples are round. In UTC no hour is skipped or repeated."""

    def get_next_fire_time(self, previous: datetime | None, now: datetime) -> datetime:
        seconds, period = self.clock.at(now.timestamp()), self.period.total_seconds()
        local = datetime.fromtimestamp(seconds, self.zone).utcoffset() or timedelta(0)
        left = period - (seconds + (local - self.offset).total_seconds()) % period
        return now + timedelta(seconds=left / self.clock.speed + _LATE_SECONDS)


@dataclass(frozen=True)
class Job(BaseTrigger):  # type: ignore[misc]
    """A coroutine and its due times, as an APScheduler trigger."""

    name: str
    run: Callable[[], Awaitable[None]]
    every: Every | None = None
    wait_seconds: Callable[[], float | None] = lambda: None
    """Real seconds until it wants to run. While that is None, `every` applies."""
    catches_up: bool = False
    """It also runs at the start, and after the clock was set."""

    def get_next_fire_time(self, previous: datetime | None, now: datetime) -> datetime | None:
        if (wait := self.wait_seconds()) is None:
            return self.every and self.every.get_next_fire_time(previous, now)
        return max(now, datetime.now(UTC)) + timedelta(seconds=max(wait, 0) + _LATE_SECONDS)


class Scheduler:
    """Runs each job when it is due: once however late, and never twice at the same time.

    `history` holds the jobs' last runs by name, and may outlast the scheduler.
    """

    def __init__(self, clock: Clock, history: MutableMapping[str, JobStatus]) -> None:
        self._clock, self._history = clock, history
        self._scheduler = AsyncIOScheduler(timezone=UTC, job_defaults=_JOB_DEFAULTS)
        self._jobs: dict[str, Job] = {}
        self._running: dict[str, asyncio.Task[Any] | None] = {}
        self._behind: set[str] = set()
        self._clock_offset: float | None = None

    def start(self, jobs: Iterable[Job]) -> None:
        now = datetime.now(UTC)
        for job in jobs:
            self._jobs[job.name] = job
            self._history.setdefault(job.name, JobStatus(job.name))
            first = now if job.catches_up else job.get_next_fire_time(None, now)
            self._scheduler.add_job(self._run, job, [job], id=job.name, next_run_time=first)
        self._scheduler.start()

    async def stop(self) -> None:
        """Cancel the runs in progress and wait for them. No job begins after the call."""
        self._jobs = {}
        if self._scheduler.running:
            self._scheduler.pause()
        tasks = [task for task in self._running.values() if task is not None]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        # A run that was submitted and has not begun must end itself: APScheduler logs it as a
        # failure if it is cancelled.
        await asyncio.sleep(0)
        if self._scheduler.running:
            self._scheduler.shutdown(wait=False)
            await asyncio.sleep(0)

    def reschedule(self, name: str) -> None:
        """Ask a job for its due time again. One that is running is asked when it ends."""
        if name in self._jobs and name not in self._running:
            self._schedule(self._jobs[name], datetime.now(UTC))

    def check_clock(self) -> float | None:
        """The seconds by which the system clock was set since the last call, if it was.

        APScheduler keeps due times on that clock, so all jobs are then rescheduled.
        """
        offset = self._clock.now().timestamp() / self._clock.speed - self._clock.monotonic()
        before, self._clock_offset = self._clock_offset, offset
        if before is None or abs(offset - before) <= _CLOCK_STEP_SECONDS:
            return None
        self._behind = {name for name, job in self._jobs.items() if job.catches_up}
        for name in self._jobs:
            self.reschedule(name)
        return offset - before

    def jobs(self) -> list[JobStatus]:
        due = {
            entry.id: self._clock.at(entry.next_run_time.timestamp())
            for entry in self._scheduler.get_jobs()
            if entry.next_run_time is not None
        }
        return [
            replace(self._history[name], next_run=due.get(name), running=name in self._running)
            for name in self._jobs
        ]

    async def _run(self, job: Job) -> None:
        if job.name not in self._jobs or job.name in self._running:
            return
        if (job.wait_seconds() or 0) > 0:  # the system clock has leapt ahead
            self.reschedule(job.name)
            return
        began = datetime.now(UTC)
        self._behind.discard(job.name)
        self._scheduler.pause_job(job.name)
        self._running[job.name] = asyncio.current_task()
        with suppress(asyncio.CancelledError):
            succeeded = await self._attempt(job)
            # Counted from the beginning, so that a due time within a long run is not lost.
            self._schedule(job, min(began, datetime.now(UTC)), 0 if succeeded else _RETRY_SECONDS)
        del self._running[job.name]

    async def _attempt(self, job: Job) -> bool:
        record = replace(self._history[job.name], last_run=self._clock.now().timestamp())
        self._history[job.name] = record
        try:
            await job.run()
        except Exception as error:
            log.exception("the job %s failed, and runs again when it is next due", job.name)
            cause = str(error) or type(error).__name__
            self._history[job.name] = replace(record, failures=record.failures + 1, error=cause)
            return False
        self._history[job.name] = replace(record, error=None)
        return True

    def _schedule(self, job: Job, since: datetime, pause_seconds: float = 0) -> None:
        earliest = datetime.now(UTC) + timedelta(seconds=pause_seconds)
        due = earliest if job.name in self._behind else job.get_next_fire_time(None, since)
        self._scheduler.modify_job(job.name, next_run_time=due and max(due, earliest))
