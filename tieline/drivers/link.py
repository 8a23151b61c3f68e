"""The interface between the daemon and the field drivers, for every protocol.

Points are in kW, kWh and fractions. Power is positive when a device supplies the site, when a
meter imports, when a load consumes, and when a tie flows from its first site to its second.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Protocol

from tieline.config.equipment import Key


@dataclass(frozen=True)
class Reading:
    """A finite value, and when it was true on the monotonic clock."""

    value: float
    at: float


@dataclass(frozen=True)
class LinkHealth:
    """The errors of a link. Each error clears with the next success."""

    read_error: str | None = None
    write_error: str | None = None
    asleep: bool = False
    """It answers, but has no power to report, like an inverter at night."""


class Link(Protocol):
    """The link to one meter, load, device or converter. No method blocks or raises."""

    @property
    def points(self) -> Collection[str]:
        """The points that it should deliver, as far as is known before it has answered."""

    @property
    def controllable(self) -> bool:
        """Whether a setpoint can reach it."""

    @property
    def follows_power(self) -> bool:
        """False where a setpoint is only a request, as with SG-Ready."""

    def readings(self) -> Mapping[str, Reading]:
        """The latest value of each point.

        The points are `power`, `soc`, the counters `energy` (produced), `import_energy` and
        `export_energy`, and the flags `running` and `fault`.
        """

    def command(self, power_kw: float) -> None:
        """Ask for this power. It is called every cycle, which keeps device watchdogs fed."""

    def fall_back(self, power_kw: float) -> None:
        """Leave the device in its safe state. Infinity lifts a curtailment limit."""

    def health(self) -> LinkHealth: ...


class FieldBus(Protocol):
    """The links of one protocol. Opening it never waits for a device."""

    @property
    def links(self) -> Mapping[Key, Link]: ...

    async def poll(self, timeout: float) -> None:
        """Refresh the readings. Waits only for devices that have been answering in time."""

    async def flush(self, timeout: float) -> None:
        """Send what was commanded, waiting at most `timeout` for it. What is late still goes."""

    async def close(self) -> None: ...
