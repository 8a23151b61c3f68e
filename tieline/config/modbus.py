"""Modbus link settings."""

from datetime import timedelta
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator

from tieline.config.fields import (
    Duration,
    Host,
    MeasuredPoint,
    PointName,
    Section,
    beside_site_file,
)
from tieline.config.registers import (
    MOST_REGISTERS,
    Address,
    Endian,
    Heartbeat,
    ModbusControl,
    ModbusPoint,
)

Wait = Annotated[Duration, Field(le=timedelta(minutes=1))]
Terms = Annotated[tuple[ModbusPoint, ...], Field(min_length=1, max_length=16)]


class SunSpec(Section):
    """SunSpec register discovery."""

    base: Address | None = None
    """The marker's address, if not 40000, 0 or 50000."""
    models: tuple[int, ...] = ()
    """Models to prefer where the device offers a choice."""
    instance: int = Field(1, ge=1)
    """Which of a unit's meters or inverters to read."""
    meter_positive: Literal["import", "export"] = "import"
    """The direction that a meter counts as positive power."""
    signed_counters: bool = False
    """For a meter with negative energy counters."""
    dc_inputs: tuple[Annotated[int, Field(ge=-5, le=5)], ...] = ()
    """Model 160 inputs to sum as power; negative ones are subtracted."""
    enable_limit: Literal["always", "afresh", "once"] = "always"
    """Write a limit's enable flag with every value, off and on at each change, or only if off."""

    @field_validator("dc_inputs")
    @classmethod
    def _counted_from_one(cls, inputs: tuple[int, ...]) -> tuple[int, ...]:
        if 0 in inputs:
            raise ValueError("inputs are counted from 1")
        return inputs


class ModbusMap(Section):
    """The Modbus settings that a template may give. The site file can override each key."""

    port: int = Field(502, ge=1, le=65535)
    """The TCP port."""
    unit: int = Field(1, ge=0, le=255)
    """The unit id, also called slave address."""
    timeout: Wait = Field(timedelta(seconds=1), gt=timedelta(0))
    """The response timeout."""
    pause: Wait = timedelta(0)
    """The delay between requests."""
    connect_pause: Wait = timedelta(0)
    """The delay after connecting."""
    word_order: Endian = "big"
    """The default for all points."""
    write_function: Literal["auto", 6, 16] = "auto"
    """`auto` writes one register by function 6 and more by 16. With 16, coils go by 15, not 5."""
    max_registers: int = Field(MOST_REGISTERS, ge=1, le=MOST_REGISTERS)
    """The most registers per read."""
    max_gap: int = Field(8, ge=0, le=MOST_REGISTERS)
    """The most unused registers to read across."""
    sunspec: SunSpec | None = None
    """SunSpec register discovery."""
    points: dict[PointName, ModbusPoint] = Field(default_factory=dict)
    """Each point's register."""
    sums: dict[MeasuredPoint, Terms] = Field(default_factory=dict)
    """Points summed from several registers, such as three phases."""
    control: ModbusControl | None = None
    """Commands that need several registers."""
    heartbeat: Heartbeat | None = None
    """A keep-alive counter."""
    watchdog: Duration | None = Field(None, ge=timedelta(seconds=1), le=timedelta(hours=8))
    """How long the device keeps a command. On SunSpec it sets the revert timer, by default 60s."""
    min_interval: Duration = timedelta(0)
    """The minimum time between commands, except fallbacks."""
    settle: Duration = timedelta(0)
    """The minimum time between mode changes, across restarts too."""
    stored_writes_per_day: int = Field(100, ge=1)
    """The daily budget of writes to `stored` registers."""
    read_only: bool = False
    """Never write to this device."""


class ModbusLink(ModbusMap):
    """A device's Modbus address and register map."""

    host: Host | None = None
    """The device's or gateway's address."""
    framing: Literal["tcp", "rtu"] = "tcp"
    """`rtu` is RTU over TCP, for transparent serial gateways."""
    serial: str | None = None
    """A serial port such as /dev/ttyUSB0, in place of a host."""
    baud: int = Field(9600, ge=300, le=4_000_000)
    """The serial port's speed."""
    parity: Literal["none", "even", "odd"] = "none"
    """The serial port's parity."""
    stop_bits: Literal[1, 2] = 1
    """The serial port's stop bits."""
    template: str | None = None
    """A built-in template, or your own .yaml file."""
    invert: bool = False
    """For a meter wired backwards: flips power and swaps counters."""

    @property
    def is_rtu(self) -> bool:
        return self.serial is not None or self.framing == "rtu"

    @property
    def place(self) -> str:
        """Names the endpoint. Links with the same place share one connection."""
        return self.serial or f"{str(self.host).lower()}:{self.port}"

    @field_validator("template")
    @classmethod
    def _file_beside_site_file(cls, template: str | None, info: ValidationInfo) -> str | None:
        if template is None or not template.lower().endswith((".yaml", ".yml")):
            return template
        return str(beside_site_file(Path(template), info))

    @model_validator(mode="after")
    def _one_way_to_reach_it(self) -> Self:
        if (self.host is None) == (self.serial is None):
            raise ValueError("give either host, for a network, or serial, for a serial port")
        if self.serial is not None and not self.serial.startswith("/"):
            raise ValueError("serial is the full path of a port: write it like /dev/ttyUSB0")
        return self
