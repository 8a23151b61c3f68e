"""Whether all is well."""

from collections.abc import Iterator

from tieline.config.equipment import grid_key
from tieline.daemon.commissioning.cautions import NO_METER
from tieline.daemon.control.snapshot import Cause, Mode
from tieline.daemon.parts import Parts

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


def problems(parts: Parts) -> Iterator[str]:
    """What keeps the plant from being controlled as planned. Any of it fails the health check."""
    controller, last_cycle = parts.controller, parts.vitals.last_cycle
    patience = max(_STALLED_CYCLES * parts.config.control.period.total_seconds(), _STALLED_SECONDS)
    if last_cycle is None:
        yield "the control loop has not started"
    elif (silence := parts.clock.monotonic() - last_cycle) > patience:
        yield f"the control loop has stalled for {silence:.0f} s"
    if not controller.target(parts.now):
        yield f"there is no plan for now: {parts.vitals.plans.error or 'it is being made'}"
    for key, watcher in controller.state.watch.watchers.items():
        if watcher.mode is Mode.AWAITED:
            yield f"{key} has not answered yet"
        elif watcher.mode is Mode.LOST:
            yield f"{key} is lost: {watcher.trouble}"
        elif watcher.obedience.is_stuck:
            yield f"{key}: it does not follow its setpoint"


def warnings(parts: Parts) -> Iterator[str]:
    """What needs attention although control goes on."""
    vitals, store = parts.vitals, parts.store
    yield from _plant_warnings(parts)
    if vitals.plans.error and parts.controller.target(parts.now):
        yield f"planning fails, so an earlier plan is followed: {vitals.plans.error}"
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
    if vitals.reload_error:
        yield f"the changed site file was refused: {vitals.reload_error}"


def _plant_warnings(parts: Parts) -> Iterator[str]:
    for site, cause in parts.controller.decision.shortfalls.items():
        yield f"{site}: its devices cannot {_SHORTFALLS.get(cause, 'balance it')}"
    for name, settings in parts.config.sites.items():
        if not settings.grid.is_linked:
            yield f"{grid_key(name)}: {NO_METER}"
    for key, watcher in parts.controller.state.watch.watchers.items():
        if watcher.trouble and watcher.mode is not Mode.LOST and not watcher.obedience.is_stuck:
            yield f"{key}: {watcher.trouble}"
