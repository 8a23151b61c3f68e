"""One Modbus unit: its registers, the equipment behind them, and its faults."""

import asyncio
from collections.abc import Callable, Mapping
from enum import StrEnum
from typing import Protocol

from tieline.clock import Clock
from tieline.config.equipment import Key
from tieline.config.registers import Table
from tieline.drivers.modbus import protocol
from tieline.drivers.modbus.protocol import RefusedError, Request

Registers = dict[Table, dict[int, int]]

TABLES = {function: table for table, function in protocol.READ_FUNCTIONS.items()} | {
    function: table for table, pair in protocol.WRITE_FUNCTIONS.items() for function in pair
}


class ModbusFault(StrEnum):
    """The ways in which a simulated device can fail."""

    DROP = "drop"
    """Its port closes. Where other units still work, the gateway says that it is gone."""
    HANG = "hang"
    """It takes requests, and neither obeys nor answers."""
    NONSENSE = "nonsense"
    """It reports power and state of charge far out of range."""
    GARBAGE = "garbage"
    """It answers with bytes that are no frame."""
    IGNORE_WRITES = "ignore_writes"
    """It acknowledges writes and does nothing."""


class SimulatedEquipment(Protocol):
    """The physics behind the registers, in the points and units of `tieline.drivers.link`."""

    def read(self, key: Key) -> Mapping[str, float]: ...

    def command(self, key: Key, power_kw: float) -> None:
        """Infinity lifts a curtailment limit."""


class DeviceRegisters(Protocol):
    """The register interface of one piece of equipment within a unit."""

    key: Key

    def owns(self, table: Table, addresses: range) -> bool:
        """Whether any of these addresses is its own."""

    def update_readings(self, points: Mapping[str, float], addresses: range) -> None:
        """Put these measurements into the registers, at least into those about to be read."""

    def write_exception(self, table: Table, words: Mapping[int, int]) -> int | None:
        """The exception code for a write that it does not take."""

    def apply_write(self, table: Table, addresses: range) -> None:
        """Act on registers that were just written."""

    def stop(self) -> None: ...


class WatchdogTimer:
    """A device's watchdog, running in plant time."""

    def __init__(self, clock: Clock, on_expiry: Callable[[], None]) -> None:
        self._speed, self._on_expiry = clock.speed, on_expiry
        self._handle: asyncio.TimerHandle | None = None

    def restart(self, seconds: float | None) -> None:
        """With no time, or 0, it stops."""
        if self._handle:
            self._handle.cancel()
        loop = asyncio.get_running_loop()
        self._handle = loop.call_later(seconds / self._speed, self._on_expiry) if seconds else None


class ModbusUnit:
    """A simulated unit id. Unused registers read as 0, unless a request touches nothing else."""

    def __init__(self, plant: SimulatedEquipment, faults: Mapping[Key, ModbusFault]) -> None:
        self._plant, self._faults = plant, faults
        self.registers: Registers = {table: {} for table in protocol.READ_FUNCTIONS}
        self.devices: list[DeviceRegisters] = []

    @property
    def is_dropped(self) -> bool:
        return all(self._faults.get(device.key) == ModbusFault.DROP for device in self.devices)

    def faults(self, request: Request) -> set[ModbusFault | None]:
        """The faults of the equipment that a request touches, or else of the whole unit."""
        return {self._faults.get(device.key) for device in self._touched(request) or self.devices}

    def serve(self, request: Request) -> list[int]:
        table, devices = TABLES[request.function], self._touched(request)
        if not devices:
            raise RefusedError(request, protocol.ILLEGAL_ADDRESS)
        addresses = range(request.address, request.address + request.size)
        if request.words:
            self._write(request, devices, dict(zip(addresses, request.words, strict=True)))
            return list(request.words)
        for device in devices:
            points = self._plant.read(device.key)
            if self._faults.get(device.key) == ModbusFault.NONSENSE:
                points = {**points, "power": 1e12, "soc": 1e12}
            device.update_readings(points, addresses)
        return [self.registers[table].get(address, 0) for address in addresses]

    def _touched(self, request: Request) -> list[DeviceRegisters]:
        addresses = range(request.address, request.address + request.size)
        return [
            device for device in self.devices if device.owns(TABLES[request.function], addresses)
        ]

    def _write(
        self, request: Request, devices: list[DeviceRegisters], words: dict[int, int]
    ) -> None:
        table = TABLES[request.function]
        codes = {device: device.write_exception(table, words) for device in devices}
        accepting = [device for device, code in codes.items() if code is None]
        if not accepting:
            raise RefusedError(request, max(code or 0 for code in codes.values()))
        if ModbusFault.IGNORE_WRITES not in self.faults(request):
            self.registers[table].update(words)
            for device in accepting:
                device.apply_write(table, range(request.address, request.address + request.size))
