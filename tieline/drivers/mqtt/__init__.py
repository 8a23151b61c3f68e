"""MQTT: one connection to the broker, and devices that are reached through it."""

from tieline.drivers.mqtt.bus import MqttBus, link_problems
from tieline.drivers.mqtt.connection import BrokerConnection
from tieline.drivers.mqtt.login import broker_problems
from tieline.drivers.mqtt.session import MqttMessage

__all__ = ["BrokerConnection", "MqttBus", "MqttMessage", "broker_problems", "link_problems"]
