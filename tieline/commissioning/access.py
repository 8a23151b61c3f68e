"""Offline checks of the links, brokers and tokens that the daemon needs."""

from collections.abc import Callable

from tieline.config.equipment import list_equipment
from tieline.config.notifications import notification_problems
from tieline.config.places import KeyPath
from tieline.config.site import Config
from tieline.config.token import token_problems
from tieline.drivers import modbus, mqtt

IsSound = Callable[[KeyPath], bool]
"""False for a block with a fault of its own, which is then passed over."""


def link_problems(config: Config, is_sound: IsSound = lambda _: True) -> list[str]:
    equipment = list_equipment(config)
    found = [*modbus.link_problems(equipment), *mqtt.link_problems(equipment)]
    placed = [(config.key_path(equipment[key].spec), text) for key, text in found]
    return [config.problem(path, text) for path, text in placed if is_sound(path)]


def access_problems(config: Config, is_sound: IsSound = lambda _: True) -> list[str]:
    problems = link_problems(config, is_sound)
    if config.mqtt is not None and is_sound(("mqtt",)):
        problems += mqtt.broker_problems(config.mqtt)
    if config.federation is not None and is_sound(("federation",)):
        problems += (f"federation.{text}" for text in mqtt.broker_problems(config.federation.mqtt))
    if is_sound(("http",)) and is_sound(("control",)):
        problems += token_problems(config)
    if config.notifications is not None and is_sound(("notifications",)):
        problems += notification_problems(config.notifications)
    return problems
