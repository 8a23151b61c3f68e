"""What runs beside the control loop."""

from collections.abc import Callable, Coroutine
from typing import Any

from tieline.daemon.parts import Parts


def services(parts: Parts) -> list[Callable[[], Coroutine[Any, Any, None]]]:
    """Each runs until the daemon stops or reloads, and is started again if it fails."""
    always = [parts.planning.run, parts.feeds.run]
    return always if parts.dry_run else [*always, parts.accounts.run]
