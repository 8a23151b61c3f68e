"""Throttling of HTTP readers to a small share of the event loop that control runs on."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Generic, TypeVar

from tieline.api.web.guard import Refusal

T = TypeVar("T")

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
                self._rested_at = _end_of_rest(began)
        finally:
            self._waiting -= 1


class RecentAnswer(Generic[T]):
    """An answer that is never queued or refused: during the pause after it, it is given again."""

    def __init__(self, make: Callable[[], T]) -> None:
        self._make = make
        self._latest: tuple[T, float] | None = None

    def get(self) -> T:
        if self._latest is None or time.monotonic() >= self._latest[1]:
            began = time.process_time()
            self._latest = self._make(), _end_of_rest(began)
        return self._latest[0]


def _end_of_rest(began: float) -> float:
    """On the monotonic clock, for work that began at this processor time."""
    rest = _REST_PER_WORK * (time.process_time() - began)
    return time.monotonic() + min(rest, _LONGEST_REST_SECONDS)
