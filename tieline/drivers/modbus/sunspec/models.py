"""SunSpec models: where their points are, and what the words in them mean."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

from tieline.config.registers import ModbusPoint, NumberType
from tieline.drivers.modbus import codec
from tieline.drivers.modbus.protocol import ModbusError

MARKER = (0x5375, 0x6E53)
"""The letters SunS."""
END = 0xFFFF
INVERTERS = (101, 102, 103, 111, 112, 113)
METERS = (201, 202, 203, 204, 211, 212, 213, 214)
DC_INPUTS = 160

NUMBERS: dict[str, tuple[NumberType, int | None]] = {
    "int16": ("int16", 0x8000),
    "sunssf": ("int16", 0x8000),
    "uint16": ("uint16", 0xFFFF),
    "count": ("uint16", 0xFFFF),
    "enum16": ("uint16", 0xFFFF),
    "bitfield16": ("uint16", 0xFFFF),
    "int32": ("int32", 0x8000_0000),
    "uint32": ("uint32", 0xFFFF_FFFF),
    "enum32": ("uint32", 0xFFFF_FFFF),
    "bitfield32": ("uint32", 0xFFFF_FFFF),
    "acc32": ("uint32", 0),
    "uint64": ("uint64", 2**64 - 1),
    "acc64": ("uint64", 0),
    "float32": ("float32", None),
}
"""Each SunSpec type as a plain one, with the bits that mean "not implemented"."""

_MOST_DC_INPUTS = 5
"""As many as fit in one request together with their scale factor."""


@dataclass(frozen=True)
class ModelPoint:
    """A point of a model. Its offset counts from the model's id."""

    offset: int
    size: int
    type: str
    scale_factor: str | None
    is_writable: bool


@cache
def layout(model_id: int) -> dict[str, ModelPoint]:
    """A model's points, from pysunspec2's definitions. Those of DC input 2 end in `.2`."""
    text = (files("sunspec2") / "models" / "json" / f"model_{model_id}.json").read_bytes()
    group = json.loads(text)["group"]
    named: list[tuple[str, dict[str, Any]]] = [(point["name"], point) for point in group["points"]]
    for inner in group.get("groups", ()):
        labels = range(1, _MOST_DC_INPUTS + 1) if model_id == DC_INPUTS else [inner["name"]]
        named += [(f"{p['name']}.{label}", p) for label in labels for p in inner["points"]]
    fields, offset = {}, 0
    for name, point in named:
        writable = point.get("access") == "RW"
        fields[name] = ModelPoint(offset, point["size"], point["type"], point.get("sf"), writable)
        offset += point["size"]
    return fields


@dataclass(frozen=True)
class SunSpecModel:
    """A model in a device. Its length is as the device reports it, and may cut points off."""

    id: int
    address: int
    length: int

    @property
    def end(self) -> int:
        return self.address + 2 + self.length

    def addresses(self, name: str) -> range:
        field = layout(self.id)[name]
        return range(self.address + field.offset, self.address + field.offset + field.size)

    def end_of(self, name: str) -> int | None:
        """The address after a point and its scale factor, or None if the model lacks either."""
        if (field := layout(self.id).get(name)) is None:
            return None
        stop = max(self.addresses(part).stop for part in (name, field.scale_factor or name))
        return stop if stop <= self.end else None


@cache
def _point(model_id: int, name: str) -> ModbusPoint:
    """As if the model began at address 0."""
    fields = layout(model_id)
    field = fields[name]
    number, missing = NUMBERS[field.type]
    factor = fields[field.scale_factor].offset if field.scale_factor else None
    return ModbusPoint.model_construct(
        address=field.offset, type=number, missing=missing, scale_factor=factor
    )


@dataclass(frozen=True)
class ModelValues:
    """A model's registers, by offset, as one answer gave them."""

    model: SunSpecModel
    words: Mapping[int, int]

    def get(self, name: str) -> float | None:
        """A point's scaled value, or None if it is absent or not implemented."""
        if name not in layout(self.model.id):
            return None
        point = _point(self.model.id, name)
        try:
            return codec.decode(point, self.words)
        except KeyError:
            return None

    def text(self, name: str) -> str:
        """A string point, with nothing in it that a terminal would act on."""
        field = layout(self.model.id)[name]
        offsets = range(field.offset, field.offset + field.size)
        data = b"".join(self.words.get(offset, 0).to_bytes(2) for offset in offsets)
        text = data.partition(b"\0")[0].decode(errors="replace")
        return "".join(letter if letter.isprintable() else "?" for letter in text).strip()

    def step(self, name: str) -> float:
        """The value of one raw unit of a point."""
        point = _point(self.model.id, name)
        is_there = max(point.address, point.scale_factor or 0) in self.words
        step = codec.step_size(point, self.words) if is_there else None
        if step is None:
            raise ModbusError(f"SunSpec model {self.model.id} gives no scale factor for {name}")
        return step

    def encode(self, name: str, value: float) -> tuple[int, tuple[int, ...]]:
        """The address and the words that set a point. They never spell "not implemented"."""
        point = _point(self.model.id, name)
        low, high = codec.raw_limits(point)
        raw = min(max(value / self.step(name), low + 1 if low else 0), high if low else high - 1)
        return self.model.address + point.address, codec.pack(point, raw)
