"""The daemon's life cycle: start, control loop, reload and shutdown."""

import asyncio
import logging
import os
import signal
import sqlite3
from contextlib import AsyncExitStack, suppress
from copy import deepcopy
from math import inf
from pathlib import Path
from typing import Any

from tieline.api.notifications.service import notifying
from tieline.api.status import Status
from tieline.api.web.server import serving
from tieline.clock import Clock
from tieline.config.site import Config
from tieline.control.loop import Controller
from tieline.control.state import NOWHERE, checked
from tieline.daemon import background, startup
from tieline.daemon.api_backend import ApiBackend
from tieline.daemon.backup import restore
from tieline.daemon.runtime import Runtime, RuntimeStats, assemble
from tieline.daemon.state_db import tables
from tieline.daemon.state_db.database import StateDatabase
from tieline.daemon.systemd import Notifier
from tieline.drivers.mqtt import BrokerConnection
from tieline.errors import InputError, TielineError

log = logging.getLogger(__name__)

_READ_SHARE = 0.5
_WRITE_SHARE = 0.3
_LAST_WRITE_SECONDS = 2.0
_SAVE_SECONDS = 10.0
_SAVE_PLANT_SECONDS = 900.0
_DRIVERS = ("drivers", NOWHERE)


async def serve(path: Path, clock: Clock | None = None, dry_run: bool = False) -> None:
    """Run until SIGTERM or SIGINT, and reload on SIGHUP."""
    daemon = Daemon(path, clock or Clock(), dry_run)
    loop = asyncio.get_running_loop()
    loop.add_signal_handler(signal.SIGTERM, daemon.stop)
    loop.add_signal_handler(signal.SIGINT, daemon.stop)
    loop.add_signal_handler(signal.SIGHUP, daemon.reload)
    await daemon.run()


class Daemon:
    """The long-running service.

    However `run` ends once control has begun, the devices are left on their fallbacks.
    """

    runtime: Runtime

    def __init__(self, path: Path, clock: Clock, dry_run: bool = False) -> None:
        self.ready = asyncio.Event()
        self._path, self._clock, self._dry_run = path, clock, dry_run
        self._stopping, self._reloading = asyncio.Event(), asyncio.Event()
        self._cycle_lock = asyncio.Lock()
        """Held for a cycle, and for the change to a new site file."""
        self._notifier = Notifier()
        self._background: background.Background | None = None
        self._saved: tuple[float, dict[str, Any]] = (-inf, {})

    def stop(self) -> None:
        self._stopping.set()

    def reload(self) -> None:
        self._reloading.set()

    def status(self) -> Status:
        return ApiBackend(self.runtime).status()

    async def run(self) -> None:
        config = await startup.read_site_file(self._path)
        async with AsyncExitStack() as stack:
            state_db = StateDatabase(config.state_dir)
            stack.push_async_callback(state_db.close)
            # The lock is held, and no database is open yet.
            await asyncio.to_thread(restore.finish, config.state_dir, self._clock.now())
            await self._start(config, state_db)
            stack.push_async_callback(self._close)
            await stack.enter_async_context(serving(lambda: ApiBackend(self.runtime)))
            errors = self.runtime.stats.notification_errors
            await stack.enter_async_context(notifying(lambda: ApiBackend(self.runtime), errors))
            stack.push_async_callback(self._apply_fallbacks)
            reloads = background.persistent(self._reload_on_request)
            stack.push_async_callback(background.cancel, [reloads])
            self._background = background.Background(self.runtime)
            log.info(
                "%s on http://%s as process %d",
                "watching" if self._dry_run else "running",
                config.http.listen,
                os.getpid(),
            )
            self._notifier.ready()
            self.ready.set()
            await self._control()

    async def _start(self, config: Config, state_db: StateDatabase) -> None:
        now = self._clock.now().timestamp()
        memory = await state_db.read(lambda database: checked(tables.read_memory(database))) or {}
        plan = await state_db.read(tables.read_plan)
        controller, stats = self._controller(config), RuntimeStats()
        await state_db.read(lambda database: _load_history(database, controller, now))
        if plan is not None:
            stats.plans.resume(plan, controller)
        has_run = bool(memory) or state_db.set_aside_as is not None
        connection = self._connection(config)
        worker = await startup.start_worker(config, self._clock, allow_gaps=has_run)
        controller.restore(memory, self._clock.now().timestamp())
        stats.driver_memory.update(memory.get(_DRIVERS, {}))
        self.runtime = assemble(
            controller, worker, connection, state_db, stats, self._clock, self._dry_run
        )

    def _controller(self, config: Config) -> Controller:
        return Controller(config, speed=self._clock.speed, dry_run=self._dry_run)

    def _connection(self, config: Config) -> BrokerConnection | None:
        return BrokerConnection(config.mqtt, self._clock, announce=True) if config.mqtt else None

    async def _control(self) -> None:
        due = self._clock.monotonic()
        while not self._stopping.is_set():
            async with self._cycle_lock:
                await self._cycle(self.runtime)
            self._notifier.feed_watchdog()
            # A late cycle is not made up for.
            period = self.runtime.config.control.period.total_seconds()
            due = max(due + period, self._clock.monotonic())
            with suppress(TimeoutError):
                await asyncio.wait_for(self._stopping.wait(), due - self._clock.monotonic())

    async def _cycle(self, runtime: Runtime) -> None:
        began, period = self._clock.monotonic(), runtime.config.control.period.total_seconds()
        await runtime.buses.read(_READ_SHARE * period)
        decision = runtime.controller.cycle(
            runtime.now, self._clock.monotonic(), runtime.buses.links
        )
        await runtime.buses.write(decision.setpoints, _WRITE_SHARE * period)
        runtime.after_cycle()
        saved_at, saved_drivers = self._saved
        due = began - saved_at >= min(_SAVE_SECONDS, _SAVE_PLANT_SECONDS / self._clock.speed)
        if due or runtime.controller.save_soon or runtime.stats.driver_memory != saved_drivers:
            self._save()
        runtime.stats.last_cycle = self._clock.monotonic()
        runtime.stats.cycle_seconds.observe(runtime.stats.last_cycle - began)

    def _save(self) -> None:
        batch = self.runtime.controller.take_batch(self.runtime.now)
        self._saved = self._clock.monotonic(), deepcopy(self.runtime.stats.driver_memory)
        memory = {**batch.memory, _DRIVERS: self._saved[1]}
        self.runtime.state_db.submit(tables.Batch(memory, batch.intervals, batch.events))

    async def _apply_fallbacks(self) -> None:
        self._notifier.stopping()
        runtime = self.runtime
        decision = runtime.controller.apply_fallbacks(
            runtime.now, runtime.buses.links, runtime.controller.equipment
        )
        await runtime.buses.write(decision.setpoints, _LAST_WRITE_SECONDS)
        log.info("stopping%s", "" if self._dry_run else ", with all devices on their fallbacks")

    async def _stop_background(self) -> None:
        if self._background is not None:
            await self._background.stop()

    async def _close(self) -> None:
        await self._stop_background()
        await self.runtime.buses.close()
        self._save()
        self.runtime.store_decisions()
        if self.runtime.connection is not None:
            await self.runtime.connection.close()
        await self.runtime.worker.close()

    async def _reload_on_request(self) -> None:
        while await self._reloading.wait():
            self._reloading.clear()
            self._notifier.reloading()
            try:
                await self._reload()
            except TielineError as error:
                self.runtime.stats.reload_error = str(error)
                text = f"the site file was refused, and the old one stays in use:\n{error}"
                self.runtime.controller.record(self.runtime.now, "reload", text, logging.ERROR)
            finally:
                self._notifier.ready()

    async def _reload(self) -> None:
        old, config = self.runtime, await startup.read_site_file(self._path)
        if (config.state_dir, config.http.listen) != (old.config.state_dir, old.config.http.listen):
            raise InputError(f"{self._path}: state_dir and http.listen change only with a restart")
        same_broker = config.mqtt == old.config.mqtt
        connection = old.connection if same_broker else self._connection(config)
        worker = await startup.start_worker(config, self._clock, allow_gaps=False)
        controller = self._controller(config)
        await self._stop_background()
        async with self._cycle_lock:
            leaving = [
                key
                for key, item in old.controller.equipment.items()
                if key not in controller.equipment
                or not item.spec.is_linked_like(controller.equipment[key].spec)
            ]
            decision = old.controller.apply_fallbacks(old.now, old.buses.links, leaving)
            await old.buses.write(decision.setpoints, _LAST_WRITE_SECONDS)
            await old.buses.close()
            old.store_decisions()
            controller.take_over_from(old.controller, old.now)
            self.runtime = assemble(
                controller, worker, connection, old.state_db, old.stats, old.clock, old.dry_run
            )
        self._background = background.Background(self.runtime)
        old.stats.reload_error = None
        controller.record(old.now, "reload", "the site file was read again")
        if old.connection is not None and not same_broker:
            await old.connection.close()
        await old.worker.close()


def _load_history(database: sqlite3.Connection, controller: Controller, now: float) -> None:
    history, day = controller.recorder.history, 86400
    for start in range(int(now) - history.span_seconds, int(now) + 1, day):
        history.add(tables.read_intervals(database, start, start + day, history.keys))
