"""The connection to the MQTT broker, with automatic reconnection."""

import asyncio
import logging
import secrets
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from paho.mqtt.matcher import MQTTMatcher

from tieline.clock import Clock
from tieline.config.mqtt import Broker
from tieline.drivers.mqtt.login import Login
from tieline.drivers.mqtt.session import MqttMessage, MqttSession

log = logging.getLogger(__name__)

Handler = Callable[[MqttMessage], object]

_ESCAPES = str.maketrans({mark: f"%{ord(mark):02X}" for mark in "%/+#"})
_FIRST_RETRY_SECONDS = 0.25
_LAST_RETRY_SECONDS = 5.0
_DISCONNECT_SECONDS = 1.0
_REPEAT_WARNING_SECONDS = 60.0


class BrokerConnection:
    """An MQTT client that reconnects and resubscribes. Use it from one event loop only.

    With `announce` it keeps `PREFIX/status` up to date.
    Making one raises `InputError` if the password or a certificate cannot be read.
    """

    def __init__(self, broker: Broker, clock: Clock, *, announce: bool) -> None:
        self.error: str | None = "not connected to the broker yet"
        """Why it is not connected, or None."""
        self.dropped = 0
        """Messages that were too large or came too fast."""
        self._broker, self._clock, self._announce = broker, clock, announce
        self._login = Login.load(broker)
        self._client_id = f"tieline{secrets.token_hex(8)}"
        self._handlers: dict[str, list[Handler]] = {}
        self._matcher = MQTTMatcher()  # type: ignore[no-untyped-call]
        self._on_connect: list[Callable[[], object]] = []
        self._refusals: dict[str, str] = {}
        self._second, self._arrivals = 0, Counter[str]()
        self._warned: dict[str, float] = {}
        self._session: MqttSession | None = None
        self._task: asyncio.Task[None] | None = None
        if announce:
            self.on_connect(self._publish_online)
            self.subscribe(self.topic("status"), self._correct_late_will)

    @property
    def connected(self) -> bool:
        return self._session is not None and self._session.is_open

    def start(self) -> None:
        """Connect in the background, and again whenever the connection is lost."""
        self._task = self._task or asyncio.create_task(self._keep_connected())

    async def close(self) -> None:
        """Deliver what was published, if that takes only a moment, and disconnect."""
        announced, self._announce = self._announce, False
        if self._session is not None:
            if announced:
                self.publish(self.topic("status"), "offline", retain=True)
            session, self._session = self._session, None
            await session.disconnect(_DISCONNECT_SECONDS)
        if self._task is not None:
            self._task.cancel()
            await asyncio.wait([self._task])
        self.error = "the connection to the broker is closed"

    def topic(self, *levels: str) -> str:
        """A topic under the prefix. A name stays one level: % / + # are percent-encoded."""
        return "/".join([self._broker.prefix, *(level.translate(_ESCAPES) for level in levels)])

    def subscribe(self, topic: str, handler: Handler) -> Callable[[], None]:
        """Subscribe to a topic or a wildcard filter, until the returned function is called."""
        handlers = self._matcher[topic] = self._handlers.setdefault(topic, [])
        handlers.append(handler)
        if self._session is not None and self.connected:
            self._session.subscribe(topic)
        return partial(handlers.remove, handler)

    def on_connect(self, callback: Callable[[], object]) -> None:
        """Call this after each connect, and now if there is a connection."""
        self._on_connect.append(callback)
        if self.connected:
            self._call_guarded(callback)

    def publish(
        self, topic: str, payload: bytes | str, *, retain: bool = False, qos: int = 1
    ) -> bool:
        """Send now or never. Returns False if it was dropped for want of a connection."""
        session = self._session
        return (
            session is not None and self.connected and session.publish(topic, payload, qos, retain)
        )

    def refusal(self, topic: str) -> str | None:
        """Why the broker last refused this topic. Under MQTT 3.1.1 it need not tell."""
        return self._refusals.get(topic)

    async def _keep_connected(self) -> None:
        delay = _FIRST_RETRY_SECONDS
        while True:
            began = self._clock.monotonic()
            try:
                await self._run_session()
                self._report("the connection was lost")
            except Exception as error:
                self._report(getattr(error, "strerror", None) or str(error))
            if self._clock.monotonic() - began > 2 * _LAST_RETRY_SECONDS:
                delay = _FIRST_RETRY_SECONDS
            await asyncio.sleep(delay)
            delay = min(2 * delay, _LAST_RETRY_SECONDS)

    async def _run_session(self) -> None:
        """Version 5 comes first, because only it tells of a publish that was denied."""
        with suppress(ConnectionAbortedError):
            return await self._run_session_with(version_5=True)
        return await self._run_session_with(version_5=False)

    async def _run_session_with(self, *, version_5: bool) -> None:
        session = MqttSession(
            self._broker,
            self._login,
            self._client_id,
            version_5=version_5,
            on_message=self._deliver,
            on_acknowledgement=self._note_acknowledgement,
        )
        if self._announce:
            session.set_will(self.topic("status"), "offline")
        try:
            await session.open()
            self._session, self.error = session, None
            log.info("Connected to the broker at %s:%d", self._broker.host, self._broker.port)
            for topic in [topic for topic, handlers in self._handlers.items() if handlers]:
                session.subscribe(topic)
            for callback in tuple(self._on_connect):
                self._call_guarded(callback)
            await session.keep_alive()
        finally:
            self._session = None
            session.abort()

    def _report(self, cause: str) -> None:
        error = f"no broker at {self._broker.host}:{self._broker.port}: {cause}"
        if error != self.error:
            log.warning("MQTT: %s", error)
        self.error = error

    def _publish_online(self) -> None:
        if self._announce:
            self.publish(self.topic("status"), "online", retain=True)

    def _correct_late_will(self, message: MqttMessage) -> None:
        """After a power cut the broker may send the old connection's will after the restart."""
        if message.payload == b"offline" and not message.retained:
            self._publish_online()

    def _note_acknowledgement(self, topic: str, refusal: str | None) -> None:
        if refusal is None:
            self._refusals.pop(topic, None)
        elif self._refusals.get(topic) != refusal:
            self._refusals[topic] = refusal
            log.warning("The broker refused %r (%s): check its access rules", topic, refusal)

    def _deliver(self, message: MqttMessage) -> None:
        if limit := self._limit_broken_by(message):
            self.dropped += 1
            if self._may_warn(limit):
                log.warning("Dropping messages on %r that exceed mqtt.%s", message.topic, limit)
            return
        for handlers in list(self._matcher.iter_match(message.topic)):  # type: ignore[no-untyped-call]
            for handler in tuple(handlers):
                self._call_guarded(partial(handler, message))

    def _limit_broken_by(self, message: MqttMessage) -> str | None:
        if len(message.payload) > self._broker.max_payload_bytes:
            return "max_payload_bytes"
        if (second := int(self._clock.monotonic())) != self._second:
            self._second, self._arrivals = second, Counter()
        self._arrivals[message.topic] += 1
        too_fast = self._arrivals[message.topic] > self._broker.max_messages_per_second
        return "max_messages_per_second" if too_fast else None

    def _call_guarded(self, call: Callable[[], object]) -> None:
        try:
            call()
        except Exception as error:
            if self._may_warn(type(error).__name__):
                log.exception("An MQTT handler failed")

    def _may_warn(self, kind: str) -> bool:
        now = self._clock.monotonic()
        if now < self._warned.get(kind, now):
            return False
        self._warned[kind] = now + _REPEAT_WARNING_SECONDS
        return True
