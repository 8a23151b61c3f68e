"""The request queue of one host and port, or serial port, whose units share one connection."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from functools import partial
from math import inf

from tieline.config.modbus import ModbusLink
from tieline.config.registers import Table
from tieline.drivers.modbus import protocol
from tieline.drivers.modbus.client import ModbusClient, Overlap
from tieline.drivers.modbus.protocol import (
    ModbusError,
    NoAnswerError,
    RefusedError,
    Request,
    ResponseTimeoutError,
)

_OVERLAP_AFTER = 0.1
"""Seconds that the other units of a TCP gateway wait, at least, for one that is usually quick."""
_LATE_RESPONSE_TIMEOUTS = 3
"""For how many more timeouts an RTU unit may still answer a request that has timed out."""


@dataclass
class _UnitState:
    """One unit's lock and its recent response behaviour."""

    lock: asyncio.Lock = field(default_factory=asyncio.Lock)
    latency: float = inf
    timed_out_at: float | None = None
    outages: int = 0


class Endpoint:
    """A connection that is opened on demand, and the order in which its units use it.

    The longest pauses that any of its links asks for apply to all.
    """

    def __init__(self, links: Sequence[ModbusLink]) -> None:
        self._link = link = max(links, key=lambda link: link.timeout)
        # RTU frames are parted by 3.5 characters of 11 bits, and by 1.75 ms at the least.
        frame_gap = max(38.5 / link.baud, 0.00175) if link.serial else 0.0
        self._pause = max(frame_gap, *(link.pause.total_seconds() for link in links))
        self._connect_pause = max(link.connect_pause.total_seconds() for link in links)
        self.is_shared = len({link.unit for link in links}) > 1
        self._may_overlap = self.is_shared and not link.is_rtu and not self._pause
        self._loop = asyncio.get_running_loop()
        self._blocked_until: dict[tuple[int, int], float] = {}
        """By unit and function. RTU has no transaction id to tell a late response by."""
        self._client = self._new_client()
        self._connections = 0
        self._failed_connect = (-inf, "")
        self._paused_until = 0.0
        self._line = asyncio.Lock()
        self._holder: _UnitState | None = None
        self._units: defaultdict[int, _UnitState] = defaultdict(_UnitState)

    @asynccontextmanager
    async def session(self, link: ModbusLink) -> AsyncIterator["UnitSession"]:
        """Wait for the line and connect, so that what is decided inside is sent at once."""
        unit = self._units[link.unit]
        async with unit.lock:
            try:
                await self._acquire_connected(unit)
                yield UnitSession(self, link, self._connections + unit.outages)
            finally:
                self._release_line(unit)

    async def execute(self, link: ModbusLink, request: Request) -> list[int]:
        """Send one request of an open session, and return the words that it read."""
        unit, timeout = self._units[link.unit], link.timeout.total_seconds()
        await self._acquire_line(unit)
        if self._blocked_until.get((link.unit, request.function), 0.0) > self._loop.time():
            raise ResponseTimeoutError(timeout)
        await self._wait_out_pause()
        client, sent_at = self._client, self._loop.time()
        try:
            words = await client.execute(link.unit, request, timeout, self._overlap(unit))
        except ModbusError as error:
            unit.outages += isinstance(error, NoAnswerError)
            if isinstance(error, ResponseTimeoutError):
                self._note_timeout(client, link, request, sent_at)
            elif isinstance(error, RefusedError):
                self._note_response(unit, sent_at)
            raise
        finally:
            self._paused_until = self._loop.time() + self._pause
        self._note_response(unit, sent_at)
        return words

    def close(self) -> None:
        self._client.close()

    def _new_client(self) -> ModbusClient:
        return ModbusClient(self._link, lambda *sender: self._blocked_until.pop(sender, None))

    async def _acquire_line(self, unit: _UnitState) -> None:
        if self._holder is not unit:
            await self._line.acquire()
            self._holder = unit

    def _release_line(self, unit: _UnitState) -> None:
        if self._holder is unit:
            self._holder = None
            self._line.release()

    async def _acquire_connected(self, unit: _UnitState) -> None:
        """All units that were queued during a failed connect share its error."""
        queued_at = self._loop.time()
        await self._acquire_line(unit)
        if not self._client.is_connected:
            failed_at, reason = self._failed_connect
            if failed_at >= queued_at:
                raise NoAnswerError(reason)
            await self._connect()
        await self._wait_out_pause()

    async def _connect(self) -> None:
        self._client = self._new_client()
        try:
            await self._client.connect()
        except NoAnswerError as error:
            self._failed_connect = self._loop.time(), str(error)
            raise
        self._connections += 1
        self._paused_until = self._loop.time() + self._connect_pause

    async def _wait_out_pause(self) -> None:
        if (rest := self._paused_until - self._loop.time()) > 0:
            await asyncio.sleep(rest)

    def _overlap(self, unit: _UnitState) -> Overlap | None:
        """When a slow unit releases the line. Where all are slow, requests never overlap."""
        if not self._may_overlap:
            return None
        quickest = min(other.latency for other in self._units.values())
        known_slow = unit.timed_out_at is not None or _OVERLAP_AFTER < unit.latency < inf
        after = max(3 * quickest, 0.0 if known_slow else _OVERLAP_AFTER)
        return Overlap(
            3 * _OVERLAP_AFTER if quickest == inf else after, partial(self._release_line, unit)
        )

    def _note_response(self, unit: _UnitState, sent_at: float) -> None:
        unit.latency, unit.timed_out_at = self._loop.time() - sent_at, None

    def _note_timeout(
        self, client: ModbusClient, link: ModbusLink, request: Request, sent_at: float
    ) -> None:
        """Keep a late response from being taken for the next, and drop a dead connection."""
        unit, now = self._units[link.unit], self._loop.time()
        timeout = link.timeout.total_seconds()
        if link.is_rtu:
            grace = _LATE_RESPONSE_TIMEOUTS * timeout
            self._blocked_until[link.unit, request.function] = now + grace
        # One dead unit is no reason to keep disconnecting the others.
        since = sent_at if request.words or unit.timed_out_at is None else unit.timed_out_at
        if link.serial is None and (client.last_frame_at < since or client.is_mid_frame):
            client.abort(str(ResponseTimeoutError(timeout)))
        unit.latency, unit.timed_out_at = inf, now


@dataclass(frozen=True)
class UnitSession:
    """One unit's use of the connection, for a series of reads and writes."""

    endpoint: Endpoint
    link: ModbusLink
    epoch: int
    """Changes whenever the device may have restarted."""

    async def read(self, table: Table, addresses: range) -> dict[int, int]:
        return dict(zip(addresses, await self.read_words(table, addresses), strict=True))

    async def read_words(self, table: Table, addresses: range) -> list[int]:
        request = Request(protocol.READ_FUNCTIONS[table], addresses.start, len(addresses))
        return await self.endpoint.execute(self.link, request)

    async def write(self, table: Table, values: Iterable[tuple[int, Sequence[int]]]) -> None:
        """Write words at their addresses, in order. Function 16 joins neighbours in one request."""
        if self.link.read_only:
            raise ModbusError("the link is read-only")
        single, multiple = protocol.WRITE_FUNCTIONS[table]
        function = self.link.write_function
        runs: list[tuple[int, tuple[int, ...]]] = []
        for address, words in values:
            if function == 6:
                runs += [(address + offset, (word,)) for offset, word in enumerate(words)]
            elif function == 16 and runs and runs[-1][0] + len(runs[-1][1]) == address:
                runs[-1] = runs[-1][0], (*runs[-1][1], *words)
            else:
                runs.append((address, tuple(words)))
        for address, words in runs:
            code = multiple if function == 16 or len(words) > 1 else single
            await self.endpoint.execute(self.link, Request(code, address, len(words), words))
