"""Prometheus metrics, read off the daemon at each scrape."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from importlib.metadata import version
from math import isfinite
from typing import TypeAlias

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from tieline.config.equipment import Key
from tieline.daemon import health
from tieline.daemon.control.snapshot import Mode
from tieline.daemon.parts import Parts

Samples: TypeAlias = Iterable[tuple[Iterable[str], float | None]]

_WATTS = 1000.0


def registry(current: Callable[[], Parts]) -> CollectorRegistry:
    collectors = CollectorRegistry()
    collectors.register(_Daemon(current))
    collectors.register(current().vitals.cycle_seconds)
    ProcessCollector(namespace="tieline", registry=collectors)
    return collectors


class _Daemon(Collector):
    def __init__(self, current: Callable[[], Parts]) -> None:
        self._current = current

    def collect(self) -> Iterator[Metric]:
        for group in (_plant, _readings, _sites, _plan, _service):
            yield from group(self._current())


def family(name: str, text: str, labels: str, samples: Samples) -> Metric:
    """A counter if the name ends in `_total`, else a gauge. Unknown values are left out."""
    kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
    metric = kind(f"tieline_{name}", text, labels=labels.split())
    for values, value in samples:
        if value is not None and isfinite(value):
            metric.add_metric(list(values), value)
    return metric


def _single(name: str, text: str, value: float | None) -> Metric:
    return family(name, text, "", [((), value)])


def _plant(parts: Parts) -> Iterator[Metric]:
    controller, watch = parts.controller, parts.controller.state.watch

    def each(name: str, text: str, values: Mapping[Key, float | None], scale: float = 1) -> Metric:
        samples = (
            ((*key, controller.equipment[key].kind), value * scale)
            for key, value in values.items()
            if value is not None
        )
        return family(name, text, "site device kind", samples)

    decision = controller.decision
    power = {key: points.get("power") for key, points in watch.values.items()}
    setpoints = {key: setpoint.power_kw for key, setpoint in decision.setpoints.items()}
    linked = {key: watch.watchers[key] for key in parts.wiring.links}
    yield each("power_watts", "Measured power.", {**decision.virtual_kw, **power}, _WATTS)
    yield each("setpoint_watts", "The power asked for.", setpoints, _WATTS)
    yield each("planned_power_watts", "Planned power.", controller.planned_kw(parts.now), _WATTS)
    yield each(
        "state_of_charge_ratio",
        "A store's level.",
        {key: present.soc for key, present in watch.things.items()},
    )
    yield each(
        "forecast_error_watts",
        "Mean absolute error of the last day's forecasts.",
        parts.vitals.plans.forecast_errors_kw,
        _WATTS,
    )
    yield each(
        "device_up",
        "1 while its readings are fresh and it reports no fault.",
        {key: w.mode not in (Mode.LOST, Mode.AWAITED) for key, w in linked.items()},
    )
    yield each(
        "device_following",
        "0 while it does not follow its setpoint.",
        {key: w.obedience.stuck_kw is None for key, w in linked.items() if key in setpoints},
    )
    yield each(
        "fallback_active",
        "1 while it is on its fallback.",
        {key: setpoint.is_fallback for key, setpoint in decision.setpoints.items()},
    )
    yield each(
        "override_remaining_seconds",
        "Until an override or a grid operator's limit expires.",
        {key: hold.seconds for key, hold in controller.state.overrides.items()},
    )
    yield each(
        "readings_rejected_total",
        "Readings that could not be true.",
        {key: watcher.points.rejected for key, watcher in linked.items()},
    )


def _readings(parts: Parts) -> Iterator[Metric]:
    monotonic = parts.clock.monotonic()
    yield family(
        "reading_age_seconds",
        "Since the last plausible reading of a point.",
        "site device point",
        (
            ((*key, point), monotonic - reading.at)
            for key, watcher in parts.controller.state.watch.watchers.items()
            for point, reading in watcher.points.latest.items()
        ),
    )


def _sites(parts: Parts) -> Iterator[Metric]:
    controller, sites = parts.controller, parts.config.sites
    target = controller.target(parts.now)
    yield family(
        "grid_limit_watts",
        "The most that may be bought from or sold to the grid.",
        "site direction",
        (
            ((name, direction), kw * _WATTS)
            for name, site in sites.items()
            for direction, kw in (("import", site.grid.import_kw), ("export", site.grid.export_kw))
        ),
    )
    yield family(
        "site_shortfall",
        "1 while a site's devices cannot keep a limit or supply a load.",
        "site",
        (((name,), name in controller.decision.shortfalls) for name in sites),
    )
    yield family(
        "peak_import_watts",
        "The month's highest 15-minute import.",
        "site",
        (
            ((key.site,), peak.in_month_of(parts.now, parts.config.timezone) * _WATTS)
            for key, peak in controller.state.peaks.items()
        ),
    )
    yield family(
        "grid_price_per_kwh",
        "The present price of electricity.",
        "site direction",
        (
            ((name, direction), price)
            for name, site in target.items()
            for direction, price in (("import", site.buy), ("export", site.sell))
        ),
    )
    yield family(
        "marginal_price_per_kwh",
        "What one more kWh of load would cost now.",
        "site carrier",
        (
            ((name, carrier), price)
            for name, site in target.items()
            for carrier, price in site.marginal_prices.items()
        ),
    )


def _plan(parts: Parts) -> Iterator[Metric]:
    plans, schedule = parts.vitals.plans, parts.controller.schedule
    yield _single("plans_total", "Plans made.", plans.made)
    yield _single("plan_failures_total", "Attempts that gave no plan.", plans.failed)
    yield _single(
        "plan_available", "1 while a plan covers now.", bool(parts.controller.target(parts.now))
    )
    if plans.document is None or schedule is None:
        return
    document = plans.document
    yield _single("plan_age_seconds", "Since the plan was made.", parts.now - schedule.made_at)
    yield _single("plan_solve_seconds", "How long the plan took.", document["solve_seconds"])
    yield _single("plan_gap_ratio", "The most that a better plan could save.", document["gap"])
    yield _single(
        "plan_estimated_steps", "Steps with an estimated price.", len(document["estimated_steps"])
    )
    for name, key, text in (
        ("plan_cost", "cooperative_cost", "Expected cost over the horizon, before payments."),
        ("plan_standalone_cost", "standalone_cost", "Expected cost without sharing."),
        ("plan_payment", "payment", "Expected payment to the other sites."),
        ("plan_unserved_kwh", "unserved_kwh", "Load that the plan cannot serve."),
    ):
        samples = (((site,), figures[key]) for site, figures in document["sites"].items())
        yield family(name, text, "site", samples)


def _service(parts: Parts) -> Iterator[Metric]:
    about = (version("tieline"), parts.config.currency, str(parts.dry_run).lower())
    yield family("info", "What is running.", "version currency dry_run", [(about, 1)])
    yield _single("healthy", "1 while the health check passes.", not any(health.problems(parts)))
    yield _single("store_writable", "1 while state reaches the disk.", parts.store.error is None)
    yield _single("site_file_current", "0 after a refused reload.", not parts.vitals.reload_error)
    yield _single("worker_restarts_total", "Solvers that hung or died.", parts.worker.restarts)
    if parts.connection is not None:
        yield _single("mqtt_connected", "1 while the broker is there.", parts.connection.connected)
    feeds = parts.feeds.health()
    yield family(
        "feed_age_seconds",
        "Since a feed last answered.",
        "feed",
        (((feed.name,), feed.age) for feed in feeds),
    )
    yield family(
        "feed_up", "0 while a feed fails.", "feed", (((f.name,), f.error is None) for f in feeds)
    )
