"""Values in Modbus registers, and the writes that control a device."""

from datetime import timedelta
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from tieline.config.fields import Duration, Name, Section

Address = Annotated[int, Field(ge=0, le=65535)]
Endian = Literal["big", "little"]
Table = Literal["holding", "input", "coil", "discrete"]
NumberType = Literal["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"]

_WORDS = {name: int(name[-2:]) // 16 for name in get_args(NumberType)}

MOST_REGISTERS = 125
"""What one read request can hold."""


class Register(Section):
    """The address and encoding of a Modbus value."""

    address: Address
    """The 0-based wire address."""
    table: Table = "holding"
    """The Modbus table."""
    type: NumberType = "uint16"
    """The data type."""
    word_order: Endian = "big"
    """`big` has the high word first."""
    byte_order: Endian = "big"
    """`little` swaps the two bytes of each word."""

    @property
    def size(self) -> int:
        return _WORDS[self.type]

    @property
    def is_bit(self) -> bool:
        return self.table in ("coil", "discrete")

    @property
    def addresses(self) -> range:
        return range(self.address, self.address + self.size)

    @model_validator(mode="after")
    def _fits_its_table(self) -> Self:
        if self.is_bit and self.size > 1:
            raise ValueError("a coil or a discrete input is one bit: remove type")
        if self.addresses[-1] > 65535:
            raise ValueError(f"a {self.type} at {self.address} ends past 65535: lower the address")
        return self


class ModbusPoint(Register):
    """One value in a device's registers: value = raw x scale."""

    scale: float = 1.0
    """Turns the raw number into kW, kWh or a fraction. A negative scale flips the sign."""
    scale_factor: Address | None = None
    """The address of a power-of-ten multiplier, read in the same request."""
    mask: int | None = Field(None, gt=0)
    """Reads as true if any of these bits is set."""
    missing: int | None = None
    """The raw number that means no value, such as 0x8000."""
    stored: bool = False
    """Kept in flash: written only on change, within a daily budget."""

    @property
    def span(self) -> range:
        """The addresses that must be read together."""
        factor = self.address if self.scale_factor is None else self.scale_factor
        return range(min(self.address, factor), max(self.addresses.stop, factor + 1))

    @model_validator(mode="after")
    def _readable(self) -> Self:
        if self.scale == 0:
            raise ValueError("scale is 0, so every value would be 0: use 0.001 for W, 1 for kW")
        if self.mask is not None and self.type.startswith("float"):
            raise ValueError("a mask needs an integer type: change type or remove mask")
        if self.scale_factor in self.addresses or len(self.span) > MOST_REGISTERS:
            raise ValueError("scale_factor is the address of another register, at most 124 away")
        return self


class ModbusWrite(ModbusPoint):
    """One step of a command."""

    value: float | Literal["power", "share", "rating"]
    """A constant, the `power` asked for in kW, its `share` of the rating, or the `rating` in kW."""

    @property
    def carries_power(self) -> bool:
        return self.value in ("power", "share")


class Heartbeat(Register):
    """A keep-alive register that must keep changing."""

    echo: Address | None = None
    """The address of a counter to copy; otherwise Tieline counts."""


class Mode(Section):
    """The writes for one range of power."""

    name: Name
    """Names it in logs and in the saved state."""
    above: float | None = Field(None, ge=-1, le=1)
    """It applies only above this share of the rating."""
    below: float | None = Field(None, ge=-1, le=1)
    """It applies only below this share of the rating."""
    longest: Duration | None = Field(None, gt=timedelta(0))
    """It is held for at most this long, and then left out for as long."""
    writes: tuple[ModbusWrite, ...] = Field(max_length=32)
    """Sent in this order."""

    def admits(self, share: float) -> bool:
        return (self.above is None or share > self.above) and (
            self.below is None or share < self.below
        )


class ModbusControl(Section):
    """Commands that need several registers."""

    modes: tuple[Mode, ...] = Field(min_length=1, max_length=16)
    """The first matching mode is used; with none, the device is released."""
    release: tuple[ModbusWrite, ...] = Field((), max_length=32)
    """The writes that hand the device back to its own control."""
    follows_power: bool = True
    """False where a mode is only a request, as with SG-Ready."""

    @property
    def writes(self) -> tuple[ModbusWrite, ...]:
        return (*(write for mode in self.modes for write in mode.writes), *self.release)

    def mode_for(self, share: float) -> Mode | None:
        return next((mode for mode in self.modes if mode.admits(share)), None)

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if len({mode.name for mode in self.modes} - {"release"}) < len(self.modes):
            raise ValueError("give each mode a name of its own, other than release")
        last = self.modes[-1]
        if not self.release and (last.above, last.below, last.longest) != (None, None, None):
            raise ValueError("some power fits no mode: add release, or a last mode without bounds")
        if any(write.carries_power for write in self.release):
            raise ValueError("release asks for no power: use constants or rating in it")
        return self
