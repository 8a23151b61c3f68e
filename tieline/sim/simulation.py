"""The simulated plant, served over real sockets in step with a clock."""

import asyncio
import time
from collections.abc import Mapping
from datetime import datetime
from typing import Self

from tieline.clock import Clock
from tieline.commissioning.access import link_problems
from tieline.config.equipment import Key, list_equipment
from tieline.config.site import Config
from tieline.drivers.mqtt import BrokerConnection
from tieline.drivers.sockets import is_loopback
from tieline.errors import InputError
from tieline.planning import Inputs, LiveData
from tieline.sim.modbus import ModbusDevices, ModbusFault
from tieline.sim.mqtt import MqttDevices, MqttFault
from tieline.sim.plant import Bill, Plant

_SHORTEST_TICK_SECONDS = 0.01
_LONGEST_TICK_SECONDS = 0.5
_FRESH_SECONDS = 0.002


class Simulation:
    """A simulated plant that serves a site file's links for the length of an `async with`.

    The plant begins at `start`, by default now, and stands still from `until` or from the end
    of its series.
    """

    def __init__(
        self,
        config: Config,
        clock: Clock,
        inputs: Inputs | None = None,
        *,
        start: datetime | None = None,
        until: datetime | None = None,
    ) -> None:
        inputs = inputs or Inputs.load(config)
        self.config, self.clock = config, clock
        self.equipment = list_equipment(config)
        _refuse_what_cannot_be_served(config)
        self.plant = Plant(config, inputs.actual, start or clock.now())
        if until is not None:
            self.plant.require(until)
        self.until = until or self.plant.end
        self._bill = Bill(config, inputs, LiveData())
        self.unpriced: str | None = None
        """Why there is no bill, if a price was missing."""
        self._modbus = ModbusDevices(self.equipment, self, clock)
        self._connection: BrokerConnection | None = None
        self._mqtt: MqttDevices | None = None
        if config.mqtt is not None and any(item.spec.mqtt for item in self.equipment.values()):
            self._connection = BrokerConnection(config.mqtt, clock, announce=False)
            self._mqtt = MqttDevices(
                self.equipment.values(), self._connection, clock, self.read, self.command
            )
        self._caught_up_at = 0.0

    async def __aenter__(self) -> Self:
        await self._modbus.start()
        if self._connection is not None:
            self._connection.start()
        self._ticking = asyncio.create_task(self._tick())
        return self

    async def __aexit__(self, *_: object) -> None:
        self._ticking.cancel()
        await asyncio.wait([self._ticking])
        self.catch_up()
        self._charge(to_now=True)
        await self._modbus.close()
        if self._connection is not None:
            await self._connection.close()
        if not self._ticking.cancelled():
            self._ticking.result()

    @property
    def is_over(self) -> bool:
        return self._ticking.done() or (self.until is not None and self.plant.now >= self.until)

    @property
    def bill(self) -> Bill | None:
        """The cost of each ended quarter-hour, and of the rest on exit. None without prices."""
        return None if self.unpriced else self._bill

    def catch_up(self) -> None:
        """Bring the plant and its record up to the clock."""
        now = self.clock.now()
        self.plant.advance(now if self.until is None else min(now, self.until))
        self._caught_up_at = time.monotonic()

    def read(self, key: Key) -> Mapping[str, float]:
        self._freshen()
        return self.plant.read(key)

    def command(self, key: Key, power_kw: float) -> None:
        self._freshen()
        self.plant.command(key, power_kw)

    async def set_fault(self, key: Key, fault: ModbusFault | MqttFault | str | None) -> None:
        """Make a link fail in one of its protocol's ways, or with None work again."""
        if self._mqtt is None or self.equipment[key].spec.mqtt is None:
            await self._modbus.set_fault(key, fault)
        elif fault is None:
            self._mqtt.faults.pop(key, None)
        else:
            self._mqtt.faults[key] = MqttFault(fault)

    def _freshen(self) -> None:
        """A burst of requests shares one step, or each would cost as much as the plant is large."""
        if time.monotonic() - self._caught_up_at > _FRESH_SECONDS:
            self.catch_up()

    def _charge(self, *, to_now: bool) -> None:
        try:
            self._bill.add(self.plant.record.drain(to_now=to_now))
        except InputError as error:
            self.unpriced = self.unpriced or str(error)

    async def _tick(self) -> None:
        """Twice in a control period, so that every cycle finds new readings."""
        half = self.config.control.period.total_seconds() / 2
        pause = min(max(half, _SHORTEST_TICK_SECONDS), _LONGEST_TICK_SECONDS)
        while True:
            self.catch_up()
            self._charge(to_now=False)
            if self._mqtt is not None:
                self._mqtt.tick()
            await asyncio.sleep(pause)


def _refuse_what_cannot_be_served(config: Config) -> None:
    problems = link_problems(config)
    publishes = any(item.spec.mqtt for item in list_equipment(config).values())
    if publishes and config.mqtt is not None and not is_loopback(config.mqtt.host):
        text = "made-up readings must not reach a real broker: simulate a copy with 127.0.0.1"
        problems.append(config.problem(("mqtt", "host"), text))
    if problems:
        raise InputError(*problems)
