"""An event loop whose timeouts do not depend on the machine's load."""

import asyncio
import selectors


class _IdleTimeSelector(selectors.DefaultSelector):
    idle_seconds = 0.0

    def select(self, timeout=None):
        events = super().select(timeout)
        if timeout and not events:
            self.idle_seconds += timeout
        return events


class IdleTimeLoop(asyncio.SelectorEventLoop):
    """Its time passes only while it waits in vain for I/O.

    Computing takes no time, and neither does a stall of the process. A client and a server on
    this loop therefore time out only where a test makes the server silent.
    """

    def __init__(self):
        self._idle_time = _IdleTimeSelector()
        super().__init__(self._idle_time)

    def time(self):
        return self._idle_time.idle_seconds

    def skip(self, seconds):
        """Move time on at once, as a stall does on a real loop."""
        self._idle_time.idle_seconds += seconds
