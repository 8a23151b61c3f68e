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
    """Overrides, limits and requests to plan, taken from the broker."""

    token: Secret
    """Where the token is kept that each of these commands must carry."""


class Control(Section):
    """The daemon's rhythms."""

    period: Duration = Field(timedelta(seconds=1), ge=timedelta(milliseconds=10))
    """From one control cycle to the next."""
    replan: Duration = Field(timedelta(hours=1), ge=timedelta(seconds=1))
    """From one scheduled plan to the next."""
    stale_after: Duration = timedelta(seconds=10)
    """A reading older than this counts as lost."""
    follow_within: Duration = Field(timedelta(seconds=30), gt=timedelta(0))
    """A device that stays away from its setpoint for this long is reported and worked around."""
    lag_cycles: int = Field(3, ge=0, le=120)
    """How many cycles a new setpoint may take to show in all readings; too few, and power hunts."""
    mqtt_commands: MqttCommands | None = None
    """Take commands over MQTT, which is off without this block."""

    @model_validator(mode="after")
    def _readings_outlast_a_cycle(self) -> Self:
        if self.stale_after < self.period:
            raise ValueError("stale_after is shorter than period, so every reading would be stale")
        return self


class Http(Section):
    """The page, the API and the metrics."""

    listen: str = "127.0.0.1:9470"
    """Address and port."""
    token: Secret | None = None
    """Where the token for commands is kept; by default one is made, as `token` in `state_dir`."""
    open_reading: bool = False
    """Let other machines read the page, the API and the metrics without the token."""
    hosts: tuple[str, ...] = ()
    """The names under which the daemon may be asked for, beside `localhost` and any address."""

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
