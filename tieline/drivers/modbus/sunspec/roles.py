"""Which SunSpec models apply to a kind of equipment, from the traits that it declares."""

from enum import Enum, auto

from tieline.config.devices import DEVICE_KINDS
from tieline.config.fields import Carrier


class SunSpecRole(Enum):
    """What a piece of equipment is in SunSpec's terms."""

    METER = auto()
    INVERTER = auto()
    """A generator that takes a curtailment limit."""
    BATTERY = auto()
    MONITORED = auto()
    """Its power can be read, but SunSpec has no control for it."""

    @property
    def control(self) -> str | None:
        """The name of its control function, for messages. None if it has none."""
        return {SunSpecRole.INVERTER: "limit", SunSpecRole.BATTERY: "battery control"}.get(self)


def sunspec_role(kind: str) -> SunSpecRole:
    """The role of an `Equipment.kind`."""
    if (device := DEVICE_KINDS.get(kind)) is None:
        return SunSpecRole.MONITORED if kind == "tie" else SunSpecRole.METER
    if device.setpoint_is_curtailment_limit:
        return SunSpecRole.INVERTER
    is_battery = device.has_soc and device.carrier is Carrier.ELECTRIC
    return SunSpecRole.BATTERY if is_battery else SunSpecRole.MONITORED
