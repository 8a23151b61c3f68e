"""Modbus frames. Every use of pymodbus is here, since its minor releases change its API."""

import asyncio
import logging
import struct
from collections.abc import Sequence
from typing import NamedTuple

from pymodbus.exceptions import ModbusException
from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU, ExceptionResponse, ModbusPDU
from pymodbus.transport.serialtransport import SerialTransport

from tieline.config.modbus import ModbusLink
from tieline.config.registers import Table
from tieline.errors import TielineError

# It would log every bad frame, while a link reports each change of state once.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)

READ_FUNCTIONS: dict[Table, int] = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
WRITE_FUNCTIONS: dict[Table, tuple[int, int]] = {"coil": (5, 15), "holding": (6, 16)}
"""For one value, and for several."""

ILLEGAL_FUNCTION, ILLEGAL_ADDRESS, ILLEGAL_VALUE, BUSY, NO_PATH, TARGET_SILENT = 1, 2, 3, 6, 10, 11
_REASONS = {
    ILLEGAL_FUNCTION: "illegal function",
    ILLEGAL_ADDRESS: "illegal address",
    ILLEGAL_VALUE: "illegal value",
    4: "device failure",
    BUSY: "busy",
    NO_PATH: "the gateway has no path to the unit",
    TARGET_SILENT: "the unit does not answer the gateway",
}
_BIT_FUNCTIONS = (1, 2, 5, 15)
_REGISTER_READS = (3, 4)
_LONGEST_FRAME = 260
_CLIENT, _SERVER = DecodePDU(is_server=False), DecodePDU(is_server=True)


class ModbusError(TielineError):
    """A device could not be read or written."""


class NoAnswerError(ModbusError):
    """The device is out of reach, silent or unintelligible."""


class RefusedError(ModbusError):
    """The device answered with an exception code."""

    def __init__(self, request: "Request", code: int) -> None:
        super().__init__(f"{request} was refused: {_REASONS.get(code, 'error')} (exception {code})")
        self.code = code


class Request(NamedTuple):
    """A read of `size` values, or a write of `words`. A bit is a word of 0 or 1."""

    function: int
    address: int
    size: int
    words: tuple[int, ...] = ()

    def __str__(self) -> str:
        return f"function {self.function} at address {self.address}"


class Frame(NamedTuple):
    """One message. RTU has no transaction id, and uses 0."""

    unit: int
    transaction: int
    payload: bytes


class Framing:
    """Turns frames into bytes, and a stream of bytes into frames."""

    def __init__(self, rtu: bool, *, server: bool = False) -> None:
        self._rtu = rtu
        self._framer = (FramerRTU if rtu else FramerSocket)(_SERVER if server else _CLIENT)
        self.pending = b""

    def pack(self, frame: Frame) -> bytes:
        return self._framer.encode(frame.payload, frame.unit, frame.transaction)

    def unpack(self, data: bytes) -> list[Frame]:
        """The frames that `data` completes. Raises NoAnswerError on garbage."""
        self.pending += data
        frames = []
        while self.pending:
            used, unit, transaction, payload = self._framer.decode(self.pending)
            if not used and self._could_grow_into_a_frame():
                break
            if not payload:
                self.pending = b""
                raise NoAnswerError("the answer is not a Modbus frame: check framing and wiring")
            self.pending = self.pending[used:]
            frames.append(Frame(unit, transaction, payload))
        return frames

    def _could_grow_into_a_frame(self) -> bool:
        # In a TCP header the protocol id and the high byte of the length are zero.
        return len(self.pending) <= _LONGEST_FRAME and (self._rtu or not any(self.pending[2:5]))


def _payload(function: int, side: int, address: int, size: int, words: Sequence[int]) -> bytes:
    message = DecodePDU.pdu_table[function][side]()
    message.address, message.count = address, size
    if function in _BIT_FUNCTIONS:
        message.bits = [bool(word) for word in words]
    else:
        message.registers = list(words)
    return bytes([function]) + _CLIENT.encode(message)


def _words(message: ModbusPDU) -> list[int]:
    if message.function_code in _BIT_FUNCTIONS:
        return [int(bit) for bit in message.bits]
    return list(message.registers)


def encode_request(request: Request) -> bytes:
    return _payload(request.function, 0, request.address, request.size, request.words)


def decode_answer(request: Request, payload: bytes) -> list[int]:
    """The words that were read, after checking that the answer fits the request."""
    # Nearly all traffic is of this one shape, which pymodbus takes apart a register at a time.
    head, data = tuple(payload[:2]), payload[2:]
    is_whole = head == (request.function, len(data)) and len(data) == 2 * request.size
    if is_whole and request.function in _REGISTER_READS:
        return list(struct.unpack(f">{request.size}H", data))
    try:
        answer = _CLIENT.decode(payload)
    except ModbusException:
        raise NoAnswerError(f"the answer to {request} is malformed") from None
    if isinstance(answer, ExceptionResponse):
        refusal = RefusedError(request, answer.exception_code)
        raise NoAnswerError(str(refusal)) if refusal.code in (NO_PATH, TARGET_SILENT) else refusal
    words = _words(answer)
    if request.words:
        fits = answer.address == request.address
    else:
        padding = -request.size % 8 if request.function in _BIT_FUNCTIONS else 0
        fits = len(words) == request.size + padding
    if not fits or answer.function_code != request.function:
        raise NoAnswerError(f"the answer to {request} belongs to another request")
    return words[: request.size]


def decode_request(payload: bytes) -> Request:
    """For a server. Raises RefusedError on anything but a sound read or write."""
    function = payload[0]
    is_read = function in READ_FUNCTIONS.values()
    if not is_read and not any(function in pair for pair in WRITE_FUNCTIONS.values()):
        raise RefusedError(Request(function, 0, 0), ILLEGAL_FUNCTION)
    try:
        message = _SERVER.decode(payload)
    except ModbusException:
        raise RefusedError(Request(function, 0, 0), ILLEGAL_VALUE) from None
    size = 1 if function in (5, 6) else message.count
    request = Request(function, message.address, size, tuple(_words(message)[:size]))
    most = 2000 if function in _BIT_FUNCTIONS else 125
    if not 1 <= size <= most or (not is_read and len(request.words) != size):
        raise RefusedError(request, ILLEGAL_VALUE)
    return request


def encode_answer(request: Request, words: Sequence[int]) -> bytes:
    return _payload(request.function, 1, request.address, request.size, words)


def encode_refusal(function: int, code: int) -> bytes:
    return bytes([function | 0x80, code])


def open_serial(link: ModbusLink, protocol: asyncio.Protocol) -> asyncio.Transport:
    """Open the link's serial port, locked against other users."""
    loop, parity = asyncio.get_running_loop(), link.parity[0].upper()
    transport = SerialTransport(
        loop, protocol, link.serial, link.baud, 8, parity, link.stop_bits, 0
    )
    transport.setup()
    return transport
