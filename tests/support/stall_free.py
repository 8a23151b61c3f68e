"""Time that stands still while the event loop is held up, by a solve or by a busy machine.

Daemons that share one thread all stall together. On the real clock they would then find each
other silent or slow, and a test's outcome would depend on the load.
"""

import asyncio
import time
from contextlib import asynccontextmanager
from dataclasses import dataclass

from tieline.clock import Clock

_TICK_SECONDS = 0.02
_LONGEST_GAP_SECONDS = 0.03


class _Stalls:
    """The time by which the event loop's turns came late, while it was watched."""

    def __init__(self):
        self._earlier, self._last_tick = 0.0, None

    def seconds(self, now):
        gap = 0.0 if self._last_tick is None else now - self._last_tick
        return self._earlier + max(0.0, gap - _LONGEST_GAP_SECONDS)

    async def watch(self):
        try:
            while True:
                now = time.monotonic()
                self._earlier, self._last_tick = self.seconds(now), now
                await asyncio.sleep(_TICK_SECONDS)
        finally:
            self._earlier, self._last_tick = self.seconds(time.monotonic()), None


_STALLS = _Stalls()


@dataclass(frozen=True)
class StallFreeClock(Clock):
    """A clock that leaves out the stalls within `stalls_left_out`."""

    @classmethod
    def simulated(cls, start, speed=1.0):
        return cls(start.timestamp(), time.time() - _STALLS.seconds(time.monotonic()), speed)

    def at(self, system_seconds):
        return super().at(system_seconds - _STALLS.seconds(time.monotonic()))

    def monotonic(self):
        now = time.monotonic()
        return now - _STALLS.seconds(now)


@asynccontextmanager
async def stalls_left_out():
    task = asyncio.create_task(_STALLS.watch())
    try:
        yield
    finally:
        task.cancel()
        await asyncio.wait([task])


async def until(condition, seconds=30):
    """Wait for a condition, on the time that the daemons see, and return its value."""
    clock = StallFreeClock()
    deadline = clock.monotonic() + seconds
    while not (value := condition()):
        assert clock.monotonic() < deadline, f"still not so after {seconds} s"
        await asyncio.sleep(0.01)
    return value
