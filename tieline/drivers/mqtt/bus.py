"""The MQTT field bus: meters and devices that publish their readings."""

import asyncio
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from math import isfinite, isinf

from tieline.clock import Clock
from tieline.config.equipment import Equipment, Key
from tieline.config.fields import PointName
from tieline.config.mqtt import MqttPoint
from tieline.drivers.link import LinkHealth, Reading
from tieline.drivers.mqtt.connection import BrokerConnection
from tieline.drivers.mqtt.payloads import MissingFieldError, decode, encode, toward_zero
from tieline.drivers.mqtt.session import MqttMessage

_FLAG_POINTS = ("running", "fault")
_CLOCK_SKEW_SECONDS = 5.0


class MqttDevice:
    """The `Link` to one piece of equipment on MQTT."""

    follows_power = True

    def __init__(self, item: Equipment, connection: BrokerConnection, clock: Clock) -> None:
        self.controllable = item.takes_setpoint
        self._points, self._setpoint = split_points(item)
        self.points = frozenset(self._points)
        self._highest_kw = item.range_kw[1]
        self._connection, self._clock = connection, clock
        self._readings: dict[str, Reading] = {}
        self._errors = {name: f"nothing on {p.topic} yet" for name, p in self._points.items()}
        self._pending_kw: float | None = None
        self._write_error: str | None = None
        topics = {point.topic for point in self._points.values()}
        self._subscriptions = [
            connection.subscribe(t, partial(self._on_message, t)) for t in topics
        ]

    def readings(self) -> Mapping[str, Reading]:
        return dict(self._readings)

    def command(self, power_kw: float) -> None:
        self._pending_kw = min(power_kw, self._highest_kw)

    def fall_back(self, power_kw: float) -> None:
        self.command(power_kw)

    def health(self) -> LinkHealth:
        outage = self._connection.error
        read_error = outage or next((f"{name}: {why}" for name, why in self._errors.items()), None)
        if self._setpoint and (refusal := self._connection.refusal(self._setpoint.topic)):
            return LinkHealth(read_error, f"the broker refused {self._setpoint.topic}: {refusal}")
        return LinkHealth(read_error, self._write_error)

    def send(self) -> None:
        power_kw, self._pending_kw = self._pending_kw, None
        if power_kw is None or self._setpoint is None:
            return
        if not isfinite(power_kw / self._setpoint.scale):
            self._write_error = f"{power_kw} kW cannot be written as a number"
            return
        values = [(self._setpoint, toward_zero(self._setpoint, power_kw))]
        payload = encode(values, self._clock.now(), self._setpoint.decimals)
        sent = self._connection.publish(self._setpoint.topic, payload)
        self._write_error = (
            None if sent else self._connection.error or "the broker is not answering"
        )

    def close(self) -> None:
        while self._subscriptions:
            self._subscriptions.pop()()

    def _on_message(self, topic: str, message: MqttMessage) -> None:
        for name, point in self._points.items():
            if point.topic != topic:
                continue
            try:
                reading = self._reading(point, message, flag=name in _FLAG_POINTS)
            except ValueError as error:
                if name not in self._readings or not isinstance(error, MissingFieldError):
                    self._errors[name] = f"on {topic}, {error}"
                continue
            self._errors.pop(name, None)
            if name not in self._readings or reading.at >= self._readings[name].at:
                self._readings[name] = reading

    def _reading(self, point: MqttPoint, message: MqttMessage, *, flag: bool) -> Reading:
        value, time = decode(point, message.payload, flag=flag)
        if time is None:
            if message.retained:
                raise ValueError("there is only a retained value, whose age is unknown")
            return Reading(value, self._clock.monotonic())
        age = (self._clock.now().timestamp() - time) / self._clock.speed
        if age < -_CLOCK_SKEW_SECONDS:
            raise ValueError(f"the value is dated {-age:.0f} s ahead: set both clocks")
        return Reading(value, self._clock.monotonic() - max(age, 0.0))


class MqttBus:
    """The `FieldBus` for MQTT. Its caller starts and closes the connection."""

    def __init__(
        self,
        equipment: Mapping[Key, Equipment],
        connection: BrokerConnection,
        clock: Clock,
        read_only: bool = False,
    ) -> None:
        items = on_mqtt(equipment.values())
        self.links = {item.key: MqttDevice(item, connection, clock) for item in items}
        self._read_only = read_only

    async def poll(self, timeout: float) -> None:
        """Readings arrive by themselves."""

    async def flush(self, timeout: float) -> None:
        if not self._read_only:
            for link in self.links.values():
                link.send()
            await asyncio.sleep(0)

    async def close(self) -> None:
        for link in self.links.values():
            link.close()


def on_mqtt(equipment: Iterable[Equipment]) -> list[Equipment]:
    return [item for item in equipment if item.spec.mqtt is not None]


def split_points(item: Equipment) -> tuple[dict[PointName, MqttPoint], MqttPoint | None]:
    """The points that are read, and the one that is written."""
    points = dict(item.spec.mqtt.points) if item.spec.mqtt else {}
    return points, points.pop("setpoint", None)


def link_problems(equipment: Mapping[Key, Equipment]) -> list[tuple[Key, str]]:
    """What is wrong with the `mqtt` blocks, found without connecting."""
    items = on_mqtt(equipment.values())
    users: dict[str, list[tuple[Key, str]]] = {}
    for item in items:
        for name, point in item.spec.mqtt.points.items() if item.spec.mqtt else ():
            users.setdefault(point.topic, []).append((item.key, name))
    return [(item.key, problem) for item in items for problem in _problems(item, users)]


def _problems(item: Equipment, users: Mapping[str, list[tuple[Key, str]]]) -> Iterator[str]:
    points, setpoint = split_points(item)
    for point in item.required_points:
        if point not in points:
            yield f"mqtt.points has no {point}: add the topic that it is published on"
    if setpoint is None:
        return
    if item.fallback_kw is None:
        yield "a meter takes no setpoint: remove mqtt.points.setpoint"
    elif isinf(item.fallback_kw):
        yield "mqtt.points.setpoint needs a number to end curtailment with: add rated_kw"
    for key, name in users[setpoint.topic]:
        if (key, name) != (item.key, "setpoint"):
            yield f"the setpoint's topic also carries {name} of {key}: give it a topic of its own"
