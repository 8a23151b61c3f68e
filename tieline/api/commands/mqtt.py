"""Commands from the broker, on `PREFIX/command/NAME`."""

import asyncio
import json
from datetime import datetime
from math import floor
from typing import Any

from tieline.api.commands import rate_limit
from tieline.api.commands.definitions import COMMANDS, MAX_BYTES, read_command
from tieline.api.interfaces import Backend
from tieline.config import token
from tieline.drivers.mqtt import BrokerConnection, MqttMessage
from tieline.errors import InputError

_FRESH_SECONDS = 60.0


class MqttCommandListener:
    """Carries out commands from the broker, and publishes their results.

    A broker may keep, delay or repeat a message, so each is dated and is obeyed only once.
    """

    def __init__(self, backend: Backend, connection: BrokerConnection) -> None:
        self._backend, self._connection = backend, connection
        self._token: str | None = None
        self._began = backend.clock.monotonic()
        self._obeyed: dict[tuple[str, bytes], float] = {}
        self._commands, self._refusals = rate_limit.for_commands(), rate_limit.for_noting_refusals()

    async def run(self) -> None:
        """Returns at once unless the site file enables them."""
        settings, connection = self._backend.config.control.mqtt_commands, self._connection
        if settings is None:
            return
        self._token = await asyncio.to_thread(token.reveal, settings.token, token.MQTT_KEY)

        def answer(message: MqttMessage) -> None:
            connection.publish(f"{message.topic}/result", json.dumps(self._handle(message)))

        stops = [
            connection.subscribe(connection.topic("command", name), answer) for name in COMMANDS
        ]
        try:
            await asyncio.Future()
        finally:
            for stop in stops:
                stop()

    def _handle(self, message: MqttMessage) -> dict[str, Any]:
        backend, name, issued_at = self._backend, message.topic.rpartition("/")[2], None
        try:
            fields = self._authentic(message)
            issued_at = fields.pop("issued_at", None)
            self._admit(message, _unix_seconds(issued_at))
            command = read_command(name, json.dumps(fields))
            result = {"done": command.carry_out(backend.commands, "MQTT")}
        except InputError as error:
            result = {"error": "; ".join(error.problems)}
            if self._refusals.take(backend.clock.monotonic()):
                backend.commands.record_refusal(f"{name} over MQTT: {result['error']}")
        return {**result, "issued_at": issued_at if isinstance(issued_at, str) else None}

    def _authentic(self, message: MqttMessage) -> dict[str, Any]:
        if message.retained:
            raise InputError("a retained command is ignored: clear it, and publish without retain")
        if len(message.payload) > MAX_BYTES:
            raise InputError(f"a command has at most {MAX_BYTES} bytes")
        try:
            fields = json.loads(message.payload)
        except (ValueError, RecursionError):
            fields = None
        if not isinstance(fields, dict):
            raise InputError("a command is a JSON object")
        if not token.matches(str(fields.pop("token", "")), self._token):
            raise InputError(f"the token is wrong or missing: send the one of {token.MQTT_KEY}")
        return fields

    def _admit(self, message: MqttMessage, issued: float) -> None:
        clock, monotonic = self._backend.clock, self._backend.clock.monotonic()
        now = clock.now().timestamp()
        # What an earlier run may have obeyed is too old. Senders often leave out the fraction.
        oldest = floor(now - min(_FRESH_SECONDS, monotonic - self._began) * clock.speed)
        if not oldest <= issued <= now + _FRESH_SECONDS * clock.speed:
            raise InputError(
                f"issued_at is over {_FRESH_SECONDS:g} s from now, or before the daemon's start: "
                "check both clocks, and date it anew"
            )
        self._obeyed = {
            seen: at for seen, at in self._obeyed.items() if monotonic - at < 3 * _FRESH_SECONDS
        }
        if (message.topic, message.payload) in self._obeyed:
            raise InputError("it was heard before: date it anew to repeat it")
        if not self._commands.take(monotonic):
            raise InputError("there are too many commands: send at most one a second")
        self._obeyed[message.topic, message.payload] = monotonic


def _unix_seconds(issued_at: object) -> float:
    try:
        time = datetime.fromisoformat(str(issued_at))
    except ValueError:
        time = None
    if time is None or time.tzinfo is None:
        raise InputError("issued_at: give the present time with an offset, like 2025-06-01T12:00Z")
    return time.timestamp()
