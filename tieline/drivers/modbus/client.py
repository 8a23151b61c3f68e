"""The driver's adapter to pymodbus's TCP and serial clients.

All of the driver's calls to pymodbus are here, since its minor releases change its API.

pymodbus opens the port, numbers and encodes requests, waits for responses and decodes them. It
has one request outstanding at a time, and discards or raises on every other frame. The adapter
therefore sees each frame first, for the cases in `tests/drivers/modbus/test_pymodbus_gaps.py`.
"""

import asyncio
import logging
import sys
import termios
from collections.abc import Callable
from typing import Any, NamedTuple

from pymodbus import FramerType, ModbusException
from pymodbus.client import AsyncModbusSerialClient, AsyncModbusTcpClient, ModbusBaseClient
from pymodbus.pdu import DecodePDU, ModbusPDU

from tieline.config.modbus import ModbusLink
from tieline.drivers.modbus.protocol import (
    BIT_FUNCTIONS,
    NO_PATH,
    TARGET_SILENT,
    NoAnswerError,
    RefusedError,
    Request,
    ResponseTimeoutError,
)
from tieline.drivers.sockets import reset_on_close

# It would log every bad frame, while a link reports each change of state once.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)

_LONGEST_FRAME = 260
_ANY_UNIT = (0, 255)
"""These address whatever device has the IP address, and it may respond with its real id."""


class Overlap(NamedTuple):
    """Permission to send other TCP requests while a response is overdue."""

    after: float
    """Seconds until the response counts as overdue."""
    release_line: Callable[[], None]


class _MalformedError(Exception):
    """The response is a frame, but pymodbus cannot decode it."""


class _DetachedError(Exception):
    """Ends pymodbus's wait for a response, which `response` will receive instead."""

    def __init__(self, response: asyncio.Future[ModbusPDU]) -> None:
        self.response = response


class ModbusClient:
    """One connection. It neither retries nor reconnects, so no outdated setpoint is sent."""

    def __init__(self, link: ModbusLink, on_rtu_frame: Callable[[int, int], object]) -> None:
        """`on_rtu_frame` gets the unit and function of every RTU response, late ones too."""
        self._link, self._on_rtu_frame = link, on_rtu_frame
        self._loop = asyncio.get_running_loop()
        self._client = _pymodbus_client(link, self._on_connection_change)
        self._manager = self._client.ctx
        self._manager.data_received = self._receive  # type: ignore[method-assign]
        self._detached: dict[int, asyncio.Future[ModbusPDU]] = {}
        """By transaction id."""
        self._partial_frame = b""
        self._is_waiting = False
        self.last_frame_at = -1.0

    @property
    def is_connected(self) -> bool:
        return self._client.connected and not self._manager.transport.is_closing()

    @property
    def is_mid_frame(self) -> bool:
        return bool(self._partial_frame)

    async def connect(self) -> None:
        """Does what pymodbus's `connect` does, but keeps the reason for a failure."""
        try:
            async with asyncio.timeout(self._link.timeout.total_seconds()):
                self._manager.transport, _ = await self._manager.call_create()
        except (OSError, ValueError, termios.error) as error:
            reason = "refused" if isinstance(error, ConnectionRefusedError) else str(error)
            raise NoAnswerError(f"cannot connect: {reason or 'timed out'}") from None

    async def execute(
        self, unit: int, request: Request, timeout: float, overlap: Overlap | None = None
    ) -> list[int]:
        """Send a request, and return the words that it read."""
        if not self.is_connected:
            raise NoAnswerError("the connection was closed")
        if self._link.is_rtu:
            self._partial_frame = b""
        message = _message(unit, request)
        try:
            response = await self._response_to(message, timeout, overlap)
        except TimeoutError:
            raise ResponseTimeoutError(timeout) from None
        except _MalformedError:
            raise NoAnswerError(f"the answer to {request} is malformed") from None
        if unit != response.dev_id and unit not in _ANY_UNIT:
            raise NoAnswerError(f"unit {response.dev_id} answered in its place")
        return _words(request, response)

    def abort(self, reason: str) -> None:
        """Close the connection, and discard what the kernel has not yet sent."""
        if self.is_connected and self._link.serial is None:
            reset_on_close(self._manager.transport.get_extra_info("socket"))
        self.close(reason)

    def close(self, reason: str = "the connection was closed") -> None:
        if self.is_connected:
            self._manager.transport.abort()  # type: ignore[attr-defined]
        self._client.close()
        self._fail_all(reason)

    async def _response_to(
        self, message: ModbusPDU, timeout: float, overlap: Overlap | None
    ) -> ModbusPDU:
        deadline = self._loop.time() + timeout
        timer = overlap and self._loop.call_later(overlap.after, self._detach_overdue)
        self._manager.comm_params.timeout_connect = timeout
        self._is_waiting = True
        try:
            response: ModbusPDU = await self._client.execute(False, message)
            return response
        except _DetachedError as detached:
            overdue = detached.response
        except ModbusException:
            # After a stall of this process, the response and the timeout come together.
            overdue = self._manager.response_future
            if overdue.cancelled():
                raise TimeoutError from None
        finally:
            self._is_waiting = False
            if timer:
                timer.cancel()
        if overlap and not overdue.done():
            overlap.release_line()
        try:
            await asyncio.wait([overdue], timeout=deadline - self._loop.time())
        finally:
            self._detached.pop(message.transaction_id, None)
        if not overdue.done():
            raise TimeoutError
        return overdue.result()

    def _interrupt(self, error: Exception) -> bool:
        """End pymodbus's wait for a response. False if it is not waiting."""
        if not self._is_waiting or self._manager.response_future.done():
            return False
        self._manager.response_future.set_exception(error)
        return True

    def _detach(self) -> None:
        response = self._loop.create_future()
        if self._interrupt(_DetachedError(response)):
            self._detached[self._manager.request_transaction_id] = response

    def _detach_overdue(self) -> None:
        if not self.is_mid_frame:
            self._detach()

    def _on_connection_change(self, connected: bool) -> None:
        if not connected:
            self._fail_all("the device closed the connection")

    def _fail_all(self, reason: str) -> None:
        self._interrupt(NoAnswerError(reason))
        for response in self._detached.values():
            if not response.done():
                response.set_exception(NoAnswerError(reason))

    def _receive(self, data: bytes) -> None:
        """Split the stream here, as pymodbus drops a partial frame whenever it sends."""
        rest, is_rtu = self._partial_frame + data, self._link.is_rtu
        while rest:
            used, unit, transaction, payload = self._manager.framer.decode(rest)
            # In a TCP header the protocol id and the high byte of the length are zero.
            if not used and len(rest) <= _LONGEST_FRAME and (is_rtu or not any(rest[2:5])):
                break
            if not payload:
                rest = b""
                # RTU finds the next frame by its checksum, and the true response may yet come.
                if not is_rtu:
                    self.abort("the answer is not a Modbus frame: check framing and wiring")
                break
            self._route(rest[:used], unit, transaction, payload)
            rest = rest[used:]
        self._partial_frame = rest

    def _route(self, frame: bytes, unit: int, transaction: int, payload: bytes) -> None:
        manager, sender = self._manager, (unit, payload[0] & 0x7F)
        self.last_frame_at = self._loop.time()
        is_current = transaction == manager.request_transaction_id
        is_expected = sender == (manager.request_dev_id, manager.request_function_code)
        if self._link.is_rtu:
            self._on_rtu_frame(*sender)
        elif is_current and not is_expected:
            self._detach()
        detached = self._detached.get(transaction)
        try:
            if detached and not detached.done():
                response = manager.framer.decoder.decode(payload)
                response.dev_id = unit
                detached.set_result(response)
            elif is_current and is_expected:
                manager.callback_data(frame)
        except ModbusException:
            (detached.set_exception if detached else self._interrupt)(_MalformedError())


def _pymodbus_client(link: ModbusLink, on_change: Callable[[bool], None]) -> ModbusBaseClient:
    options: dict[str, Any] = {"retries": 0, "reconnect_delay": 0, "trace_connect": on_change}
    client: ModbusBaseClient
    if link.host is None:
        options |= {"parity": link.parity[0].upper(), "stopbits": link.stop_bits}
        client = AsyncModbusSerialClient(str(link.serial), baudrate=link.baud, **options)
    else:
        framer = FramerType.RTU if link.is_rtu else FramerType.SOCKET
        client = AsyncModbusTcpClient(link.host, port=link.port, framer=framer, **options)
    # The endpoint decides when to reconnect: one dead unit must not disconnect the others.
    client.set_max_no_responses(sys.maxsize)
    return client


def _message(unit: int, request: Request) -> ModbusPDU:
    message = DecodePDU.pdu_table[request.function][0](dev_id=unit, address=request.address)
    message.count = request.size
    if request.function in BIT_FUNCTIONS:
        message.bits = [bool(word) for word in request.words]
    else:
        message.registers = request.words
    return message


def _words(request: Request, response: ModbusPDU) -> list[int]:
    """The words that were read. pymodbus checks neither their number nor a write's address."""
    if response.isError():
        refusal = RefusedError(request, response.exception_code)
        raise NoAnswerError(str(refusal)) if refusal.code in (NO_PATH, TARGET_SILENT) else refusal
    is_bits = request.function in BIT_FUNCTIONS
    words = [int(bit) for bit in response.bits] if is_bits else list(response.registers)
    if request.words:
        fits = response.address == request.address
    else:
        fits = len(words) == request.size + (-request.size % 8 if is_bits else 0)
    if not fits or response.function_code != request.function:
        raise NoAnswerError(f"the answer to {request} belongs to another request")
    return words[: request.size]
