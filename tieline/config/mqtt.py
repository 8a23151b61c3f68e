"""The broker, and how a device is reached through it."""

from pydantic import Field

from tieline.config.fields import Section


class Broker(Section):
    """The MQTT broker."""

    host: str = "127.0.0.1"
    port: int = Field(1883, ge=1, le=65535)
    prefix: str = "tieline"
    """The first level of every topic that Tieline publishes."""


class MqttPoint(Section):
    """One value on a topic: value = payload x scale."""

    topic: str
    field: str | None = None
    """The value's field in a JSON payload. Without it the payload is a bare number."""
    scale: float = 1.0
    """A negative scale flips the sign."""


class MqttLink(Section):
    """A device's topics."""

    points: dict[str, MqttPoint] = Field(default_factory=dict)
