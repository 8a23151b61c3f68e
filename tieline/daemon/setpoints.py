"""The publishing of setpoints on MQTT."""

import json
from collections.abc import Mapping
from datetime import timedelta
from math import inf, isfinite

from tieline.clock import Clock
from tieline.config.equipment import Key
from tieline.config.live import Control
from tieline.control.snapshot import Setpoint
from tieline.drivers.mqtt import BrokerConnection

_VALID_CYCLES = 3
_LONGEST_SILENCE_SECONDS = 0.9


class SetpointPublisher:
    """Publishes each setpoint when it changes, and again well before it runs out."""

    def __init__(self, connection: BrokerConnection, control: Control, clock: Clock) -> None:
        self._connection, self._clock = connection, clock
        self._valid_seconds = max(
            control.stale_after, _VALID_CYCLES * control.period
        ).total_seconds()
        self._sent: dict[Key, tuple[Setpoint, float]] = {}

    def publish(self, setpoints: Mapping[Key, Setpoint]) -> None:
        now, monotonic = self._clock.now(), self._clock.monotonic()
        until = now + timedelta(seconds=self._valid_seconds * self._clock.speed)
        times = {"issued_at": now.isoformat(), "valid_until": until.isoformat()}
        repeat_after = min(self._valid_seconds / _VALID_CYCLES, _LONGEST_SILENCE_SECONDS)
        for key, setpoint in setpoints.items():
            last, sent_at = self._sent.get(key, (None, -inf))
            if setpoint == last and monotonic - sent_at < repeat_after:
                continue
            power = setpoint.power_kw if isfinite(setpoint.power_kw) else None
            payload = json.dumps({"power_kw": power, **times, "cause": setpoint.cause})
            if self._connection.publish(self._connection.topic(*key, "setpoint"), payload):
                self._sent[key] = setpoint, monotonic
