"""MQTT broker and link settings."""

from datetime import timedelta
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from tieline.config.fields import Duration, FilePath, Host, PointName, Section
from tieline.config.secrets import Secret


def _one_topic(topic: str) -> str:
    if "+" in topic or "#" in topic:
        raise ValueError("+ and # are wildcards: name one whole topic")
    if not topic.isprintable():
        raise ValueError("a topic has no control characters")
    return topic


def _no_empty_level(prefix: str) -> str:
    if prefix.endswith("/") or prefix.startswith("$"):
        raise ValueError("a prefix neither starts with $ nor ends with /")
    return prefix


Topic = Annotated[str, Field(min_length=1, max_length=1024), AfterValidator(_one_topic)]
Prefix = Annotated[Topic, AfterValidator(_no_empty_level)]


class Tls(Section):
    """Encryption. The broker's certificate and name are always checked."""

    ca_file: FilePath | None = None
    """The broker's certificate authority; by default the system's."""
    certificate_file: FilePath | None = None
    """A client certificate, in PEM form."""
    key_file: FilePath | None = None
    """Its private key, unless in the same file."""
    key_password: Secret | None = None
    """That key's password."""

    @model_validator(mode="after")
    def _key_has_a_certificate(self) -> Self:
        if self.certificate_file is None and (self.key_file or self.key_password):
            raise ValueError("a key needs its certificate: add certificate_file")
        return self


class HomeAssistant(Section):
    """Home Assistant MQTT discovery."""

    discovery_prefix: Prefix = "homeassistant"
    """As set in Home Assistant."""
    birth_topic: Topic = "homeassistant/status"
    """Where Home Assistant says `online` when it has started."""
    interval: Duration = Field(
        timedelta(seconds=10), ge=timedelta(seconds=1), le=timedelta(hours=1)
    )
    """The time between updates."""


class Broker(Section):
    """The MQTT broker."""

    host: Host = "127.0.0.1"
    """Its name or address."""
    port: int = Field(1883, ge=1, le=65535)
    """Its port: by default 1883, and 8883 with `tls`."""
    prefix: Prefix = "tieline"
    """The prefix of all published topics."""
    username: str | None = Field(None, min_length=1, max_length=1024)
    """The login name."""
    password: Secret | None = None
    """Its password."""
    tls: Tls | None = None
    """Encrypts the connection; `true` trusts the system's authorities."""
    keepalive: Duration = Field(
        timedelta(seconds=10), ge=timedelta(seconds=1), le=timedelta(hours=1)
    )
    """The ping interval, and twice the acknowledgement timeout."""
    max_payload_bytes: int = Field(1_048_576, ge=64, le=67_108_864)
    """Larger messages are dropped."""
    max_messages_per_second: int = Field(200, ge=1)
    """Messages on one topic beyond this rate are dropped."""
    home_assistant: HomeAssistant | None = None
    """Enables Home Assistant discovery."""

    @model_validator(mode="before")
    @classmethod
    def _tls_sets_the_port(cls, value: Any) -> Any:
        if not isinstance(value, dict):
            return value
        tls = value.get("tls")
        if tls is None or tls is False:
            return {**value, "tls": None}
        return {"port": 8883, **value, "tls": {} if tls is True else tls}

    @field_validator("home_assistant", mode="before")
    @classmethod
    def _on_or_off(cls, value: Any) -> Any:
        return ({} if value else None) if isinstance(value, bool) else value

    @model_validator(mode="after")
    def _password_has_a_user(self) -> Self:
        if self.password is not None and self.username is None:
            raise ValueError("a password needs its user: add username")
        return self


class MqttPoint(Section):
    """One value on a topic: value = payload x scale."""

    topic: Topic
    """The topic, without wildcards."""
    field: str | None = Field(None, min_length=1)
    """A JSON path like `meter.power`; otherwise a bare number."""
    time_field: str | None = Field(None, min_length=1)
    """The field that dates the value, in Unix time or ISO 8601 with an offset."""
    scale: float = 1.0
    """Turns the payload into kW, kWh or a fraction; a negative scale flips the sign."""
    decimals: int = Field(3, ge=0, le=9)
    """A setpoint's decimal places."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.scale == 0:
            raise ValueError("a scale of 0 would hide every value: use 0.001 for W, 1 for kW")
        if self.time_field is not None and self.field is None:
            raise ValueError("time_field needs a JSON payload: add the value's field")
        return self


class MqttLink(Section):
    """A device's topics."""

    points: dict[PointName, MqttPoint] = Field(default_factory=dict)
    """Each point's topic."""
