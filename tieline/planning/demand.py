"""A site's demand charges over the steps of a plan."""

import numpy as np

from tieline.config.site import Config
from tieline.metering.demand import (
    Peaks,
    applies,
    billed_kw,
    billing_periods,
    highest_of,
    stated_peaks,
)
from tieline.optimizer.problem import PeakCharge, Steps


def peak_charges(config: Config, site: str, steps: Steps, metered: Peaks) -> tuple[PeakCharge, ...]:
    """One for each demand charge, billing period and tier that some step falls under.

    A step that lies partly in a window counts as within it.
    """
    zone, edges = config.timezone, steps.edges
    peaks = highest_of(metered, stated_peaks(config, site))
    moments = np.linspace(edges[:-1], edges[1:] - 1, 5, axis=1)
    moments = moments.clip(min=edges[0] + steps.elapsed_seconds)
    found = []
    for charge in config.tariff_of(site).all_demand_charges:
        is_charged = applies(charge, moments.ravel(), zone).reshape(moments.shape)
        for start, end in billing_periods(charge, edges[0], edges[-1], zone):
            counts = (is_charged & (start <= moments) & (moments < end)).max(axis=1)
            paid_kw = billed_kw(charge, peaks, start, zone)
            found += [
                PeakCharge(price, counts, max(paid_kw, above_kw), (start, end), charge)
                for above_kw, price in charge.increments
                if counts.any()
            ]
    return tuple(found)
