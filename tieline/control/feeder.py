"""A feeder's voltage and current limits, linear around the present flow."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from tieline.config.site import Site
from tieline.optimizer.feeder.network import Network


@dataclass(frozen=True)
class FeederRow:
    """A weighted sum of device powers, and its range in kW of the device that weighs most."""

    weights: Mapping[str, float]
    low: float
    high: float


def feeder_rows(
    site: Site, load_kw: float, powers_kw: Mapping[str, float], movable: Collection[str]
) -> Iterator[FeederRow]:
    if site.feeder is None:
        return
    network = Network(site, site.feeder)
    sources = np.array([*(powers_kw[name] for name in site.devices), 0.0])
    fall, rise = network.headroom(network.solve(network.demand(load_kw, sources)))
    effects = network.effects * np.array([[name in movable] for name in (*site.devices, None)])
    for effect, down, up in zip(effects.T, fall, rise, strict=True):
        if size := abs(effect).max():
            weights = zip(site.devices, (effect[:-1] / size).tolist(), strict=True)
            present = effect @ sources
            yield FeederRow(dict(weights), (present + down) / size, (present + up) / size)
