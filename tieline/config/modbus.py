"""How a device is reached over Modbus."""

from typing import Literal

from pydantic import Field

from tieline.config.fields import Section


class ModbusPoint(Section):
    """One value in a device's registers: value = raw x scale."""

    address: int = Field(ge=0, le=65535)
    """The 0-based wire address."""
    table: Literal["holding", "input"] = "holding"
    type: Literal["int16", "uint16", "int32", "uint32", "float32"] = "uint16"
    scale: float = 1.0
    """A negative scale flips the sign."""
    word_order: Literal["big", "little"] = "big"


class ModbusLink(Section):
    """A device's Modbus address and register map."""

    host: str
    port: int = Field(502, ge=1, le=65535)
    unit: int = Field(1, ge=0, le=255)
    points: dict[str, ModbusPoint] = Field(default_factory=dict)
