"""Whole daemons in one process that share a real broker, with solvers that can be stalled."""

import asyncio
import shutil
import time
from contextlib import AsyncExitStack, asynccontextmanager
from datetime import UTC, date, datetime
from math import inf
from pathlib import Path
from tempfile import mkdtemp
from unittest.mock import patch

import pytest
import yaml

from tests.support.broker import mosquitto
from tests.support.stall_free import StallFreeClock, stalls_left_out, until
from tieline.billing.ledger import FILE, Ledger
from tieline.config.equipment import Key
from tieline.config.load import load_config
from tieline.daemon.service import Daemon
from tieline.daemon.state_db.database import StateDatabase
from tieline.daemon.state_db.tables import Batch
from tieline.metering.interval import QUARTER, Interval
from tieline.optimizer.model.assembly import ModelCache
from tieline.optimizer.planner import Planner
from tieline.planning import Inputs
from tieline.planning.worker.context import WorkerContext
from tieline.sim.loopback import free_ports
from tieline.sim.owners import split

YESTERDAY = date(2025, 3, 10)
NOW = datetime(2025, 3, 11, 1, 1, tzinfo=UTC)

TRIANGLE = """
horizon: {step: 1h, length: 4h}
tariff: {buy: 0.3, sell: 0.1}
control: {period: 100ms}
sites:
  farm:
    grid: {import_kw: 500, export_kw: 500}
    devices:
      pv: {type: pv, rated_kw: 200, forecast: 200}
  mill:
    grid: {import_kw: 500, export_kw: 500}
    loads: {electric: 90}
  shop:
    grid: {import_kw: 500, export_kw: 500}
    loads: {electric: 70}
ties:
- {between: [farm, mill], limit_kw: 60}
- {between: [farm, shop], limit_kw: 40}
- {between: [mill, shop], limit_kw: 20, fee_per_kwh: 0.05}
"""
"""The farm fills its two ties, and nothing flows between the others."""

TIMEOUT = "4s"
"""On the stall-free clock. `time_out` spares a test the wait."""

_CATCH_UP_DAYS = 10
"""No test has older readings, and each day costs a query at each start."""

_MODELS = ModelCache()
"""Compiled once for all daemons."""


class InlineWorker:
    """A worker in the daemons' thread, which starts at once. Clear `is_free` to stall it."""

    restarts, pid = 0, None

    def __init__(self, config):
        self.context = WorkerContext(config, Inputs.load(config), Planner())
        self.is_free = asyncio.Event()
        self.is_free.set()
        self.cpu_seconds = 0.0

    async def call(self, job, *args):
        await asyncio.sleep(0)
        await self.is_free.wait()
        began = time.thread_time()
        try:
            return job(self.context, *args)
        finally:
            self.cpu_seconds += time.thread_time() - began

    async def close(self):
        pass


class SiteDaemon:
    """One site's daemon, which can be stopped, killed and started again."""

    def __init__(self, path, clock):
        self.path, self.clock, self.config = path, clock, load_config(path)
        self.ledger = Ledger(self.config.state_dir / FILE)
        self._task = None

    async def start(self, dry_run=False):
        self.daemon = Daemon(self.path, self.clock, dry_run)
        self._task = asyncio.create_task(self.daemon.run())
        # Not polled, so that the caller can step in before the daemon's first message.
        ready = asyncio.create_task(self.daemon.ready.wait())
        await asyncio.wait([ready, self._task], return_when=asyncio.FIRST_COMPLETED)
        ready.cancel()
        if self._task.done():
            self._task.result()

    async def stop(self):
        if (task := self._task) is not None:
            self._task = None
            self.daemon.stop()
            await task

    async def kill(self):
        """It ends without another message to its neighbours."""
        self.drop_outgoing()
        await self.stop()

    def edit(self, change):
        """Change its site file, for the next start or reload."""
        document = yaml.safe_load(self.path.read_text())
        change(document)
        self.path.write_text(yaml.safe_dump(document))

    def back_up(self):
        """A copy of its state, which must be at rest."""
        folder = Path(mkdtemp(dir=self.path.parent))
        self.config.state_dir.mkdir(exist_ok=True)
        return shutil.copytree(self.config.state_dir, folder / "state")

    def restore(self, backup):
        shutil.rmtree(self.config.state_dir)
        shutil.copytree(backup, self.config.state_dir)

    def account(self, day=YESTERDAY):
        """The day as last booked, or None."""
        return next((each.account for each in reversed(self.ledger.revisions(day, day))), None)

    async def has_compared(self):
        """Returns after a session on accounts that began after this call."""
        peer_ledger = self.neighbours.peer_ledger
        await until(lambda: "accounts" in self.neighbours.transport.own.seats)
        seat = self.neighbours._accounts
        await until(lambda: not seat._participant.is_busy)
        peer_ledger.differences.clear()
        seat.request_session()
        await until(
            lambda: peer_ledger.differences.keys() >= self.neighbours.transport.online.keys()
        )

    def drop_outgoing(self):
        self.neighbours.transport._send = lambda connection: None

    def drop_incoming(self):
        def refuse(peer_state):
            raise ValueError("it was lost")

        self.neighbours.transport._admit = refuse

    def recover(self):
        vars(self.neighbours.transport).pop("_send", None)
        vars(self.neighbours.transport).pop("_admit", None)

    async def reaches(self, topic, kind):
        """Returns once it has sent a message of this kind. From just before, it receives none."""
        coordinator, transport = getattr(self.neighbours, f"_{topic}"), self.neighbours.transport
        exchange, sent_before = coordinator.exchange, inf

        async def last_exchange(session, body, *rest):
            nonlocal sent_before
            if isinstance(body, kind):
                del coordinator.exchange
                self.drop_incoming()
                transport._received = {
                    name: (_without_rounds(peer), at)
                    for name, (peer, at) in transport._received.items()
                }
                sent_before = transport.own.number
            return await exchange(session, body, *rest)

        coordinator.exchange = last_exchange
        await until(lambda: transport.own.number > sent_before)

    @property
    def runtime(self):
        return self.daemon.runtime

    @property
    def neighbours(self):
        return self.runtime.neighbours

    @property
    def sent_kw(self):
        """What control is following on each tie that carries anything, in whole kW."""
        target = self.runtime.controller.target(self.runtime.now).values()
        return {n: round(kw) for site in target for n, kw in site.sent_kw.items() if round(kw)}

    def payments(self, day=YESTERDAY):
        """In cents: the sum of all that is booked for a day."""
        total = {}
        for revision in self.ledger.revisions(day, day):
            total = {name: total.get(name, 0) + cents for name, cents in revision.amounts.items()}
        return total

    async def has_metered(self, day=YESTERDAY, quarters=range(96), **assets):
        """Store a day. Each asset has a power and a planned power, and None is not known."""
        (site,) = self.config.sites
        midnight = int(datetime.combine(day, datetime.min.time(), UTC).timestamp())
        intervals = {
            (midnight + QUARTER * quarter, Key(site, name)): _interval(*powers)
            for quarter in quarters
            for name, powers in assets.items()
        }
        store = self.runtime.state_db if self._task else StateDatabase(self.config.state_dir)
        store.submit(Batch(intervals=intervals))
        if not self._task:
            await store.close()


def _without_rounds(peer_state):
    seats = {
        key: participant.model_copy(update={"words": ()})
        for key, participant in peer_state.seats.items()
    }
    return peer_state.model_copy(update={"seats": seats})


def _interval(power_kw, planned_kw):
    part = Interval()
    if power_kw is not None:
        part.seconds = QUARTER
        part.positive_kwh, part.negative_kwh = max(power_kw, 0) / 4, max(-power_kw, 0) / 4
    if planned_kw is not None:
        part.planned_seconds, part.planned_kwh = QUARTER, planned_kw / 4
    return part


@asynccontextmanager
async def site_daemons(paths, clock):
    """The daemons of these site files by name, not yet started."""
    daemons = {name: SiteDaemon(path, clock) for name, path in paths.items()}
    async with AsyncExitStack() as stack:
        stack.enter_context(patch("tieline.daemon.startup.Worker", InlineWorker))
        stack.enter_context(patch("tieline.optimizer.job.ModelCache", lambda: _MODELS))
        stack.enter_context(patch("tieline.billing.service.CATCH_UP_DAYS", _CATCH_UP_DAYS))
        await stack.enter_async_context(stalls_left_out())
        for daemon in daemons.values():
            stack.push_async_callback(daemon.stop)
        yield daemons


@asynccontextmanager
async def federated_sites(folder, change=lambda document: None, timeout=TIMEOUT):
    """The broker, and the daemons of the triangle's sites. A minute passes in six seconds."""
    document = yaml.safe_load(TRIANGLE) | {"http": {"listen": f"127.0.0.1:{free_ports(1)[0]}"}}
    change(document)
    (path := folder / "all.yaml").write_text(yaml.safe_dump(document))
    with mosquitto(folder) as broker:
        async with site_daemons(
            split(path, timeout, broker.port), StallFreeClock.simulated(NOW, 10)
        ) as daemons:
            yield broker, daemons


def with_timeout(timeout):
    """For a test whose `federation` has to wait timeouts out, or must never meet one."""
    return pytest.mark.parametrize("timeout", [timeout])


async def time_out(daemons, *names):
    """Age the last messages of these sites by a timeout.

    This only saves time: one that arrives after the pause times out by itself.
    """
    await asyncio.sleep(0.05)
    for daemon in daemons.values():
        transport = daemon.neighbours.transport
        for name in transport._received.keys() & names:
            peer_state, at = transport._received[name]
            transport._received[name] = peer_state, at - transport.timeout


async def start(*daemons):
    for daemon in daemons:
        await daemon.start()


async def meter(daemons, sun_kw=200, shop_kw=40, **when):
    """A day on which 60 kW were agreed to the mill, and some to the shop."""
    farm, mill, shop = daemons.values()
    await farm.has_metered(
        **when,
        grid=(-sun_kw, shop_kw - 140),
        pv=(sun_kw, 200),
        tie_mill=(None, 60),
        tie_shop=(None, shop_kw),
    )
    await mill.has_metered(**when, grid=(90, 30), tie_farm=(None, -60), tie_shop=(None, 0))
    await shop.has_metered(
        **when, grid=(70, 70 - shop_kw), tie_farm=(None, -shop_kw), tie_mill=(None, 0)
    )


async def booked(*daemons, day=YESTERDAY):
    """The payments, once they are the same in these ledgers."""
    first, *others = daemons
    # The summaries are in memory, and cheaper to poll than the files.
    await until(lambda: all(each.runtime.accounts.summary.last_day for each in daemons))
    await until(
        lambda: first.payments(day) and all(o.payments(day) == first.payments(day) for o in others)
    )
    assert sum(first.payments(day).values()) == 0
    return first.payments(day)
