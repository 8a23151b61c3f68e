"""Home Assistant's MQTT discovery messages, which describe each entity.

Users' names reach only a device's name and a state topic, never a template.
"""

import hashlib
import json
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from importlib.metadata import version
from math import ceil
from typing import Any

from tieline.config.equipment import Equipment, load_key
from tieline.config.fields import Carrier
from tieline.config.mqtt import HomeAssistant
from tieline.control.snapshot import Cause

_VERSION = version("tieline")
_MISSED_UPDATES = 3
_SHORTEST_EXPIRY_SECONDS = 30


@dataclass(frozen=True)
class Entity:
    """A Home Assistant entity, which shows one field of a state message."""

    platform: str
    field: str
    options: Mapping[str, Any]
    needs: str | None = None
    """It is unavailable while this field is null."""


def _measurement(field: str, name: str, unit: str, needs: str, **options: str) -> Entity:
    shown = {"name": name, "unit_of_measurement": unit, "suggested_display_precision": 1}
    return Entity("sensor", field, {**shown, "state_class": "measurement", **options}, needs)


def _flag(field: str, name: str, **options: str) -> Entity:
    template = f"{{{{ 'ON' if value_json.{field} else 'OFF' }}}}"
    shown = {"name": name, "entity_category": "diagnostic", "value_template": template}
    return Entity("binary_sensor", field, shown | options)


def _trouble(field: str, name: str) -> Entity:
    details = f"{{{{ {{'details': value_json.{field}}} | tojson }}}}"
    return _flag(field, name, device_class="problem", json_attributes_template=details)


_POWER = _measurement("power_kw", "Power", "kW", "power_kw", device_class="power")
_SETPOINT = _measurement("setpoint_kw", "Setpoint", "kW", "cause", device_class="power")
_BATTERY_SOC = _measurement("soc_percent", "Level", "%", "soc_percent", device_class="battery")
_THERMAL_SOC = _measurement("soc_percent", "Level", "%", "soc_percent", icon="mdi:storage-tank")
_CAUSE = Entity(
    "sensor", "cause", {"name": "Cause", "device_class": "enum", "options": list(Cause)}, "cause"
)
_PROBLEM = _trouble("problems", "Problem")
_OF_THE_DAEMON = (_PROBLEM, _trouble("warnings", "Warning"), _flag("dry_run", "Dry run"))


def _entities_of(item: Equipment) -> Iterator[Entity]:
    is_estimated = item.kind == "tie" or item.key == load_key(item.key.site, Carrier.ELECTRIC)
    if item.spec.is_linked or is_estimated:
        yield _POWER
    if item.has_soc:
        yield _BATTERY_SOC if item.carrier is Carrier.ELECTRIC else _THERMAL_SOC
    if item.takes_setpoint:
        yield from (_SETPOINT, _CAUSE)
    if item.spec.is_linked:
        yield _PROBLEM


def _identifier(*names: str) -> str:
    """Of [a-z0-9_], as discovery topics require. The digest keeps like names apart."""
    digest = hashlib.sha256(json.dumps(names).encode()).hexdigest()[:12]
    words = re.findall("[a-z0-9]+", " ".join(names).lower())
    return "_".join([*words, digest])[-80:]


@dataclass(frozen=True)
class Discovery:
    """The discovery messages of one daemon.

    `topic` gives a topic under the daemon's prefix, which also tells daemons apart.
    """

    settings: HomeAssistant
    topic: Callable[..., str]

    @property
    def own_topics(self) -> str:
        """A filter for all that this daemon has ever announced, and nothing else."""
        return self._config_topic("+", "+")

    def messages(self, equipment: Iterable[Equipment]) -> dict[str, str]:
        """Payloads by topic. The daemon comes first, since the other devices refer to it."""
        daemon = {"name": self.topic(), "manufacturer": "Tieline", "sw_version": _VERSION}
        messages = dict(self._describe(self._node, daemon, self.topic("health"), _OF_THE_DAEMON))
        for item in equipment:
            device = {"name": " ".join(item.key), "model": item.kind, "via_device": self._node}
            name = _identifier(self.topic(), *item.key)
            state_topic = self.topic(*item.key, "state")
            messages.update(self._describe(name, device, state_topic, _entities_of(item)))
        return messages

    @property
    def _node(self) -> str:
        return _identifier(self.topic())

    def _config_topic(self, platform: str, unique_id: str) -> str:
        return f"{self.settings.discovery_prefix}/{platform}/{self._node}/{unique_id}/config"

    def _describe(
        self, name: str, device: Mapping[str, str], state_topic: str, entities: Iterable[Entity]
    ) -> Iterator[tuple[str, str]]:
        expiry = ceil(_MISSED_UPDATES * self.settings.interval.total_seconds())
        for entity in entities:
            unique_id = f"{name}_{entity.field}"
            availability = [{"topic": self.topic("status")}]
            if entity.needs:
                known = f"{{{{ 'offline' if value_json.{entity.needs} is none else 'online' }}}}"
                availability.append({"topic": state_topic, "value_template": known})
            config = {
                "unique_id": unique_id,
                "device": {"identifiers": [name], **device},
                "origin": {"name": "Tieline", "sw_version": _VERSION},
                "state_topic": state_topic,
                "value_template": f"{{{{ value_json.{entity.field} }}}}",
                "availability": availability,
                "availability_mode": "all",
                "expire_after": max(expiry, _SHORTEST_EXPIRY_SECONDS),
                **entity.options,
            }
            if "json_attributes_template" in config:
                config["json_attributes_topic"] = state_topic
            yield self._config_topic(entity.platform, unique_id), json.dumps(config)
