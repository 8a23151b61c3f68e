"""The field buses of one site file, read and written together."""

import asyncio
from collections.abc import Mapping, MutableMapping
from typing import Any

from tieline.clock import Clock
from tieline.config.equipment import Key, list_equipment
from tieline.config.site import Config
from tieline.control.snapshot import Setpoint
from tieline.daemon.setpoints import SetpointPublisher
from tieline.drivers.link import FieldBus
from tieline.drivers.modbus import ModbusBus
from tieline.drivers.mqtt import BrokerConnection, MqttBus


class Buses:
    """Modbus and MQTT. With `read_only`, nothing is written to a device or to a setpoint topic."""

    def __init__(
        self,
        config: Config,
        connection: BrokerConnection | None,
        clock: Clock,
        memory: MutableMapping[str, Any],
        read_only: bool,
    ) -> None:
        equipment = list_equipment(config)
        self._buses: list[FieldBus] = [
            ModbusBus(equipment, clock, config.control, memory, read_only)
        ]
        self._publisher = None
        if connection is not None:
            self._buses.append(MqttBus(equipment, connection, clock, read_only))
            if not read_only:
                self._publisher = SetpointPublisher(connection, config.control, clock)
        self.links = {key: link for bus in self._buses for key, link in bus.links.items()}

    async def read(self, timeout: float) -> None:
        await asyncio.gather(*(bus.poll(timeout) for bus in self._buses))

    async def write(self, setpoints: Mapping[Key, Setpoint], timeout: float) -> None:
        """Publish the setpoints, and send what the links were commanded."""
        if self._publisher is not None:
            self._publisher.publish(setpoints)
        await asyncio.gather(*(bus.flush(timeout) for bus in self._buses))

    async def close(self) -> None:
        await asyncio.gather(*(bus.close() for bus in self._buses))
