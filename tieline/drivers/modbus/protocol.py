"""Modbus function codes, exception codes, requests and errors."""

from typing import NamedTuple

from tieline.config.registers import Table
from tieline.errors import TielineError

READ_FUNCTIONS: dict[Table, int] = {"coil": 1, "discrete": 2, "holding": 3, "input": 4}
WRITE_FUNCTIONS: dict[Table, tuple[int, int]] = {"coil": (5, 15), "holding": (6, 16)}
"""The function for one value, and the one for several."""
BIT_FUNCTIONS = (1, 2, 5, 15)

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


class ModbusError(TielineError):
    """A device could not be read or written."""


class NoAnswerError(ModbusError):
    """The device is out of reach, silent or unintelligible."""


class ResponseTimeoutError(NoAnswerError):
    """No response came within the link's timeout."""

    def __init__(self, seconds: float) -> None:
        super().__init__(f"no answer within {seconds:g} s")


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
