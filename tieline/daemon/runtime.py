"""The daemon's components for one reading of the site file, and how they are connected."""

import logging
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from prometheus_client import Histogram

from tieline.api.status import JobStatus
from tieline.billing.service import Accounts
from tieline.clock import Clock
from tieline.config.site import Config
from tieline.control.loop import Controller
from tieline.daemon.buses import Buses
from tieline.daemon.planning_loop import PlanningLoop, PlanningStatus
from tieline.daemon.savings_pass import SavingsPass
from tieline.daemon.scheduler import Scheduler
from tieline.daemon.site_host import DaemonSiteHost
from tieline.daemon.state_db.database import StateDatabase
from tieline.daemon.state_db.tables import Batch, read_intervals
from tieline.drivers.mqtt import BrokerConnection
from tieline.federation.neighbours import Neighbours
from tieline.metering.interval import Intervals
from tieline.planning.worker.process import Worker
from tieline.savings.decisions import DecisionLog, StoredDecisions
from tieline.timeseries.feeds import Feeds

log = logging.getLogger(__name__)


def _cycle_histogram() -> Histogram:
    return Histogram(
        "tieline_cycle_duration_seconds",
        "Time to read, decide and write in one control cycle.",
        buckets=(0.005, 0.01, 0.025, 0.05, 0.1, 0.15, 0.2, 0.25, 0.5, 1, 2.5),
        registry=None,
    )


@dataclass
class RuntimeStats:
    """The counters and records that outlast a reload."""

    plans: PlanningStatus = field(default_factory=PlanningStatus)
    cycle_seconds: Histogram = field(default_factory=_cycle_histogram)
    last_cycle: float | None = None
    """On the monotonic clock."""
    jobs: dict[str, JobStatus] = field(default_factory=dict)
    reload_error: str | None = None
    notification_errors: dict[str, str] = field(default_factory=dict)
    driver_memory: dict[str, Any] = field(default_factory=dict)
    """What drivers must know after a restart, such as the writes to flash so far."""


@dataclass(frozen=True)
class Runtime:
    """The components that a reload replaces. Only the daemon's own modules use it."""

    config: Config
    clock: Clock
    dry_run: bool
    stats: RuntimeStats
    state_db: StateDatabase
    controller: Controller
    worker: Worker
    connection: BrokerConnection | None
    buses: Buses
    scheduler: Scheduler
    feeds: Feeds
    planning: PlanningLoop
    accounts: Accounts
    savings: SavingsPass
    decisions: DecisionLog
    neighbours: Neighbours | None
    """None without `federation`, and in a dry run, which must promise nothing."""

    @property
    def now(self) -> float:
        return self.clock.now().timestamp()

    def after_cycle(self) -> None:
        """Log the setpoints, and ask for a plan if the system clock or the plant has changed."""
        if not self.dry_run:
            setpoints, schedule = self.controller.decision.setpoints, self.controller.schedule
            self._store(partial(self.decisions.add, self.now, setpoints, schedule))
        if (step := self.scheduler.check_clock()) is not None:
            text = f"the system clock was set by {step:+.0f} s"
            self.controller.record(self.now, "clock", text, logging.WARNING)
            self.planning.request("the clock was set")
        self.planning.after_cycle()

    def store_decisions(self) -> None:
        """Store the unfinished quarter-hour's, before a stop or a reload."""
        self._store(self.decisions.take)

    def _store(self, take: Callable[[], StoredDecisions | None]) -> None:
        try:
            if (decisions := take()) is not None:
                self.state_db.submit(Batch(decisions=[decisions]))
        except Exception:
            # A fault in the record must not stop control.
            log.exception("a quarter-hour's decisions could not be stored")


def assemble(
    controller: Controller,
    worker: Worker,
    connection: BrokerConnection | None,
    state_db: StateDatabase,
    stats: RuntimeStats,
    clock: Clock,
    dry_run: bool,
) -> Runtime:
    """Open the links and build the rest. It waits for no device, broker or provider."""

    async def metered(start: float, end: float) -> Intervals | None:
        return await state_db.read(lambda database: read_intervals(database, start, end))

    config, scheduler = controller.config, Scheduler(clock, stats.jobs)
    feeds = Feeds(config, clock, connection, lambda: planning.request("new data has arrived"))
    planning: PlanningLoop = PlanningLoop(
        controller, worker, state_db, clock, scheduler, stats.plans, feeds.latest
    )
    accounts, neighbours = Accounts(config, clock, worker, metered, feeds.latest), None
    if config.federation is not None and not dry_run:
        neighbours = Neighbours(DaemonSiteHost(planning), accounts)
        planning.on_plan = neighbours.active_agreement.on_standalone_plan
    buses = Buses(config, connection, clock, stats.driver_memory, dry_run)
    if connection is not None:
        connection.start()
    return Runtime(
        config=config,
        clock=clock,
        dry_run=dry_run,
        stats=stats,
        state_db=state_db,
        controller=controller,
        worker=worker,
        connection=connection,
        buses=buses,
        scheduler=scheduler,
        feeds=feeds,
        planning=planning,
        accounts=accounts,
        savings=SavingsPass(config, clock, worker, state_db, accounts.booked, feeds.latest),
        decisions=DecisionLog(config, controller.equipment),
        neighbours=neighbours,
    )
