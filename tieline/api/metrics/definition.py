"""The declaration of a metric."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import isfinite
from typing import TypeAlias

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from tieline.api.status import Status

Samples: TypeAlias = Mapping[tuple[str, ...], float | None]
"""Values by their labels."""

WATTS_PER_KW = 1000.0


@dataclass(frozen=True)
class Definition:
    """A metric and how to read it from the status: a counter if named `..._total`, else a gauge."""

    name: str
    text: str
    labels: Sequence[str]
    read: Callable[[Status], Samples]

    def collect(self, status: Status) -> Metric:
        """Unknown and infinite values are left out."""
        kind = CounterMetricFamily if self.name.endswith("_total") else GaugeMetricFamily
        metric = kind(f"tieline_{self.name}", self.text, labels=self.labels)
        for labels, value in self.read(status).items():
            if value is not None and isfinite(value):
                metric.add_metric(labels, value)
        return metric


def single(name: str, text: str, read: Callable[[Status], float | None]) -> Definition:
    return Definition(name, text, (), lambda status: {(): read(status)})


def each(
    label: str, name: str, text: str, read: Callable[[Status], Mapping[str, float | None]]
) -> Definition:
    """A metric with one label."""
    return Definition(
        name, text, (label,), lambda status: {(key,): value for key, value in read(status).items()}
    )
