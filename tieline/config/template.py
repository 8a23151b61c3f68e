"""A template: the register maps of one family of devices."""

from typing import Literal

from pydantic import Field

from tieline.config.fields import Section
from tieline.config.modbus import ModbusMap


class TemplateMap(ModbusMap):
    """The map for some kinds of equipment."""

    kinds: tuple[str, ...] = Field(min_length=1)
    """`grid`, `load`, `tie` or device types."""


class Template(Section):
    """A template file."""

    version: Literal[1] = 1
    """The version of this format."""
    title: str
    """The maker and the models."""
    source: str
    """What the map rests on."""
    tried_on_hardware: bool = False
    """Whether anyone has run it against the real device."""
    notes: tuple[str, ...] = ()
    """What to set on the device, and what is uncertain or left out."""
    common: ModbusMap = ModbusMap()
    """Keys that hold for all of its maps."""
    maps: tuple[TemplateMap, ...] = Field(min_length=1)
    """One map for each role that the device can play."""
