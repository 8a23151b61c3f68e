"""A call at each round multiple of a period, such as on every hour."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta

from apscheduler.schedulers.asyncio import AsyncIOScheduler
from apscheduler.triggers.base import BaseTrigger

from tieline.clock import Clock

_LATE_SECONDS = 0.002


class Every(BaseTrigger):  # type: ignore[misc]
    """Counts from now, not from the last run, so a clock that leaps ahead has nothing to replay."""

    def __init__(self, period: timedelta, clock: Clock) -> None:
        self._seconds, self._clock = period.total_seconds(), clock

    def get_next_fire_time(self, previous: datetime | None, now: datetime) -> datetime:
        left = self._seconds - self._clock.at(now.timestamp()) % self._seconds
        return now + timedelta(seconds=left / self._clock.speed + _LATE_SECONDS)


class Alarm:
    """It runs in UTC, where no hour is skipped or repeated, and rings once however late it is."""

    def __init__(self, period: timedelta, clock: Clock, ring: Callable[[], None]) -> None:
        async def job() -> None:
            ring()

        self._trigger = Every(period, clock)
        self._scheduler = AsyncIOScheduler(timezone=UTC)
        self._job = self._scheduler.add_job(
            job, self._trigger, coalesce=True, misfire_grace_time=None
        )
        self._scheduler.start()

    def reset(self) -> None:
        """Needed after the system clock was set, since the next time was reckoned before."""
        self._job.reschedule(self._trigger)

    def stop(self) -> None:
        self._scheduler.shutdown(wait=False)
