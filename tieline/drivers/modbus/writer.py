"""Setpoint writes by a register map, with a daily budget against flash wear."""

from collections.abc import MutableMapping
from itertools import groupby
from math import isfinite
from typing import Any

from tieline.clock import Clock
from tieline.config.equipment import Equipment
from tieline.config.modbus import ModbusLink
from tieline.config.registers import Heartbeat, ModbusWrite, Table
from tieline.drivers.modbus import codec
from tieline.drivers.modbus.endpoint import UnitSession
from tieline.drivers.modbus.modes import ModeCommand, share_of_rating
from tieline.drivers.modbus.protocol import ModbusError, RefusedError

_STORED_SHORTFALL = 0.02
"""A stored setpoint may stay short of the command by this share of the rating."""

Words = tuple[int, ...]


class WriteBudgetError(ModbusError):
    """No more commands may be written to flash today."""


def written_value(write: ModbusWrite, power_kw: float, equipment: Equipment) -> float:
    """The value of one write of a command, before scaling."""
    if not isinstance(write.value, str):
        return write.value
    share = share_of_rating(power_kw, equipment)
    return {"power": power_kw, "share": share, "rating": equipment.rating_kw}[write.value]


class MapWriter:
    """Writes commands: to volatile registers every time, to stored ones only on a change."""

    def __init__(
        self, equipment: Equipment, link: ModbusLink, clock: Clock, memory: MutableMapping[str, Any]
    ) -> None:
        self._equipment, self._link, self._clock, self._memory = equipment, link, clock, memory
        self._memory_key = f"modbus/{equipment.key}/flash"
        self._stored: dict[tuple[Table, int], Words] = {}
        self._stored_epoch = -1
        self._heartbeat_count = 0

    async def write(self, session: UnitSession, command: ModeCommand) -> None:
        if session.epoch != self._stored_epoch:
            self._stored, self._stored_epoch = {}, session.epoch
        if self._link.heartbeat:
            await self._write_heartbeat(session, self._link.heartbeat)
        steps = []
        for write in command.mode.writes:
            step = await self._step_size(session, write)
            words = codec.pack(
                write, written_value(write, command.power_kw, self._equipment) / step
            )
            if not write.stored or not await self._is_stored(session, write, words, step, command):
                steps.append((write, words))
        stored = {(write.table, write.address): words for write, words in steps if write.stored}
        if stored:
            self._count_stored_writes(len(stored), command)
        for place in stored:
            self._stored.pop(place, None)
        for table, group in groupby(steps, key=lambda step: step[0].table):
            await session.write(table, [(write.address, words) for write, words in group])
        self._stored.update(stored)

    async def _step_size(self, session: UnitSession, write: ModbusWrite) -> float:
        if (address := write.scale_factor) is None:
            return write.scale
        step = codec.step_size(write, await session.read(write.table, range(address, address + 1)))
        if step is None:
            raise ModbusError(f"address {address} holds no valid scale factor")
        return step

    async def _is_stored(
        self,
        session: UnitSession,
        write: ModbusWrite,
        words: Words,
        step: float,
        command: ModeCommand,
    ) -> bool:
        """Whether the device already has this value, or a power just short of it."""
        place = write.table, write.address
        if place not in self._stored:
            try:
                self._stored[place] = tuple(await session.read_words(write.table, write.addresses))
            except RefusedError:
                return False
        rating = 1.0 if write.value == "share" else self._equipment.rating_kw
        if command.is_fallback or not write.carries_power or not isfinite(rating):
            return self._stored[place] == words
        current, asked = codec.unpack(write, self._stored[place]), codec.unpack(write, words)
        shortfall = (abs(asked) - abs(current)) * abs(step)
        return current * asked >= 0 and 0 <= shortfall <= _STORED_SHORTFALL * rating

    def _count_stored_writes(self, writes: int, command: ModeCommand) -> None:
        """Count writes before they leave. Fallbacks have a reserve as large as the budget."""
        today, budget = self._clock.now().date().isoformat(), self._link.stored_writes_per_day
        saved = self._memory.get(self._memory_key, {})
        spent = saved["writes"] if saved.get("day") == today else 0
        if spent + writes >= budget * (2 if command.is_fallback else 1):
            raise WriteBudgetError(
                f"its {budget} writes to flash for today are spent, so it stays on its fallback: "
                "use a volatile register, or raise min_interval or stored_writes_per_day"
            )
        self._memory[self._memory_key] = {"day": today, "writes": spent + writes}

    async def _write_heartbeat(self, session: UnitSession, heartbeat: Heartbeat) -> None:
        if heartbeat.echo is None:
            self._heartbeat_count = (self._heartbeat_count + 1) % (
                int(codec.raw_limits(heartbeat)[1]) + 1
            )
            words = codec.pack(heartbeat, self._heartbeat_count)
        else:
            source = range(heartbeat.echo, heartbeat.echo + heartbeat.size)
            words = tuple(await session.read_words(heartbeat.table, source))
        await session.write(heartbeat.table, [(heartbeat.address, words)])
