"""The scheduled jobs and the long-lived tasks that run beside the control loop."""

import asyncio
import logging
from collections.abc import Callable, Coroutine, Iterator
from datetime import timedelta
from functools import partial
from typing import Any

from tieline.api.commands.mqtt import MqttCommandListener
from tieline.api.home_assistant.service import Announcer
from tieline.api.status import BACKUP_JOB
from tieline.billing.service import GRACE
from tieline.daemon.api_backend import ApiBackend
from tieline.daemon.backup.daily import back_up_daily
from tieline.daemon.planning_loop import PLAN_JOB
from tieline.daemon.runtime import Runtime
from tieline.daemon.scheduler import Every, Job

log = logging.getLogger(__name__)

_RESTART_SECONDS = 10.0
_SETTLEMENT_PERIOD = timedelta(hours=1)
_BACKUP_PERIOD, _BACKUP_OFFSET = timedelta(hours=1), timedelta(minutes=45)
"""A day's backup follows the settlement of the day before, and is retried until it succeeds."""
_PRUNING_PERIOD = timedelta(hours=6)


class Background:
    """All that runs beside control, from now until the daemon stops or reloads."""

    def __init__(self, runtime: Runtime) -> None:
        self._scheduler = runtime.scheduler
        self._scheduler.start(scheduled_jobs(runtime))
        backend, services = ApiBackend(runtime), [runtime.feeds.listen]
        if (broker := runtime.connection) is not None:
            services += [Announcer(backend, broker).run, MqttCommandListener(backend, broker).run]
        if runtime.neighbours is not None:
            services.append(runtime.neighbours.run)
        if runtime.dry_run and runtime.accounts.is_in_use:
            services.append(runtime.accounts.note_dry_run)
        self._tasks = [persistent(service) for service in services]

    async def stop(self) -> None:
        await asyncio.gather(self._scheduler.stop(), cancel(self._tasks))


def scheduled_jobs(runtime: Runtime) -> Iterator[Job]:
    config, clock, planning = runtime.config, runtime.clock, runtime.planning
    on_step_edges = Every(config.control.replan, clock, zone=config.timezone)
    yield Job(PLAN_JOB, planning.plan, on_step_edges, planning.wait_seconds)
    for refresh in runtime.feeds.refreshes():
        yield Job(refresh.name, refresh.run, wait_seconds=refresh.wait_seconds)
    hourly = Every(_SETTLEMENT_PERIOD, clock, GRACE, config.timezone)
    if runtime.accounts.is_in_use and not runtime.dry_run:
        yield Job("settlement", partial(_settle_and_assess, runtime), hourly, catches_up=True)
    else:
        yield Job("savings", runtime.savings.catch_up, hourly, catches_up=True)
    yield Job("pruning", runtime.state_db.prune, Every(_PRUNING_PERIOD, clock))
    if (settings := config.backup) is not None:
        yield Job(
            BACKUP_JOB,
            lambda: asyncio.to_thread(back_up_daily, config, settings, clock.now()),
            Every(_BACKUP_PERIOD, clock, _BACKUP_OFFSET, config.timezone),
            catches_up=True,
        )


async def _settle_and_assess(runtime: Runtime) -> None:
    """In this order, since a day's saving includes its payments."""
    await runtime.accounts.catch_up()
    await runtime.savings.catch_up()


def persistent(service: Callable[[], Coroutine[Any, Any, None]]) -> asyncio.Task[None]:
    """A task that starts again if it fails, since a fault in it must not end control."""

    async def persist() -> None:
        while True:
            try:
                return await service()
            except Exception:
                log.exception("%s failed, and starts again shortly", service.__qualname__)
                await asyncio.sleep(_RESTART_SECONDS)

    return asyncio.create_task(persist())


async def cancel(tasks: list[asyncio.Task[None]]) -> None:
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
