"""How a metric is declared."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import isfinite
from typing import TypeAlias

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from tieline.daemon.runtime import Runtime

Samples: TypeAlias = Mapping[tuple[str, ...], float | None]
"""Values by their labels."""

WATTS_PER_KW = 1000.0


@dataclass(frozen=True)
class Definition:
    """A counter if the name ends in `_total`, else a gauge."""

    name: str
    text: str
    labels: Sequence[str]
    read: Callable[[Runtime], Samples]

    def collect(self, parts: Runtime) -> Metric:
        """Unknown and infinite values are left out."""
        kind = CounterMetricFamily if self.name.endswith("_total") else GaugeMetricFamily
        metric = kind(f"tieline_{self.name}", self.text, labels=self.labels)
        for labels, value in self.read(parts).items():
            if value is not None and isfinite(value):
                metric.add_metric(labels, value)
        return metric


def single(name: str, text: str, read: Callable[[Runtime], float | None]) -> Definition:
    return Definition(name, text, (), lambda parts: {(): read(parts)})


def each(
    label: str, name: str, text: str, read: Callable[[Runtime], Mapping[str, float | None]]
) -> Definition:
    """A metric with one label."""
    return Definition(
        name, text, (label,), lambda parts: {(key,): value for key, value in read(parts).items()}
    )
