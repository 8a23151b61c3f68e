"""Orderly shutdown of a simulation, on a signal or after a duration."""

import asyncio
import signal
import time
from collections.abc import Callable
from datetime import timedelta

from tieline.config.fields import parse_duration
from tieline.errors import InputError


class Stop:
    """A stop request, set by Ctrl-C, SIGTERM or a closed terminal while the event loop runs."""

    def __init__(self) -> None:
        self.requested = False
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            if signal.getsignal(number) is not signal.SIG_IGN or number == signal.SIGINT:
                asyncio.get_running_loop().add_signal_handler(number, self._request)

    async def wait(self, done: Callable[[], bool], seconds: float = float("inf")) -> None:
        """Return on a request, when done, or after so many seconds."""
        deadline = time.monotonic() + seconds
        while not (self.requested or done()) and time.monotonic() < deadline:
            await asyncio.sleep(0.02)

    def _request(self) -> None:
        self.requested = True


def duration_option(text: str | None) -> timedelta | None:
    try:
        return None if text is None else parse_duration(text)
    except ValueError as error:
        raise InputError(f"--duration is {text!r}: {error}") from None
