"""Settings of the running daemon."""

import re
from datetime import timedelta
from ipaddress import ip_address
from typing import Self

from pydantic import Field, field_validator, model_validator

from tieline.config.fields import Duration, Section
from tieline.config.secrets import Secret

_OWN_ADDRESS = {"0.0.0.0": "127.0.0.1", "::": "::1"}
_LABEL = re.compile(r"[\w-]{1,63}")


class MqttCommands(Section):
    """Operator commands over MQTT."""

    token: Secret
    """The token that each command must carry."""


class Control(Section):
    """Control loop timing."""

    period: Duration = Field(timedelta(seconds=1), ge=timedelta(milliseconds=10))
    """The control cycle time."""
    replan: Duration = Field(timedelta(hours=1), ge=timedelta(seconds=1))
    """The re-planning interval."""
    stale_after: Duration = timedelta(seconds=10)
    """A reading older than this counts as lost."""
    follow_within: Duration = Field(timedelta(seconds=30), gt=timedelta(0))
    """How long a device may miss its setpoint before others compensate."""
    lag_cycles: int = Field(3, ge=0, le=120)
    """The cycles until a setpoint shows in all readings; too few cause hunting."""
    mqtt_commands: MqttCommands | None = None
    """Enables commands over MQTT."""

    @model_validator(mode="after")
    def _readings_outlast_a_cycle(self) -> Self:
        if self.stale_after < self.period:
            raise ValueError("stale_after is shorter than period, so every reading would be stale")
        return self


class Http(Section):
    """The HTTP server for the page, API and metrics."""

    listen: str = "127.0.0.1:9470"
    """Address and port."""
    token: Secret | None = None
    """The command token; by default generated as `token` in `state_dir`."""
    open_reading: bool = False
    """Let other machines read without the token."""
    hosts: tuple[str, ...] = ()
    """Accepted host names, besides `localhost` and IP addresses."""

    @property
    def address(self) -> tuple[str, int]:
        host, _, port = self.listen.rpartition(":")
        return host.strip("[]"), int(port)

    @property
    def url(self) -> str:
        """Where a program on the same machine finds the daemon."""
        host, port = self.address
        host = _OWN_ADDRESS.get(host, host)
        return f"http://{f'[{host}]' if ':' in host else host}:{port}"

    @field_validator("hosts")
    @classmethod
    def _bare_names(cls, hosts: tuple[str, ...]) -> tuple[str, ...]:
        if any(mark in host for host in hosts for mark in ":/* "):
            raise ValueError("write each name alone and in full, like controller.example.org")
        return tuple(host.lower().rstrip(".") for host in hosts)

    @field_validator("listen")
    @classmethod
    def _host_and_port(cls, listen: str) -> str:
        host, _, port = listen.rpartition(":")
        if not _is_host(host) or not port.isdecimal() or int(port) > 65535:
            raise ValueError('write an address and a port, like "127.0.0.1:9470"')
        return listen


def _is_host(text: str) -> bool:
    try:
        ip_address(text.strip("[]"))
    except ValueError:
        return all(map(_LABEL.fullmatch, text.removesuffix(".").split(".")))
    return True
