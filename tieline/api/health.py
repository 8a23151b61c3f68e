"""The health check: problems, which fail it, and warnings, which do not."""

from collections.abc import Iterator
from dataclasses import dataclass

from tieline.api.status import BACKUP_JOB, Status
from tieline.control.snapshot import Availability, Cause

_STALLED_CYCLES = 5
_STALLED_SECONDS = 5.0
_SHORTFALLS = {
    Cause.HEAT: "balance heat",
    Cause.COOLING: "balance cooling",
    Cause.IMPORT_LIMIT: "keep the import limit",
    Cause.EXPORT_LIMIT: "keep the export limit",
    Cause.OPERATOR_LIMIT: "keep the grid operator's limit",
    Cause.FEEDER_LIMIT: "keep the feeder's limits",
    Cause.INVERTER: "keep a shared inverter's limit",
    Cause.GRID_RULE: "keep a battery off the grid",
}


@dataclass(frozen=True)
class Finding:
    """A problem or a warning. Its key stays the same while its text changes."""

    key: str
    text: str
    is_problem: bool


def findings(status: Status) -> Iterator[Finding]:
    yield from (Finding(key, text, is_problem=True) for key, text in _problems(status))
    yield from (Finding(key, text, is_problem=False) for key, text in _warnings(status))


def problems(status: Status) -> Iterator[str]:
    """What keeps the plant from being controlled as planned, or its accounts from being trusted."""
    return (text for _, text in _problems(status))


def warnings(status: Status) -> Iterator[str]:
    """What needs attention although control goes on."""
    return (text for _, text in _warnings(status))


def _problems(status: Status) -> Iterator[tuple[str, str]]:
    timeout = max(_STALLED_CYCLES * status.config.control.period.total_seconds(), _STALLED_SECONDS)
    if status.last_cycle is None:
        yield "control", "the control loop has not started"
    elif (silence := status.monotonic - status.last_cycle) > timeout:
        yield "control", f"the control loop has stalled for {silence:.0f} s"
    if not status.target:
        yield "plan", f"there is no plan for now: {status.plan.error or 'it is being made'}"
    for key, asset in status.assets.items():
        if asset.availability is Availability.AWAITED:
            yield f"device {key}", f"{key} has not answered yet"
        elif asset.availability is Availability.LOST:
            yield f"device {key}", f"{key} is lost: {asset.trouble}"
        elif asset.is_stuck:
            yield f"device {key}", f"{key}: it does not follow its setpoint"
    if status.federation:
        for text in status.federation.ledger_differences:
            yield text.partition(" differs ")[0], text


def _warnings(status: Status) -> Iterator[tuple[str, str]]:
    yield from _plant_warnings(status)
    if status.plan.error and status.target:
        yield "planning", f"planning fails, so an earlier plan is followed: {status.plan.error}"
    if status.broker and status.broker.error:
        yield "broker", status.broker.error
    for feed in status.feeds:
        if feed.error:
            yield f"feed {feed.name}", f"feed {feed.name}: {feed.error}"
    if status.federation:
        yield from ((text.partition(": ")[0], text) for text in status.federation.warnings)
    if status.ledger_error:
        yield "accounts", f"accounts: {status.ledger_error}"
    if status.savings_error:
        yield "savings", f"savings: {status.savings_error}"
    if status.database_error:
        yield "store", f"the store cannot be written: {status.database_error}"
    if status.database_set_aside_as:
        yield (
            "damaged store",
            f"a damaged store was set aside as {status.database_set_aside_as.name}",
        )
    yield from (
        ("backup", f"the daily backup failed: {job.error}")
        for job in status.jobs
        if job.name == BACKUP_JOB and job.error
    )
    if status.reload_error:
        yield "reload", f"the changed site file was refused: {status.reload_error}"
    yield from status.notification_errors.items()


def _plant_warnings(status: Status) -> Iterator[tuple[str, str]]:
    for site, cause in status.shortfalls.items():
        yield (
            f"shortfall {site}",
            f"{site}: its devices cannot {_SHORTFALLS.get(cause, 'balance it')}",
        )
    yield from ((text, text) for text in status.site_file_warnings)
    for key, asset in status.assets.items():
        if asset.trouble and asset.availability is not Availability.LOST and not asset.is_stuck:
            yield f"trouble {key}", f"{key}: {asset.trouble}"
