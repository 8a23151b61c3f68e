"""One MQTT session, from connect to disconnect. All calls to paho are here.

Each session has a new client, because paho would send an old client's unacknowledged messages after
reconnecting. The event loop drives its socket, so no message waits in a queue between threads.
"""

import asyncio
import socket
import ssl
import threading
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode, MQTTProtocolVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode

from tieline.config.mqtt import Broker
from tieline.drivers.mqtt.login import Login
from tieline.drivers.sockets import reset_on_close

_CONNECT_SECONDS = 5.0
_TICK_SECONDS = 0.25
_FEWEST_TICKS = 8
_MAX_UNACKNOWLEDGED = 5000
_HEADER_BYTES = 2048


@dataclass(frozen=True)
class MqttMessage:
    """A received message."""

    topic: str
    payload: bytes
    retained: bool
    """The broker had kept it from before the subscription, so it may be of any age."""


class LoginRefusedError(ConnectionError):
    """The broker refused the login."""


class MqttSession:
    """One paho client. Open it, use it while `is_open`, and always `abort` it in the end."""

    def __init__(
        self,
        broker: Broker,
        login: Login,
        client_id: str,
        *,
        version_5: bool,
        on_message: Callable[[MqttMessage], None],
        on_acknowledgement: Callable[[str, str | None], None],
    ) -> None:
        """`on_acknowledgement` gets the topic of each publish and subscribe, and any refusal."""
        protocol = MQTTProtocolVersion.MQTTv5 if version_5 else MQTTProtocolVersion.MQTTv311
        client = Client(
            CallbackAPIVersion.VERSION2, client_id, protocol=protocol, reconnect_on_failure=False
        )
        client.username_pw_set(broker.username, login.password)
        if login.tls is not None:
            client.tls_set_context(login.tls)
        client.connect_timeout = _CONNECT_SECONDS
        client.max_queued_messages = _MAX_UNACKNOWLEDGED
        client.on_connect = self._on_connack
        client.on_message = self._received
        client.on_publish = lambda _client, _data, number, code, _more: self._acknowledged(
            number, code
        )
        client.on_subscribe = lambda _client, _data, number, codes, _: self._acknowledged(
            number, *codes
        )
        self._client, self._broker, self._version_5 = client, broker, version_5
        self._on_message, self._on_acknowledgement = on_message, on_acknowledgement
        self._loop = asyncio.get_running_loop()
        self._socket: socket.socket | None = None
        self._connack: ReasonCode | None = None
        self._unacknowledged: dict[int, str] = {}
        self._unacknowledged_ticks = 0
        self._changed = asyncio.Event()

    @property
    def is_open(self) -> bool:
        return self._socket is not None and self._client.is_connected()

    def set_will(self, topic: str, payload: str) -> None:
        self._client.will_set(topic, payload, qos=1, retain=True)

    async def open(self) -> None:
        """Raises `LoginRefusedError`, `ConnectionAbortedError` on a hang-up, or any `OSError`."""
        self._register_socket(await self._connect_socket())
        await self._until(lambda: self._connack is not None, _CONNECT_SECONDS)
        if self.is_open:
            return
        if self._connack is None and self._socket is not None:
            raise TimeoutError("it did not answer")
        if self._connack is None or self._connack == "Unsupported protocol version":
            raise ConnectionAbortedError("it hung up: check the port, tls and the certificate")
        raise LoginRefusedError(
            f"it refused the login ({self._connack}): check username and password"
        )

    async def keep_alive(self) -> None:
        """Returns when the connection is lost, or acknowledgements have stopped coming.

        Waiting longer for them would only pile up old setpoints. It counts its own ticks, so that
        a stall of this process is not blamed on the broker.
        """
        allowed_ticks = self._broker.keepalive.total_seconds() / 2 / _TICK_SECONDS
        while self._socket is not None and self._unacknowledged_ticks <= max(
            allowed_ticks, _FEWEST_TICKS
        ):
            await asyncio.sleep(_TICK_SECONDS)
            self._unacknowledged_ticks = (
                self._unacknowledged_ticks + 1 if self._unacknowledged else 0
            )
            self._client.loop_misc()

    def subscribe(self, topic: str) -> None:
        _, number = self._client.subscribe(topic, qos=1)
        if number is not None:
            self._unacknowledged[number] = topic

    def publish(self, topic: str, payload: bytes | str, qos: int, retain: bool) -> bool:
        if len(self._unacknowledged) >= _MAX_UNACKNOWLEDGED:
            return False
        receipt = self._client.publish(topic, payload, qos, retain)
        if accepted := receipt.rc == MQTTErrorCode.MQTT_ERR_SUCCESS:
            self._unacknowledged[receipt.mid] = topic
        return accepted

    async def disconnect(self, timeout: float) -> None:
        """Wait for what was published to be acknowledged, then disconnect."""
        await self._until(lambda: not self._unacknowledged, timeout)
        if self.is_open and not self._unacknowledged:
            self._client.disconnect()
            await self._until(lambda: False, timeout)

    def abort(self) -> None:
        """Drop the connection, and with it what the kernel has not yet sent."""
        if (stream := self._socket) is not None:
            self._release_socket()
            with suppress(OSError):
                reset_on_close(stream)
            stream.close()

    async def _connect_socket(self) -> socket.socket:
        """Name look-up and handshake block, so they get a thread that cannot delay the exit."""
        properties = None
        if self._version_5:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.MaximumPacketSize = self._broker.max_payload_bytes + _HEADER_BYTES
        broker, keepalive = self._broker, int(self._broker.keepalive.total_seconds())
        connected: Future[Any] = Future()
        connected.set_running_or_notify_cancel()

        def connect() -> None:
            try:
                self._client.connect(broker.host, broker.port, keepalive, properties=properties)
                connected.set_result(self._client.socket())
            except Exception as error:
                connected.set_exception(error)

        def close_late_socket(_: object) -> None:
            if late := self._client.socket():
                late.close()

        threading.Thread(target=connect, name="mqtt-connect", daemon=True).start()
        try:
            stream: socket.socket | None = await asyncio.wrap_future(connected)
        except asyncio.CancelledError:
            connected.add_done_callback(close_late_socket)
            raise
        if stream is None:
            raise ConnectionAbortedError("it hung up")
        return stream

    def _register_socket(self, stream: socket.socket) -> None:
        self._socket = stream
        stream.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._client.on_socket_close = lambda *_: self._release_socket()
        self._client.on_socket_register_write = lambda *_: self._want_to_write()
        self._client.on_socket_unregister_write = lambda *_: self._done_writing()
        self._loop.add_reader(stream, self._read)
        self._want_to_write()

    def _want_to_write(self) -> None:
        if self._socket is not None:
            self._loop.add_writer(self._socket, self._write)

    def _done_writing(self) -> None:
        if self._socket is not None:
            self._loop.remove_writer(self._socket)

    def _release_socket(self) -> None:
        if self._socket is not None:
            self._loop.remove_reader(self._socket)
            self._loop.remove_writer(self._socket)
            self._socket = None
            self._changed.set()

    def _write(self) -> None:
        self._client.loop_write()
        if not self._client.want_write():
            self._done_writing()

    def _read(self) -> None:
        if self._socket is None:
            return
        try:
            self._client.loop_read()
        except Exception:
            # paho raises all sorts on a malformed packet, after which the stream is out of step.
            self.abort()
        # Bytes that TLS has already decrypted do not wake the event loop.
        if isinstance(self._socket, ssl.SSLSocket) and self._socket.pending():
            self._loop.call_soon(self._read)

    async def _until(self, condition: Callable[[], bool], timeout: float) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(timeout):
                while self._socket is not None and not condition():
                    self._changed.clear()
                    await self._changed.wait()

    def _on_connack(
        self, _client: Client, _data: Any, _flags: Any, code: ReasonCode, _: Any
    ) -> None:
        self._connack = code
        self._changed.set()

    def _received(self, _client: Client, _data: Any, message: MQTTMessage) -> None:
        self._on_message(MqttMessage(message.topic, bytes(message.payload), bool(message.retain)))

    def _acknowledged(self, number: int, code: ReasonCode) -> None:
        self._unacknowledged_ticks = 0
        if (topic := self._unacknowledged.pop(number, None)) is not None:
            self._on_acknowledgement(topic, str(code) if code.is_failure else None)
        self._changed.set()
