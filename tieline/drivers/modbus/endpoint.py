"""One connection for each host and port, or serial port, which its units use in turn."""

import asyncio
from collections import defaultdict
from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from math import inf

from tieline.config.modbus import ModbusLink
from tieline.config.registers import Table
from tieline.drivers.modbus import wire
from tieline.drivers.modbus.connection import ModbusConnection, Tag
from tieline.drivers.modbus.wire import ModbusError, NoAnswerError, Request

_PATIENCE = 0.1
"""Seconds that the other units of a TCP gateway wait, at least, for one that is usually quick."""
_LATE_ANSWER_TIMEOUTS = 3
"""For how many more timeouts an RTU unit may still answer a request that was given up."""


@dataclass
class _Unit:
    lock: asyncio.Lock = field(default_factory=asyncio.Lock)
    latency: float = inf
    silent_at: float | None = None
    outages: int = 0


class Endpoint:
    """Connects on demand. The longest pauses that any of its links asks for hold for all."""

    def __init__(self, links: Sequence[ModbusLink]) -> None:
        self._link = link = max(links, key=lambda link: link.timeout)
        # RTU frames are parted by 3.5 characters of 11 bits, and by 1.75 ms at the least.
        frame_gap = max(38.5 / link.baud, 0.00175) if link.serial else 0.0
        self._pause = max(frame_gap, *(link.pause.total_seconds() for link in links))
        self._connect_pause = max(link.connect_pause.total_seconds() for link in links)
        self.is_shared = len({link.unit for link in links}) > 1
        self._may_overlap = self.is_shared and not link.is_rtu and not self._pause
        self._loop = asyncio.get_running_loop()
        self._owed: dict[Tag, float] = {}
        self._connection = self._new_connection()
        self._connections = 0
        self._failed_connect = (-inf, "")
        self._quiet_until = 0.0
        self._line = asyncio.Lock()
        self._holder: object = None
        self._units: defaultdict[int, _Unit] = defaultdict(_Unit)

    @asynccontextmanager
    async def turn(self, link: ModbusLink) -> AsyncIterator["Turn"]:
        """Wait for the line and connect, so that what is decided inside leaves at once."""
        unit = self._units[link.unit]
        async with unit.lock:
            try:
                await self._take_line(unit)
                yield Turn(self, link, self._connections + unit.outages)
            finally:
                self._leave_line(unit)

    async def ask(self, link: ModbusLink, request: Request) -> list[int]:
        """Exchange one request, within a turn."""
        unit = self._units[link.unit]
        if self._holder is not unit:
            await self._line.acquire()
            self._holder = unit
        if self._owed.get((link.unit, request.function), 0.0) > self._loop.time():
            raise NoAnswerError(_silence(link))
        await self._keep_quiet()
        try:
            return wire.decode_answer(request, await self._exchange(link, request))
        except NoAnswerError:
            unit.outages += 1
            raise
        finally:
            self._quiet_until = self._loop.time() + self._pause

    def close(self) -> None:
        self._connection.close()

    def _new_connection(self) -> ModbusConnection:
        return ModbusConnection(self._link, lambda tag: self._owed.pop(tag, None))

    async def _take_line(self, unit: _Unit) -> None:
        queued_at = self._loop.time()
        await self._line.acquire()
        self._holder = unit
        if not self._connection.is_open:
            failed_at, reason = self._failed_connect
            if failed_at >= queued_at:
                raise NoAnswerError(reason)
            await self._connect()
        await self._keep_quiet()

    async def _connect(self) -> None:
        self._connection = self._new_connection()
        try:
            await self._connection.open()
        except NoAnswerError as error:
            self._failed_connect = self._loop.time(), str(error)
            raise
        self._connections += 1
        self._quiet_until = self._loop.time() + self._connect_pause

    async def _keep_quiet(self) -> None:
        if (rest := self._quiet_until - self._loop.time()) > 0:
            await asyncio.sleep(rest)

    def _leave_line(self, unit: _Unit) -> None:
        if self._holder is unit:
            self._holder = None
            self._line.release()

    async def _exchange(self, link: ModbusLink, request: Request) -> bytes:
        unit, sent_at = self._units[link.unit], self._loop.time()
        answer = self._connection.send(link.unit, wire.encode_request(request))
        timeout = link.timeout.total_seconds()
        timers = [self._loop.call_later(timeout, self._give_up, link, request, answer, sent_at)]
        if self._may_overlap:
            timers.append(
                self._loop.call_later(self._patience(unit), self._step_aside, unit, answer)
            )
        try:
            payload = await answer
        finally:
            for timer in timers:
                timer.cancel()
        unit.latency, unit.silent_at = self._loop.time() - sent_at, None
        return payload

    def _patience(self, unit: _Unit) -> float:
        """How long a unit may hold the line. Where all are slow, requests never overlap."""
        quickest = min(other.latency for other in self._units.values())
        if quickest == inf:
            return 3 * _PATIENCE
        known_slow = unit.silent_at is not None or _PATIENCE < unit.latency < inf
        return max(3 * quickest, 0.0 if known_slow else _PATIENCE)

    def _step_aside(self, unit: _Unit, answer: asyncio.Future[bytes]) -> None:
        """Let the others go on: the transaction id will tell this answer from theirs."""
        if not answer.done() and not self._connection.is_mid_frame:
            self._leave_line(unit)

    def _give_up(
        self, link: ModbusLink, request: Request, answer: asyncio.Future[bytes], sent_at: float
    ) -> None:
        if answer.done():
            return
        answer.set_exception(NoAnswerError(_silence(link)))
        unit, now = self._units[link.unit], self._loop.time()
        if link.is_rtu:
            grace = _LATE_ANSWER_TIMEOUTS * link.timeout.total_seconds()
            self._owed[link.unit, request.function] = now + grace
        # One dead unit is no reason to keep cutting off the others.
        since = sent_at if request.words or unit.silent_at is None else unit.silent_at
        in_doubt = self._connection.heard_at < since or self._connection.is_mid_frame
        if in_doubt and link.serial is None:
            self._connection.abort(_silence(link))
        unit.latency, unit.silent_at = inf, now


def _silence(link: ModbusLink) -> str:
    return f"no answer within {link.timeout.total_seconds():g} s"


@dataclass(frozen=True)
class Turn:
    """A unit's use of the line."""

    endpoint: Endpoint
    link: ModbusLink
    epoch: int
    """Changes whenever the device may have restarted."""

    async def read(self, table: Table, addresses: range) -> dict[int, int]:
        return dict(zip(addresses, await self.read_words(table, addresses), strict=True))

    async def read_words(self, table: Table, addresses: range) -> list[int]:
        request = Request(wire.READ_FUNCTIONS[table], addresses.start, len(addresses))
        return await self.endpoint.ask(self.link, request)

    async def write(self, table: Table, values: Iterable[tuple[int, Sequence[int]]]) -> None:
        """Write words at their addresses, in order. Function 16 joins neighbours in one request."""
        if self.link.read_only:
            raise ModbusError("the link is read-only")
        single, multiple = wire.WRITE_FUNCTIONS[table]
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
            await self.endpoint.ask(self.link, Request(code, address, len(words), words))
