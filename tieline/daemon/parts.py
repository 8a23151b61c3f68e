"""The running daemon, as its page, its metrics and its services see it."""

from dataclasses import dataclass, field

from prometheus_client import Histogram

from tieline.clock import Clock
from tieline.config.site import Config
from tieline.daemon.accounts.service import Accounts
from tieline.daemon.controller.controller import Controller
from tieline.daemon.federation.neighbours import Neighbours
from tieline.daemon.planning import Planning, Plans
from tieline.daemon.store.store import Store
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
