"""Commanding a device by the writes in its map, and sparing its flash."""

from collections.abc import MutableMapping
from itertools import groupby
from math import isfinite
from typing import Any

from tieline.clock import Clock
from tieline.config.equipment import Equipment
from tieline.config.modbus import ModbusLink
from tieline.config.registers import Heartbeat, ModbusWrite, Table
from tieline.drivers.modbus import codec
from tieline.drivers.modbus.endpoint import Turn
from tieline.drivers.modbus.modes import ModeCommand, share_of_rating
from tieline.drivers.modbus.protocol import ModbusError, RefusedError

_STORED_SHORTFALL = 0.02
"""A stored setpoint may stay short of the command by this share of the rating."""

Words = tuple[int, ...]


class BudgetSpentError(ModbusError):
    """No more commands may be written to flash today."""


def written_value(write: ModbusWrite, power_kw: float, equipment: Equipment) -> float:
    """What one step of a command stands for, before scaling."""
    if not isinstance(write.value, str):
        return write.value
    share = share_of_rating(power_kw, equipment)
    return {"power": power_kw, "share": share, "rating": equipment.rating_kw}[write.value]


class MapWriter:
    """Volatile registers are written every time, stored ones only when they differ."""

    def __init__(
        self, equipment: Equipment, link: ModbusLink, clock: Clock, memory: MutableMapping[str, Any]
    ) -> None:
        self._equipment, self._link, self._clock, self._memory = equipment, link, clock, memory
        self._slot = f"modbus/{equipment.key}/flash"
        self._held: dict[tuple[Table, int], Words] = {}
        self._held_epoch = -1
        self._beats = 0

    async def write(self, turn: Turn, order: ModeCommand) -> None:
        if turn.epoch != self._held_epoch:
            self._held, self._held_epoch = {}, turn.epoch
        if self._link.heartbeat:
            await self._beat(turn, self._link.heartbeat)
        steps = []
        for write in order.mode.writes:
            step = await self._step_size(turn, write)
            words = codec.pack(write, written_value(write, order.power_kw, self._equipment) / step)
            if not write.stored or not await self._holds(turn, write, words, step, order):
                steps.append((write, words))
        stored = {(write.table, write.address): words for write, words in steps if write.stored}
        if stored:
            self._spend(len(stored), order)
        for place in stored:
            self._held.pop(place, None)
        for table, group in groupby(steps, key=lambda step: step[0].table):
            await turn.write(table, [(write.address, words) for write, words in group])
        self._held.update(stored)

    async def _step_size(self, turn: Turn, write: ModbusWrite) -> float:
        if (address := write.scale_factor) is None:
            return write.scale
        step = codec.step_size(write, await turn.read(write.table, range(address, address + 1)))
        if step is None:
            raise ModbusError(f"address {address} holds no valid scale factor")
        return step

    async def _holds(
        self, turn: Turn, write: ModbusWrite, words: Words, step: float, order: ModeCommand
    ) -> bool:
        """Whether the device already has this value, or a power just short of it."""
        place = write.table, write.address
        if place not in self._held:
            try:
                self._held[place] = tuple(await turn.read_words(write.table, write.addresses))
            except RefusedError:
                return False
        rating = 1.0 if write.value == "share" else self._equipment.rating_kw
        if order.is_fallback or not write.carries_power or not isfinite(rating):
            return self._held[place] == words
        held, asked = codec.unpack(write, self._held[place]), codec.unpack(write, words)
        shortfall = (abs(asked) - abs(held)) * abs(step)
        return held * asked >= 0 and 0 <= shortfall <= _STORED_SHORTFALL * rating

    def _spend(self, writes: int, order: ModeCommand) -> None:
        """Count writes before they leave. Fallbacks have a reserve as large as the budget."""
        today, budget = self._clock.now().date().isoformat(), self._link.stored_writes_per_day
        saved = self._memory.get(self._slot, {})
        spent = saved["writes"] if saved.get("day") == today else 0
        if spent + writes >= budget * (2 if order.is_fallback else 1):
            raise BudgetSpentError(
                f"its {budget} writes to flash for today are spent, so it stays on its fallback: "
                "use a volatile register, or raise min_interval or stored_writes_per_day"
            )
        self._memory[self._slot] = {"day": today, "writes": spent + writes}

    async def _beat(self, turn: Turn, heartbeat: Heartbeat) -> None:
        if heartbeat.echo is None:
            self._beats = (self._beats + 1) % (int(codec.raw_limits(heartbeat)[1]) + 1)
            words = codec.pack(heartbeat, self._beats)
        else:
            source = range(heartbeat.echo, heartbeat.echo + heartbeat.size)
            words = tuple(await turn.read_words(heartbeat.table, source))
        await turn.write(heartbeat.table, [(heartbeat.address, words)])
