"""What runs beside the control loop."""

from collections.abc import Callable, Coroutine
from typing import Any

from tieline.daemon.commands.mqtt import MqttCommands
from tieline.daemon.home_assistant.service import Announcer
from tieline.daemon.parts import Parts


def services(parts: Parts) -> list[Callable[[], Coroutine[Any, Any, None]]]:
    """Each runs until the daemon stops or reloads, and is started again if it fails."""
    running = [parts.planning.run, parts.feeds.run, Announcer(parts).run, MqttCommands(parts).run]
    if not parts.dry_run:
        running.append(parts.accounts.run)
    if parts.neighbours is not None:
        running.append(parts.neighbours.run)
    return running
