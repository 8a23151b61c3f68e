"""The COP of heat pumps and chillers, where it is a series."""

from collections.abc import Callable

import numpy as np

from tieline.config.devices import ASSUMED_COP
from tieline.config.site import Site
from tieline.config.sources import Source
from tieline.forecast.fitting import otherwise
from tieline.series import Floats, Series


def cops_between(site: Site, read: Callable[[Source], Series], edges: Floats) -> dict[str, Floats]:
    """By device and step. Where a series has no value, its last one before stands in."""
    return {
        label: _filled(read(device.cop_series), edges)
        for label, device in site.devices.items()
        if device.cop_series is not None
    }


def _filled(series: Series, edges: Floats) -> Floats:
    if not len(series.values):
        return np.full(len(edges) - 1, ASSUMED_COP)
    before = np.searchsorted(series.starts, edges[1:]) - 1
    return otherwise(series.means(edges), series.values[before.clip(min=0)])
