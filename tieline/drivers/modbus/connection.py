"""An open socket or serial port, on which answers are matched to their requests."""

import asyncio
import termios
from collections.abc import Callable

from tieline.config.modbus import ModbusLink
from tieline.drivers.modbus.wire import Frame, Framing, NoAnswerError, open_serial
from tieline.drivers.sockets import reset_on_close

Tag = tuple[int, int]
"""What tells answers apart: the unit and the function in RTU, the transaction id in TCP."""


class ModbusConnection(asyncio.Protocol):
    """Lives until the first fault that leaves the stream in doubt."""

    _transport: asyncio.Transport

    def __init__(self, link: ModbusLink, on_late_answer: Callable[[Tag], object]) -> None:
        self._link = link
        self._on_late_answer = on_late_answer
        self._loop = asyncio.get_running_loop()
        self._framing = Framing(link.is_rtu)
        self._awaited: dict[Tag, tuple[int, asyncio.Future[bytes]]] = {}
        self._transaction = 0
        self.is_open = False
        self.heard_at = -1.0

    async def open(self) -> None:
        link = self._link
        try:
            if link.host is None:
                self._transport = open_serial(link, self)
            else:
                async with asyncio.timeout(link.timeout.total_seconds()):
                    self._transport, _ = await self._loop.create_connection(
                        lambda: self, link.host, link.port
                    )
        except (OSError, ValueError, termios.error) as error:
            reason = "refused" if isinstance(error, ConnectionRefusedError) else str(error)
            raise NoAnswerError(f"cannot connect: {reason or 'timed out'}") from None
        self.is_open = not self._transport.is_closing()

    @property
    def is_mid_frame(self) -> bool:
        return bool(self._framing.pending)

    def send(self, unit: int, payload: bytes) -> asyncio.Future[bytes]:
        """Send a request. Its future fails if the connection does, but has no deadline."""
        if not self.is_open:
            raise NoAnswerError("the connection was closed")
        if self._link.is_rtu:
            self._framing.pending = b""
        else:
            self._transaction = self._transaction % 0xFFFF + 1
        frame = Frame(unit, self._transaction, payload)
        answer: asyncio.Future[bytes] = self._loop.create_future()
        self._awaited[self._tag(frame)] = unit, answer
        self._transport.write(self._framing.pack(frame))
        return answer

    def abort(self, reason: str) -> None:
        if self.is_open and self._link.serial is None and not self._transport.is_closing():
            reset_on_close(self._transport.get_extra_info("socket"))
        self.close(reason)

    def close(self, reason: str = "the connection was closed") -> None:
        if self.is_open:
            self.is_open = False
            self._transport.abort()
        self._fail_all(reason)

    def data_received(self, data: bytes) -> None:
        try:
            frames = self._framing.unpack(data)
        except NoAnswerError as error:
            # RTU finds the next frame by its checksum, and the true answer may yet come.
            if not self._link.is_rtu:
                self.abort(str(error))
            return
        for frame in frames:
            self.heard_at = self._loop.time()
            tag = self._tag(frame)
            unit, answer = self._awaited.pop(tag, (0, None))
            if answer is None or answer.done():
                self._on_late_answer(tag)
            # Units 0 and 255 mean "whoever is at this address", who may give its real id.
            elif unit in (frame.unit, 0, 255):
                answer.set_result(frame.payload)
            else:
                answer.set_exception(NoAnswerError(f"unit {frame.unit} answered in its place"))

    def connection_lost(self, exc: Exception | None) -> None:
        self.is_open = False
        self._fail_all("the device closed the connection")

    def _tag(self, frame: Frame) -> Tag:
        return (
            (frame.unit, frame.payload[0] & 0x7F) if self._link.is_rtu else (0, frame.transaction)
        )

    def _fail_all(self, reason: str) -> None:
        for _, answer in self._awaited.values():
            if not answer.done():
                answer.set_exception(NoAnswerError(reason))
        self._awaited.clear()
