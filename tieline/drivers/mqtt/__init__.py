"""MQTT: one connection to the broker, and devices that are reached through it."""

from tieline.drivers.mqtt.bus import MqttBus, link_problems
from tieline.drivers.mqtt.connection import Connection
from tieline.drivers.mqtt.login import broker_problems
from tieline.drivers.mqtt.session import Message

__all__ = ["Connection", "Message", "MqttBus", "broker_problems", "link_problems"]
