"""The task that publishes discovery messages and states for Home Assistant."""

import asyncio
import json
from collections.abc import Mapping
from contextlib import ExitStack, suppress

from tieline.api.home_assistant.discovery import Discovery
from tieline.api.home_assistant.states import daemon_state, equipment_state
from tieline.api.interfaces import Backend
from tieline.config.equipment import list_equipment
from tieline.drivers.mqtt import BrokerConnection, MqttMessage

_SUBSCRIBING_SECONDS = 1.0
"""States are not retained, so they wait until Home Assistant listens for a new entity's."""
_BURST = 20
_BREAK_SECONDS = 0.02


class Announcer:
    """Announces the entities at each connect and each start of Home Assistant."""

    def __init__(self, backend: Backend, connection: BrokerConnection) -> None:
        self._backend, self._connection = backend, connection
        self._wanted = asyncio.Event()

    async def run(self) -> None:
        """Returns at once without `mqtt.home_assistant`."""
        config, connection = self._backend.config, self._connection
        if config.mqtt is None or (settings := config.mqtt.home_assistant) is None:
            return
        discovery = Discovery(settings, connection.topic)
        entities = discovery.messages(list_equipment(config).values())

        def remove_if_gone(message: MqttMessage) -> None:
            if message.retained and message.payload and message.topic not in entities:
                connection.publish(message.topic, "", retain=True)

        with ExitStack() as stack:
            stack.callback(connection.subscribe(discovery.own_topics, remove_if_gone))
            stack.callback(connection.subscribe(settings.birth_topic, self._on_birth))
            connection.on_connect(self._wanted.set)
            while True:
                with suppress(TimeoutError):
                    async with asyncio.timeout(settings.interval.total_seconds()):
                        await self._wanted.wait()
                if self._wanted.is_set():
                    self._wanted.clear()
                    await _publish(connection, entities, retain=True)
                    await asyncio.sleep(_SUBSCRIBING_SECONDS)
                await _publish(connection, self._states(connection), retain=False)

    def _on_birth(self, message: MqttMessage) -> None:
        if message.payload == b"online":
            self._wanted.set()

    def _states(self, connection: BrokerConnection) -> dict[str, str]:
        status = self._backend.status()
        states = {connection.topic("health"): daemon_state(status)}
        for key in status.assets:
            states[connection.topic(*key, "state")] = equipment_state(status, key)
        return {topic: json.dumps(state) for topic, state in states.items()}


async def _publish(
    connection: BrokerConnection, messages: Mapping[str, str], *, retain: bool
) -> None:
    """In bursts, so that neither a control cycle nor a setpoint waits behind a large plant's."""
    for number, (topic, payload) in enumerate(messages.items(), start=1):
        connection.publish(topic, payload, retain=retain, qos=1 if retain else 0)
        if number % _BURST == 0:
            await asyncio.sleep(_BREAK_SECONDS)
