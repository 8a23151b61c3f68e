"""Reading every device once, without writing to any."""

import asyncio
import json
from collections.abc import Mapping
from contextlib import AsyncExitStack
from dataclasses import dataclass

import aiohttp

from tieline.clock import Clock
from tieline.config.equipment import Equipment, Key
from tieline.config.site import Config
from tieline.config.text import shown
from tieline.drivers.link import FieldBus, Link
from tieline.drivers.modbus import ModbusBus
from tieline.drivers.mqtt import BrokerConnection, MqttBus
from tieline.errors import TielineError

_POLL_SECONDS = 0.05
_DAEMON_SECONDS = 5.0


@dataclass(frozen=True)
class Sample:
    """One device's readings, and its error if it has one."""

    values: Mapping[str, float]
    error: str | None = None


async def ask_daemon(config: Config, linked: Mapping[Key, Equipment]) -> dict[Key, Sample] | None:
    """A running daemon's readings, or None if nothing listens. Many devices take one client."""
    url = f"{config.http.url}/api/status"
    timeout = aiohttp.ClientTimeout(total=_DAEMON_SECONDS)
    stale_after = config.control.stale_after.total_seconds()
    try:
        async with (
            aiohttp.ClientSession(timeout=timeout) as session,
            session.get(url, allow_redirects=False) as response,
        ):
            readings = json.loads(await response.read())["readings"]
        samples = {}
        for key in linked:
            points = readings.get(key.site, {}).get(key.name)
            fresh = {
                point: float(reading["value"])
                for point, reading in (points or {}).items()
                if reading["age_seconds"] <= stale_after
            }
            cause = "does not know it: reload it" if points is None else "has no fresh reading"
            samples[key] = Sample(fresh, None if fresh else f"the running daemon {cause}")
    except (aiohttp.ClientConnectorError, aiohttp.InvalidURL):
        return None
    except (aiohttp.ClientError, TimeoutError, ValueError, LookupError, TypeError, AttributeError):
        raise TielineError(
            f"something listens on {shown(config.http.listen)}, but gives no readings, so the "
            "devices are left alone: stop it, or choose another http.listen"
        ) from None
    return samples


async def ask_devices(config: Config, linked: Mapping[Key, Equipment]) -> dict[Key, Sample]:
    """Wait until each device has answered or failed, but no longer than a reading stays fresh."""
    clock = Clock()
    async with AsyncExitStack() as stack:
        modbus = ModbusBus(linked, clock, config.control, {}, read_only=True)
        buses: list[FieldBus] = [modbus]
        if config.mqtt is not None and any(item.spec.mqtt for item in linked.values()):
            connection = BrokerConnection(config.mqtt, clock, announce=False)
            stack.push_async_callback(connection.close)
            buses.append(MqttBus(linked, connection, clock, read_only=True))
            connection.start()
        for bus in buses:
            stack.push_async_callback(bus.close)
        timeout_seconds = config.control.stale_after.total_seconds()
        deadline = clock.monotonic() + timeout_seconds
        await modbus.poll(timeout_seconds)
        mqtt_links = [link for bus in buses[1:] for link in bus.links.values()]
        while clock.monotonic() < deadline and any(link.health().read_error for link in mqtt_links):
            await asyncio.sleep(_POLL_SECONDS)
        samples = {key: _sample(link) for bus in buses for key, link in bus.links.items()}
        for key, device in modbus.links.items():
            if device.points and samples[key] == Sample({}) and not device.health().asleep:
                samples[key] = Sample({}, f"there is no answer within {timeout_seconds:g} s")
        return {key: samples[key] for key in linked}


def _sample(link: Link) -> Sample:
    values = {point: reading.value for point, reading in link.readings().items()}
    return Sample(values, link.health().read_error)
