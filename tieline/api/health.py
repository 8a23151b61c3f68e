"""Whether all is well."""

from collections.abc import Iterator

from tieline.commissioning.warnings import NO_METER
from tieline.config.equipment import grid_key
from tieline.control.snapshot import Availability, Cause
from tieline.daemon.runtime import Runtime

_STALLED_CYCLES = 5
_STALLED_SECONDS = 5.0
_SHORTFALLS = {
    Cause.HEAT: "balance heat",
    Cause.COOLING: "balance cooling",
    Cause.IMPORT_LIMIT: "keep the import limit",
    Cause.EXPORT_LIMIT: "keep the export limit",
    Cause.OPERATOR_LIMIT: "keep the grid operator's limit",
    Cause.FEEDER_LIMIT: "keep the feeder's limits",
}


def problems(parts: Runtime) -> Iterator[str]:
    """What keeps the plant from being controlled as planned. Any of it fails the health check."""
    controller, last_cycle = parts.controller, parts.stats.last_cycle
    patience = max(_STALLED_CYCLES * parts.config.control.period.total_seconds(), _STALLED_SECONDS)
    if last_cycle is None:
        yield "the control loop has not started"
    elif (silence := parts.clock.monotonic() - last_cycle) > patience:
        yield f"the control loop has stalled for {silence:.0f} s"
    if not controller.target(parts.now):
        yield f"there is no plan for now: {parts.stats.plans.error or 'it is being made'}"
    for key, monitor in controller.state.estimator.monitors.items():
        if monitor.mode is Availability.AWAITED:
            yield f"{key} has not answered yet"
        elif monitor.mode is Availability.LOST:
            yield f"{key} is lost: {monitor.trouble}"
        elif monitor.tracking.is_stuck:
            yield f"{key}: it does not follow its setpoint"


def warnings(parts: Runtime) -> Iterator[str]:
    """What needs attention although control goes on."""
    stats, store = parts.stats, parts.store
    yield from _plant_warnings(parts)
    if stats.plans.error and parts.controller.target(parts.now):
        yield f"planning fails, so an earlier plan is followed: {stats.plans.error}"
    if parts.connection is not None and parts.connection.error:
        yield parts.connection.error
    yield from (f"feed {feed.name}: {feed.error}" for feed in parts.feeds.health() if feed.error)
    if parts.neighbours is not None:
        yield from parts.neighbours.warnings()
    if parts.accounts.error:
        yield f"accounts: {parts.accounts.error}"
    if store.error:
        yield f"the store cannot be written: {store.error}"
    if store.set_aside_as:
        yield f"a damaged store was set aside as {store.set_aside_as.name}"
    if stats.reload_error:
        yield f"the changed site file was refused: {stats.reload_error}"


def _plant_warnings(parts: Runtime) -> Iterator[str]:
    for site, cause in parts.controller.decision.shortfalls.items():
        yield f"{site}: its devices cannot {_SHORTFALLS.get(cause, 'balance it')}"
    for name, settings in parts.config.sites.items():
        if not settings.grid.is_linked:
            yield f"{grid_key(name)}: {NO_METER}"
    for key, monitor in parts.controller.state.estimator.monitors.items():
        if (
            monitor.trouble
            and monitor.mode is not Availability.LOST
            and not monitor.tracking.is_stuck
        ):
            yield f"{key}: {monitor.trouble}"
