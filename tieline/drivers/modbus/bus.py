"""The Modbus field bus: concurrent reads and writes of all Modbus devices in a site file."""

import asyncio
import logging
from collections import defaultdict
from collections.abc import Callable, Coroutine, Mapping, MutableMapping
from typing import Any

from tieline.clock import Clock
from tieline.config.equipment import Equipment, Key
from tieline.config.live import Control
from tieline.drivers.modbus.device import ModbusDevice, RetryState
from tieline.drivers.modbus.endpoint import Endpoint
from tieline.drivers.modbus.maps import resolve_links

log = logging.getLogger(__name__)

_CLOSE_TIMEOUT = 1.0
"""Seconds that closing gives to fallbacks that have not arrived."""

IoTask = asyncio.Task[None]


class ModbusBus:
    """The `FieldBus` for Modbus. Each device has at most one read and one write under way.

    `memory` holds JSON values that must outlast a restart.
    """

    def __init__(
        self,
        equipment: Mapping[Key, Equipment],
        clock: Clock,
        control: Control,
        memory: MutableMapping[str, Any],
        read_only: bool = False,
    ) -> None:
        links = resolve_links(equipment)
        sharing = defaultdict(list)
        for link in links.values():
            sharing[link.place].append(link)
        self._endpoints = {place: Endpoint(group) for place, group in sharing.items()}
        self._devices = {
            key: ModbusDevice(
                equipment[key], link, self._endpoints[link.place], clock, control, memory, read_only
            )
            for key, link in links.items()
        }
        self._reads: dict[Key, IoTask] = {}
        self._writes: dict[Key, IoTask] = {}

    @property
    def links(self) -> Mapping[Key, ModbusDevice]:
        return self._devices

    async def poll(self, timeout: float) -> None:
        prompt = []
        for key, device in self._devices.items():
            if _is_idle(self._reads.get(key)) and device.is_read_due:
                self._reads[key] = self._start(key, device.read, device.reads)
                if not device.is_silent and device.reads.duration <= timeout:
                    prompt.append(self._reads[key])
        await _wait(prompt, timeout)

    async def flush(self, timeout: float) -> None:
        prompt = []
        for key, device in self._devices.items():
            if _is_idle(self._writes.get(key)) and device.is_write_due:
                self._writes[key] = self._start(key, device.write, device.writes)
                in_time = device.writes.duration <= timeout and _is_idle(self._reads.get(key))
                if in_time and not device.is_silent:
                    prompt.append(self._writes[key])
        await _wait(prompt, timeout)

    async def close(self) -> None:
        """Try once more for each fallback that is still unsent, whatever the back-off."""
        unsent = {
            key: device for key, device in self._devices.items() if device.has_unsent_fallback
        }
        for key, device in unsent.items():
            if _is_idle(self._writes.get(key)):
                self._writes[key] = self._start(key, device.write, device.writes)
        await _wait([self._writes[key] for key in unsent], _CLOSE_TIMEOUT)
        for key, device in unsent.items():
            if device.has_unsent_fallback:
                log.warning("%s: its fallback could not be written", key)
        jobs = [*self._reads.values(), *self._writes.values()]
        for job in jobs:
            job.cancel()
        await asyncio.gather(*jobs, return_exceptions=True)
        for endpoint in self._endpoints.values():
            endpoint.close()
        await asyncio.sleep(0)  # Sockets close on the loop's next iteration.

    def _start(
        self, key: Key, work: Callable[[], Coroutine[None, None, None]], retries: RetryState
    ) -> IoTask:
        async def guarded() -> None:
            try:
                await work()
            except Exception as error:
                # A defect that one device brings out must not end the control of the others.
                reason = f"the Modbus driver failed: {error!r}"
                if retries.error != reason:
                    log.exception("%s: %s", key, reason)
                retries.error = reason

        return asyncio.create_task(guarded())


def _is_idle(job: IoTask | None) -> bool:
    return job is None or job.done()


async def _wait(jobs: list[IoTask], timeout: float) -> None:
    if jobs:
        await asyncio.wait(jobs, timeout=timeout)
