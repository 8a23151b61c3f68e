"""Numbers to register words and back."""

import math
import struct
from collections.abc import Mapping, Sequence

from tieline.config.registers import ModbusPoint, NumberType, Register

_FORMATS: dict[NumberType, str] = {
    "int16": ">h",
    "uint16": ">H",
    "int32": ">i",
    "uint32": ">I",
    "int64": ">q",
    "uint64": ">Q",
    "float32": ">f",
    "float64": ">d",
}
_LARGEST_FLOAT32 = 3.4028234663852886e38
# 0.3 / 0.1 is 2.9999999999999996, which must still count as 3.
_DIVISION_ERROR = 1e-12


def _layout(register: Register) -> tuple[str, int]:
    """The struct format of its words, and the direction in which to take them."""
    bytes_in_word = ">" if register.byte_order == "big" else "<"
    return f"{bytes_in_word}{register.size}H", 1 if register.word_order == "big" else -1


def unpack(register: Register, words: Sequence[int]) -> float:
    """The raw number in these words."""
    layout, direction = _layout(register)
    raw: float = struct.unpack(_FORMATS[register.type], struct.pack(layout, *words[::direction]))[0]
    return raw


def raw_limits(register: Register) -> tuple[float, float]:
    """The lowest and the highest raw number that it can hold."""
    bits = 1 if register.is_bit else 16 * register.size
    if register.type.startswith("float"):
        return -_LARGEST_FLOAT32, _LARGEST_FLOAT32
    if register.is_bit or register.type.startswith("u"):
        return 0, 2**bits - 1
    return -(2 ** (bits - 1)), 2 ** (bits - 1) - 1


def pack(register: Register, raw: float) -> tuple[int, ...]:
    """The words of the nearest number that it can hold between zero and `raw`."""
    low, high = raw_limits(register)
    clamped = min(max(raw * (1 + _DIVISION_ERROR), low), high)
    form = _FORMATS[register.type]
    if register.type == "float64":
        data = struct.pack(form, min(max(raw, low), high) + 0.0)
    elif register.type == "float32":
        data = struct.pack(form, clamped + 0.0)  # Adding zero turns -0.0 into 0.0.
        if abs(struct.unpack(form, data)[0]) > abs(clamped):
            data = (int.from_bytes(data) - 1).to_bytes(4)
    else:
        data = struct.pack(form, int(raw) if raw % 1 == 0 and low <= raw <= high else int(clamped))
    layout, direction = _layout(register)
    return struct.unpack(layout, data)[::direction]


def pack_nearest(register: Register, raw: float) -> tuple[int, ...]:
    """For measurements, which have no safe side to round to."""
    is_whole = not register.type.startswith("float") and math.isfinite(raw)
    return pack(register, round(raw) if is_whole else raw)


def power_of_ten(word: int) -> float | None:
    """The factor in a scale factor register, or None if it holds no valid one."""
    exponent = word - 0x10000 if word & 0x8000 else word
    return 10.0**exponent if abs(exponent) <= 10 else None


def step_size(point: ModbusPoint, registers: Mapping[int, int]) -> float | None:
    """The value of one raw unit, or None if the device gives no scale factor."""
    factor = 1.0 if point.scale_factor is None else power_of_ten(registers[point.scale_factor])
    return None if factor is None else point.scale * factor


def decode(point: ModbusPoint, registers: Mapping[int, int]) -> float | None:
    """The point's finite value, or None where the device says that it has none."""
    raw = unpack(point, [registers[address] for address in point.addresses])
    step = step_size(point, registers)
    if step is None or not math.isfinite(raw * step):
        return None
    # A marker may be written signed or as its bit pattern.
    if point.missing is not None and point.missing in (raw, raw + 2 ** (16 * point.size)):
        return None
    if point.mask is not None:
        return float(bool(int(raw) & point.mask))
    return raw * step + 0.0
