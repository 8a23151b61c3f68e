"""The base class of equipment that can have a Modbus or MQTT link."""

from typing import Self

from pydantic import model_validator

from tieline.config.fields import Section
from tieline.config.modbus import ModbusLink
from tieline.config.mqtt import MqttLink


class Linked(Section):
    """Equipment with an optional Modbus or MQTT link."""

    modbus: ModbusLink | None = None
    """Its Modbus link."""
    mqtt: MqttLink | None = None
    """Its MQTT link."""

    @property
    def is_linked(self) -> bool:
        return self.modbus is not None or self.mqtt is not None

    def is_linked_like(self, other: "Linked") -> bool:
        return (self.modbus, self.mqtt) == (other.modbus, other.mqtt)

    @model_validator(mode="after")
    def _one_link(self) -> Self:
        if self.modbus is not None and self.mqtt is not None:
            raise ValueError("it has both a modbus and an mqtt block: keep one")
        return self
