"""Metrics of the daemon itself."""

from importlib.metadata import version

from tieline.api import health
from tieline.api.metrics.definition import Definition, Samples, each, single
from tieline.api.status import Status

_VERSION = version("tieline")


def _info(status: Status) -> Samples:
    return {(_VERSION, status.config.currency, str(status.dry_run).lower()): 1}


DEFINITIONS = (
    Definition("info", "Always 1.", ("version", "currency", "dry_run"), _info),
    single("healthy", "1 while /healthz passes.", lambda status: not any(health.problems(status))),
    single(
        "warnings",
        "How many things need attention although control goes on.",
        lambda status: len(list(health.warnings(status))),
    ),
    single(
        "control_period_seconds",
        "The setting control.period.",
        lambda status: status.config.control.period.total_seconds(),
    ),
    single(
        "store_writable",
        "1 while state reaches the disk.",
        lambda status: status.database_error is None,
    ),
    single(
        "last_reload_successful",
        "0 while an older site file is in use, because the new one was refused.",
        lambda status: status.reload_error is None,
    ),
    single(
        "worker_restarts_total",
        "Solver processes that hung or died.",
        lambda status: status.worker_restarts,
    ),
    single(
        "mqtt_connected",
        "1 while the broker is connected.",
        lambda status: status.broker.connected if status.broker else None,
    ),
    single(
        "mqtt_messages_dropped_total",
        "Messages that were too large or came too fast.",
        lambda status: status.broker.dropped_messages if status.broker else None,
    ),
    each(
        "feed",
        "feed_up",
        "0 while a feed or a series file cannot be read.",
        lambda status: {feed.name: feed.error is None for feed in status.feeds},
    ),
    each(
        "feed",
        "feed_age_seconds",
        "The time since a feed last answered, or a file was written.",
        lambda status: {feed.name: feed.age for feed in status.feeds},
    ),
    each(
        "name",
        "job_last_run_timestamp_seconds",
        "When a scheduled job last began, on the plant's clock.",
        lambda status: {job.name: job.last_run for job in status.jobs},
    ),
    each(
        "name",
        "job_next_run_timestamp_seconds",
        "When it is next due. Absent while it runs.",
        lambda status: {job.name: job.next_run for job in status.jobs},
    ),
    each(
        "name",
        "job_failures_total",
        "Its runs that ended in an unexpected error.",
        lambda status: {job.name: job.failures for job in status.jobs},
    ),
)
