"""The running daemon, as its page, its metrics and its services see it."""

from dataclasses import dataclass, field
from typing import Any

from prometheus_client import Histogram

from tieline.clock import Clock
from tieline.config.site import Config
from tieline.daemon.accounts.service import Accounts
from tieline.daemon.controller.controller import Controller
from tieline.daemon.federation.bookkeeper import Bookkeeper
from tieline.daemon.federation.neighbours import Neighbours
from tieline.daemon.metering.interval import Intervals
from tieline.daemon.planning import Planning, Plans
from tieline.daemon.store.store import Store
from tieline.daemon.store.tables import read_intervals
from tieline.daemon.wiring import Wiring
from tieline.daemon.worker.process import Worker
from tieline.drivers.feeds import Feeds
from tieline.drivers.mqtt import Connection


def _cycle_histogram() -> Histogram:
    return Histogram(
        "tieline_cycle_duration_seconds",
        "Time to read, decide and write in one control cycle.",
        buckets=(0.005, 0.01, 0.025, 0.05, 0.1, 0.15, 0.2, 0.25, 0.5, 1, 2.5),
        registry=None,
    )


@dataclass
class Vitals:
    """What outlasts a reload."""

    plans: Plans = field(default_factory=Plans)
    cycle_seconds: Histogram = field(default_factory=_cycle_histogram)
    last_cycle: float | None = None
    """On the monotonic clock."""
    reload_error: str | None = None
    driver_memory: dict[str, Any] = field(default_factory=dict)
    """What drivers must know after a restart, such as the writes to flash so far."""


@dataclass(frozen=True)
class Parts:
    """All that runs for one reading of the site file."""

    config: Config
    clock: Clock
    dry_run: bool
    vitals: Vitals
    store: Store
    controller: Controller
    worker: Worker
    connection: Connection | None
    wiring: Wiring
    feeds: Feeds
    planning: Planning
    accounts: Accounts
    neighbours: Neighbours | None
    """None without `federation`, and in a dry run, which must promise nothing."""

    @property
    def now(self) -> float:
        return self.clock.now().timestamp()


def assemble(
    controller: Controller,
    worker: Worker,
    connection: Connection | None,
    store: Store,
    vitals: Vitals,
    clock: Clock,
    dry_run: bool,
) -> Parts:
    """Open the links and build the rest. It waits for no device, broker or provider."""

    async def metered(start: float, end: float) -> Intervals | None:
        return await store.read(lambda database: read_intervals(database, start, end))

    config = controller.config
    feeds = Feeds(config, clock, connection, lambda: planning.request("new data has arrived"))
    planning: Planning = Planning(controller, worker, store, clock, vitals.plans, feeds.latest)
    books = (config, clock, worker, metered, feeds.latest)
    shares = config.federation is not None and not dry_run
    neighbours = Neighbours(planning, Bookkeeper(*books)) if shares else None
    wiring = Wiring(config, connection, clock, vitals.driver_memory, dry_run)
    if connection is not None:
        connection.start()
    return Parts(
        config=config,
        clock=clock,
        dry_run=dry_run,
        vitals=vitals,
        store=store,
        controller=controller,
        worker=worker,
        connection=connection,
        wiring=wiring,
        feeds=feeds,
        planning=planning,
        accounts=neighbours.keeper if neighbours else Accounts(*books),
        neighbours=neighbours,
    )
