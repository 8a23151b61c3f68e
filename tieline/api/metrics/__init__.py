"""Prometheus metrics, read off the daemon at each scrape. Their names and labels are public."""

from collections.abc import Callable, Iterator

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from tieline.api.metrics import equipment, plan, service, sharing, sites
from tieline.daemon.runtime import Runtime

GROUPS = {
    "Equipment": equipment.DEFINITIONS,
    "Sites": sites.DEFINITIONS,
    "Plan": plan.DEFINITIONS,
    "Accounts": sharing.ACCOUNTS,
    "Neighbours": sharing.NEIGHBOURS,
    "Daemon": service.DEFINITIONS,
}


def registry(current: Callable[[], Runtime]) -> CollectorRegistry:
    collectors = CollectorRegistry()
    collectors.register(_Daemon(current))
    ProcessCollector(namespace="tieline", registry=collectors)
    return collectors


class _Daemon(Collector):
    def __init__(self, current: Callable[[], Runtime]) -> None:
        self._current = current

    def collect(self) -> Iterator[Metric]:
        parts = self._current()
        for definitions in GROUPS.values():
            yield from (definition.collect(parts) for definition in definitions)
        for cycles in parts.stats.cycle_seconds.collect():
            cycles.samples = [s for s in cycles.samples if not s.name.endswith("_created")]
            yield cycles
