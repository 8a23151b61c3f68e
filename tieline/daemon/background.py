"""What runs beside the control loop."""

import asyncio
import logging
from collections.abc import Callable, Coroutine
from typing import Any

from tieline.api.commands.mqtt import MqttCommandListener
from tieline.api.home_assistant.service import Announcer
from tieline.daemon.runtime import Runtime

log = logging.getLogger(__name__)

_RESTART_SECONDS = 10.0


def start(parts: Runtime) -> list[asyncio.Task[None]]:
    """Each task runs until the daemon stops or reloads."""
    jobs = [
        parts.planning.run,
        parts.feeds.run,
        Announcer(parts).run,
        MqttCommandListener(parts).run,
    ]
    if not parts.dry_run:
        jobs.append(parts.accounts.run)
    if parts.neighbours is not None:
        jobs.append(parts.neighbours.run)
    return [persistent(job) for job in jobs]


def persistent(job: Callable[[], Coroutine[Any, Any, None]]) -> asyncio.Task[None]:
    """A task that starts again if it fails, since a fault in it must not end control."""

    async def persist() -> None:
        while True:
            try:
                return await job()
            except Exception:
                log.exception("%s failed, and starts again shortly", job.__qualname__)
                await asyncio.sleep(_RESTART_SECONDS)

    return asyncio.create_task(persist())


async def cancel(tasks: list[asyncio.Task[None]]) -> None:
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
