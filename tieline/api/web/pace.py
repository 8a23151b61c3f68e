"""Throttling of HTTP readers to a small share of the event loop that control runs on."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from tieline.api.web.guard import Refusal

_REST_PER_WORK = 4
_LONGEST_REST_SECONDS = 1.0
_MOST_WAITING = 64


class Pace:
    """A queue of answers, each followed by a pause in proportion to its processor time."""

    def __init__(self) -> None:
        self._lock = asyncio.Lock()
        self._waiting = 0
        self._rested_at = 0.0

    @asynccontextmanager
    async def turn(self) -> AsyncIterator[None]:
        if self._waiting >= _MOST_WAITING:
            raise Refusal(429, "too many requests are waiting: ask less often")
        self._waiting += 1
        try:
            async with self._lock:
                await asyncio.sleep(self._rested_at - time.monotonic())
                began = time.process_time()
                yield
                rest = _REST_PER_WORK * (time.process_time() - began)
                self._rested_at = time.monotonic() + min(rest, _LONGEST_REST_SECONDS)
        finally:
            self._waiting -= 1
