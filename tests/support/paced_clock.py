"""A fast clock for several processes that slows down when they cannot keep up with it.

On a clock of fixed speed, what daemons get done in a simulated day depends on the machine's load.
`python -m tests.support.paced_clock run SITE CLOCK_FILE` is a daemon on this clock.
"""

import asyncio
import json
import sys
import time
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

from tieline import logs
from tieline.clock import Clock
from tieline.daemon.scheduler import Scheduler
from tieline.daemon.service import serve

_SLOWDOWN = 10


@dataclass(frozen=True)
class PacedClock(Clock):
    """It runs at full speed up to a limit, and ten times slower beyond. `anchor` is monotonic."""

    file: Path = Path()

    @classmethod
    def create(cls, file, start, speed):
        clock = cls(start.timestamp(), time.monotonic(), speed, file)
        clock._write(lost=0.0, limit=clock.anchor)
        return clock

    @classmethod
    def open(cls, file):
        return cls(*json.loads(file.read_text())["clock"], file)

    def monotonic(self):
        return self._read(time.monotonic())

    def now(self):
        return datetime.fromtimestamp(self.at(None), UTC)

    def at(self, system_seconds):
        ahead = 0.0 if system_seconds is None else system_seconds - time.time()
        return self.start + (self.monotonic() + ahead - self.anchor) * self.speed

    def allow(self, unix_seconds):
        """Let it run at full speed up to this time, if that is still to come."""
        real, limit = time.monotonic(), self.anchor + (unix_seconds - self.start) / self.speed
        if (shown := self._read(real)) < limit:
            self._write(lost=real - shown, limit=limit)

    def _read(self, real):
        pace = json.loads(self.file.read_text())
        free = real - pace["lost"]
        return min(free, pace["limit"] + (free - pace["limit"]) / _SLOWDOWN)

    def _write(self, **pace):
        draft = self.file.with_suffix(".new")
        draft.write_text(json.dumps({"clock": [self.start, self.anchor, self.speed], **pace}))
        draft.replace(self.file)


def skip_early_runs():
    """The scheduler counts on the full speed, so on a slowed clock a periodic job comes early."""
    run, periods = Scheduler._run, {}

    async def run_once_a_period(scheduler, job):
        if (every := job.every) and job.wait_seconds() is None:
            seconds = (every.clock.now() - every.offset).timestamp()
            before, periods[job.name] = (
                periods.get(job.name),
                seconds // every.period.total_seconds(),
            )
            if before == periods[job.name]:
                scheduler.reschedule(job.name)
                return
        await run(scheduler, job)

    Scheduler._run = run_once_a_period


if __name__ == "__main__":
    skip_early_runs()
    logs.start()
    asyncio.run(serve(Path(sys.argv[2]), PacedClock.open(Path(sys.argv[3]))))
