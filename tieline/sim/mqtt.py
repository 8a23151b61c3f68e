"""Simulated devices that publish their readings and obey setpoints over MQTT."""

import json
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from datetime import datetime
from enum import StrEnum
from functools import partial
from math import inf

from tieline.clock import Clock
from tieline.config.equipment import Equipment, Key
from tieline.config.mqtt import MqttPoint
from tieline.drivers.mqtt import BrokerConnection, MqttMessage
from tieline.drivers.mqtt.bus import on_mqtt, split_points
from tieline.drivers.mqtt.payloads import decode, encode

_NONSENSE = ("unavailable", "", "NaN", '{"power": ')


class MqttFault(StrEnum):
    """A way for a simulated MQTT device to fail."""

    SILENT = "silent"
    """It neither publishes nor listens."""
    NONSENSE = "nonsense"
    """It publishes words, broken JSON and absurd numbers."""
    DEAF = "deaf"
    """It publishes, but ignores setpoints."""


class MqttDevices:
    """The simulated devices that are linked over MQTT.

    A device takes its power from its own `setpoint` point if it has one, else from the standard
    topic. Either way it returns to its fallback when `valid_until` there has passed.
    """

    def __init__(
        self,
        equipment: Iterable[Equipment],
        connection: BrokerConnection,
        clock: Clock,
        read: Callable[[Key], Mapping[str, float]],
        command: Callable[[Key, float], None],
    ) -> None:
        self.faults: dict[Key, MqttFault] = {}
        self._connection, self._clock, self._read, self._command = connection, clock, read, command
        self._topics: dict[str, list[tuple[Key, str, MqttPoint]]] = {}
        self._expiries: dict[Key, tuple[datetime, float]] = {}
        self._ticks = 0
        for item in on_mqtt(equipment):
            points, setpoint = split_points(item)
            for name, point in points.items():
                self._topics.setdefault(point.topic, []).append((item.key, name, point))
            if item.fallback_kw is None:
                continue
            standard = partial(self._receive_standard, item.key, item.fallback_kw, setpoint is None)
            connection.subscribe(connection.topic(*item.key, "setpoint"), standard)
            if setpoint is not None:
                connection.subscribe(setpoint.topic, partial(self._receive_own, item.key, setpoint))

    def tick(self) -> None:
        """Let old setpoints lapse, and publish all readings."""
        now = self._clock.now()
        self._ticks += 1
        for key, (valid_until, fallback_kw) in list(self._expiries.items()):
            if now > valid_until:
                del self._expiries[key]
                self._command(key, fallback_kw)
        for topic, points in self._topics.items():
            faults = {self.faults.get(key) for key, _, _ in points}
            if MqttFault.NONSENSE in faults:
                absurd = encode([(point, 1e12) for _, _, point in points], now, decimals=0)
                garbage = (*_NONSENSE, absurd)
                self._connection.publish(topic, garbage[self._ticks % len(garbage)], qos=0)
            elif values := [
                (point, self._read(key).get(name, 0.0))
                for key, name, point in points
                if self.faults.get(key) is not MqttFault.SILENT
            ]:
                self._connection.publish(topic, encode(values, now, decimals=6), qos=0)

    def _listens(self, key: Key, message: MqttMessage) -> bool:
        deaf = self.faults.get(key) in (MqttFault.SILENT, MqttFault.DEAF)
        return not deaf and not message.retained

    def _receive_own(self, key: Key, point: MqttPoint, message: MqttMessage) -> None:
        if self._listens(key, message):
            with suppress(ValueError):
                self._command(key, decode(point, message.payload)[0])

    def _receive_standard(
        self, key: Key, fallback_kw: float, obeys: bool, message: MqttMessage
    ) -> None:
        if not self._listens(key, message):
            return
        with suppress(ValueError, TypeError, LookupError, OverflowError, RecursionError):
            order = json.loads(message.payload)
            power_kw = inf if order["power_kw"] is None else float(order["power_kw"])
            valid_until = datetime.fromisoformat(order["valid_until"])
            if valid_until >= self._clock.now():
                self._expiries[key] = valid_until, fallback_kw
                if obeys:
                    self._command(key, power_kw)
