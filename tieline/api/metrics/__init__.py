"""Prometheus metrics, made from the status at each scrape. Their names and labels are public."""

from collections.abc import Callable, Iterator

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from tieline.api.metrics import equipment, plan, savings, service, sharing, sites
from tieline.api.status import Status

GROUPS = {
    "Equipment": equipment.DEFINITIONS,
    "Sites": sites.DEFINITIONS,
    "Plan": plan.DEFINITIONS,
    "Savings": savings.DEFINITIONS,
    "Accounts": sharing.ACCOUNTS,
    "Neighbours": sharing.NEIGHBOURS,
    "Daemon": service.DEFINITIONS,
}


def registry(get_status: Callable[[], Status]) -> CollectorRegistry:
    collectors = CollectorRegistry()
    collectors.register(_StatusCollector(get_status))
    ProcessCollector(namespace="tieline", registry=collectors)
    return collectors


class _StatusCollector(Collector):
    """The collector of all defined metrics, which takes one status for each scrape."""

    def __init__(self, get_status: Callable[[], Status]) -> None:
        self._get_status = get_status

    def collect(self) -> Iterator[Metric]:
        status = self._get_status()
        for definitions in GROUPS.values():
            yield from (definition.collect(status) for definition in definitions)
        for cycles in status.cycle_seconds:
            cycles.samples = [s for s in cycles.samples if not s.name.endswith("_created")]
            yield cycles
