"""Metrics of the daemon itself."""

from importlib.metadata import version

from tieline.api import health
from tieline.api.metrics.definition import Definition, Samples, each, single
from tieline.daemon.runtime import Runtime

_VERSION = version("tieline")


def _info(parts: Runtime) -> Samples:
    return {(_VERSION, parts.config.currency, str(parts.dry_run).lower()): 1}


DEFINITIONS = (
    Definition("info", "Always 1.", ("version", "currency", "dry_run"), _info),
    single("healthy", "1 while /healthz passes.", lambda parts: not any(health.problems(parts))),
    single(
        "warnings",
        "How many things need attention although control goes on.",
        lambda parts: len(list(health.warnings(parts))),
    ),
    single(
        "control_period_seconds",
        "The setting control.period.",
        lambda parts: parts.config.control.period.total_seconds(),
    ),
    single(
        "store_writable", "1 while state reaches the disk.", lambda parts: parts.store.error is None
    ),
    single(
        "last_reload_successful",
        "0 while an older site file is in use, because the new one was refused.",
        lambda parts: parts.stats.reload_error is None,
    ),
    single(
        "worker_restarts_total",
        "Solver processes that hung or died.",
        lambda parts: parts.worker.restarts,
    ),
    single(
        "mqtt_connected",
        "1 while the broker is connected.",
        lambda parts: parts.connection.connected if parts.connection else None,
    ),
    single(
        "mqtt_messages_dropped_total",
        "Messages that were too large or came too fast.",
        lambda parts: parts.connection.dropped if parts.connection else None,
    ),
    each(
        "feed",
        "feed_up",
        "0 while a feed or a series file cannot be read.",
        lambda parts: {feed.name: feed.error is None for feed in parts.feeds.health()},
    ),
    each(
        "feed",
        "feed_age_seconds",
        "The time since a feed last answered, or a file was written.",
        lambda parts: {feed.name: feed.age for feed in parts.feeds.health()},
    ),
)
