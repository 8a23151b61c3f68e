"""The daemon's status: one frozen snapshot, from which all telemetry is made."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from prometheus_client.core import Metric

from tieline.billing.service import LedgerSummary
from tieline.config.equipment import Key
from tieline.config.site import Config
from tieline.control.snapshot import Cause
from tieline.control.status import AssetStatus
from tieline.drivers.link import Reading
from tieline.planning.schedule import Target
from tieline.savings.figures import SavingsSummary
from tieline.timeseries.feeds import FeedHealth

BACKUP_JOB = "backup"
NEIGHBOUR_STATES = ("sharing", "present", "left_out", "silent")


@dataclass(frozen=True)
class JobStatus:
    """A scheduled job. Its times are Unix seconds on the plant's clock."""

    name: str
    last_run: float | None = None
    """When it last began."""
    next_run: float | None = None
    """None while it runs."""
    running: bool = False
    failures: int = 0
    """Runs that ended in an unexpected error."""
    error: str | None = None
    """Why the last run that ended did so in an error."""


@dataclass(frozen=True)
class PlanStatus:
    """The plan that control follows, as JSON text and parsed, and the record of planning."""

    text: str | None
    document: Mapping[str, Any] | None
    made_at: float | None
    made: int
    failed: int
    error: str | None
    """Why the last attempt failed."""
    forecast_errors_kw: Mapping[Key, float]


@dataclass(frozen=True)
class BrokerStatus:
    """The connection to the MQTT broker."""

    connected: bool
    dropped_messages: int
    error: str | None


@dataclass(frozen=True)
class NeighbourStatus:
    """A neighbour with a daemon of its own. The fields are those of `/api/status`."""

    state: str
    """One of `NEIGHBOUR_STATES`."""
    trouble: str | None
    silence_seconds: float | None
    sent_kw: float


@dataclass(frozen=True)
class FederationStatus:
    """Sharing with neighbours. The counts are since the start or the last reload."""

    neighbours: Mapping[str, NeighbourStatus]
    negotiations: int
    agreements: int
    withdrawals: int
    refused_messages: int
    rounds: int
    seconds: float
    """The rounds and the duration of the last negotiation."""
    unsettled_days: int
    warnings: Sequence[str]
    ledger_differences: Sequence[str] = ()
    """A text for each site whose ledger differs from this one."""


@dataclass(frozen=True)
class Status:
    """The plant and the daemon at one instant."""

    config: Config
    dry_run: bool
    now: float
    """Unix seconds on the plant's clock."""
    monotonic: float

    assets: Mapping[Key, AssetStatus]
    readings: Mapping[Key, Mapping[str, Reading]]
    """Of all linked equipment, by point, before the plausibility checks."""
    target: Target
    """The plan's present step. Empty without one."""
    planned_kw: Mapping[Key, float]
    shortfalls: Mapping[str, Cause]
    grid_exchange_kw: Mapping[str, float]
    peaks_kw: Mapping[str, float]

    plan: PlanStatus
    ledger: LedgerSummary
    ledger_error: str | None
    savings: SavingsSummary
    savings_error: str | None
    federation: FederationStatus | None
    feeds: Sequence[FeedHealth]
    jobs: Sequence[JobStatus]
    broker: BrokerStatus | None

    last_cycle: float | None
    """When the last control cycle ended, on the monotonic clock."""
    cycle_seconds: Sequence[Metric]
    """The histogram of the cycles' durations."""
    worker_restarts: int
    database_error: str | None
    database_set_aside_as: Path | None
    reload_error: str | None
    notification_errors: Mapping[str, str]
    """Why a service could not be notified, by its key in the site file."""
    site_file_warnings: Sequence[str]
