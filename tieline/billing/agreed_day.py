"""A daemon's day at agreed prices: its meters, its tariffs and the fees that it owes."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from tieline.billing.community_day import network_fees, settle_by_key
from tieline.billing.day import DayAccount, Evidence
from tieline.billing.keys import share_energy
from tieline.billing.metered import HOURS
from tieline.billing.settlement_inputs import DayBasis
from tieline.config.community import Community
from tieline.series import Floats


def settle_agreed(
    basis: DayBasis,
    community: Community,
    meters_kwh: Mapping[str, Floats],
    estimated: Collection[str],
    evidence: Evidence,
) -> DayAccount:
    """The meters cover the whole day, and may be those of other owners too."""
    metered = basis.metered
    first = int(np.searchsorted(metered.edges, metered.readings.edges[0]))
    unread = (first, len(metered.edges) - len(metered.readings.edges) - first)
    tariffs = {
        site: (np.pad(own.buy, unread, "edge"), np.pad(own.sell, unread, "edge"))
        for site, own in basis.prices.items()
    }
    levies = {}
    for site, (buy, _) in tariffs.items():
        levy = np.zeros_like(buy)
        for period in (period for period in metered.periods if site in period.config.sites):
            quarters = period.quarters_of(metered.edges)
            levy[quarters] = period.config.levy_of(site).per_kwh(buy[quarters])
        levies[site] = levy
    fees = network_fees(share_energy(community, meters_kwh), levies)
    evidence = replace(evidence, fees=fees)
    return settle_by_key(
        metered.day, metered.currency, community, meters_kwh, estimated, evidence, tariffs
    )


def own_meters_kwh(basis: DayBasis) -> dict[str, Floats]:
    """To the watt-hour, as a neighbour is told them."""
    metered = basis.metered
    return {site: (metered.shared_inflow_kw(site) * HOURS).round(3) for site in metered.sites}
