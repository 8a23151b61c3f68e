"""A simulated device whose registers are those of a map or a template."""

from collections.abc import Mapping, Sequence
from math import inf, isfinite

from tieline.clock import Clock
from tieline.config.equipment import Equipment
from tieline.config.modbus import ModbusLink
from tieline.config.registers import ModbusPoint, ModbusWrite, Mode, Register, Table
from tieline.drivers.modbus import codec, protocol
from tieline.drivers.modbus.blocks import measured_points
from tieline.drivers.modbus.modes import release_mode
from tieline.sim.modbus.unit import Registers, SimulatedEquipment, WatchdogTimer


class MappedRegisters:
    """The registers of a mapped device. It is in the mode whose constants they hold."""

    def __init__(
        self,
        equipment: Equipment,
        link: ModbusLink,
        registers: Registers,
        plant: SimulatedEquipment,
        clock: Clock,
    ) -> None:
        self.key = equipment.key
        self._equipment, self._link, self._plant = equipment, link, plant
        self._registers = registers
        self._terms = measured_points(link)
        self._timer = WatchdogTimer(clock, self._on_watchdog_expiry)
        self._watchdog = link.watchdog.total_seconds() if link.watchdog else None
        self._is_fed = link.heartbeat is None
        self._last_heartbeat: float | None = None
        writes = link.control.writes if link.control else ()
        self._command_addresses = {(w.table, address) for w in writes for address in w.addresses}
        self._heartbeat_addresses: set[tuple[Table, int]] = set()
        points = [*writes, *(term for terms in self._terms.values() for term in terms)]
        self._addresses = {(point.table, address) for point in points for address in point.span}
        if heartbeat := link.heartbeat:
            self._heartbeat_addresses = {
                (heartbeat.table, address) for address in heartbeat.addresses
            }
            self._addresses |= self._heartbeat_addresses
            if heartbeat.echo is not None:
                self._addresses.add((heartbeat.table, heartbeat.echo))
                self._advance_echo()
        for table, address in self._addresses:
            registers[table].setdefault(address, 0)

    def owns(self, table: Table, addresses: range) -> bool:
        return any((table, address) in self._addresses for address in addresses)

    def update_readings(self, points: Mapping[str, float], addresses: range) -> None:
        for name, terms in self._terms.items():
            rest = points.get(name, 0.0)
            for term in terms:
                self._put(term, self._raw(term, rest))
                rest -= codec.decode(term, self._registers[term.table]) or 0.0

    def write_exception(self, table: Table, words: Mapping[int, int]) -> int | None:
        writable = any(
            (table, address) in self._command_addresses | self._heartbeat_addresses
            for address in words
        )
        return None if writable else protocol.ILLEGAL_ADDRESS

    def apply_write(self, table: Table, addresses: range) -> None:
        written = {(table, address) for address in addresses}
        if self._link.heartbeat is None or (
            written & self._heartbeat_addresses and self._accept_heartbeat()
        ):
            self._is_fed = True
            self._timer.restart(self._watchdog)
        if (
            self._is_fed
            and written & self._command_addresses
            and (power := self._commanded_kw()) is not None
        ):
            self._plant.command(self.key, power)

    def stop(self) -> None:
        self._timer.restart(None)

    def _on_watchdog_expiry(self) -> None:
        self._is_fed = self._link.heartbeat is None
        self._plant.command(self.key, self._equipment.fallback_kw or 0.0)

    def _raw(self, point: ModbusPoint, value: float) -> float:
        if point.mask is None:
            return value / point.scale
        others = int(self._get(point)) & ~point.mask
        return others | (point.mask & -point.mask if value else 0)

    def _get(self, register: Register) -> float:
        table = self._registers[register.table]
        return codec.unpack(register, [table.get(address, 0) for address in register.addresses])

    def _put(self, register: Register, raw: float) -> None:
        words = codec.pack_nearest(register, raw)
        self._registers[register.table].update(zip(register.addresses, words, strict=True))

    def _accept_heartbeat(self) -> bool:
        heartbeat = self._link.heartbeat
        assert heartbeat is not None
        value, last = self._get(heartbeat), self._last_heartbeat
        self._last_heartbeat = value
        if heartbeat.echo is None:
            return value != last
        is_right = value == self._get(heartbeat.model_copy(update={"address": heartbeat.echo}))
        if is_right:
            self._advance_echo()
        return is_right

    def _advance_echo(self) -> None:
        heartbeat = self._link.heartbeat
        assert heartbeat is not None
        counter = heartbeat.model_copy(update={"address": heartbeat.echo})
        self._put(counter, (self._get(counter) + 1) % (codec.raw_limits(counter)[1] + 1))

    def _commanded_kw(self) -> float | None:
        """None while the registers are between two modes."""
        control = self._link.control
        assert control is not None
        release = release_mode(control)
        if release.name == "release" and release.writes and self._holds(release.writes):
            return inf if self._equipment.setpoint_is_curtailment_limit else 0.0
        held = (mode for mode in control.modes if self._holds(mode.writes))
        return next((self._power_in(mode) for mode in held), None)

    def _holds(self, writes: Sequence[ModbusWrite]) -> bool:
        return all(
            codec.unpack(write, codec.pack(write, write.value / write.scale)) == self._get(write)
            for write in writes
            if not isinstance(write.value, str)
        )

    def _power_in(self, mode: Mode) -> float | None:
        rating = self._equipment.rating_kw
        for write in mode.writes:
            if write.carries_power:
                value = codec.decode(write, self._registers[write.table])
                return value * rating if value and write.value == "share" else value
        if mode.admits(0.0) or not isfinite(rating):
            return 0.0
        low, high = self._equipment.range_kw
        low = low if mode.above is None else mode.above * rating
        high = high if mode.below is None else mode.below * rating
        return (low + high) / 2
