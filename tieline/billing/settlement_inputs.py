"""The inputs of a day's settlement."""

from collections.abc import Sequence
from dataclasses import dataclass
from hashlib import sha256

import numpy as np

from tieline.billing.day import Evidence, TieEnergy
from tieline.billing.metered import HOURS, Readings, TieDay, site_day
from tieline.billing.position import ExPostDay
from tieline.billing.prices import Prices
from tieline.config.site import Config
from tieline.series import Floats


@dataclass(frozen=True, eq=False)
class SettlementInputs:
    """The ex-post inputs of this daemon's sites, and the evidence that the ledger keeps."""

    sites: list[ExPostDay]
    estimated: set[str]
    evidence: Evidence


def collect_inputs(
    config: Config, readings: Readings, prices: Prices, ties: Sequence[TieDay]
) -> SettlementInputs:
    """`ties` are in the site file's order. Their other ends may belong to other daemons."""
    tied = {n: config.sites[n] for tie in ties for n in tie.between if n in config.sites}
    flows_kw, start = np.array([tie.flow_kw for tie in ties]), readings.edges[0]
    sites = [
        ExPostDay(
            name,
            start,
            site_day(name, site, config.ties, readings, prices.cops.get(name)),
            config.ties,
            flows_kw,
            prices.buy,
            prices.sell,
            prices.gas,
        )
        for name, site in tied.items()
    ]
    estimated = {site.name for site in sites if site.metered.estimated.any()}
    estimated.update(name for tie in ties if tie.estimated.any() for name in tie.between)
    evidence = Evidence(
        start=int(start),
        buy=prices.buy.tolist(),
        sell=prices.sell.tolist(),
        price_estimated=prices.estimated.tolist(),
        ties=[
            TieEnergy(list(t.between), _kwh(t.agreed_kw), _kwh(t.flow_kw), t.estimated.tolist())
            for t in ties
        ],
        digest=readings_digest(readings, prices),
    )
    is_complete = readings.is_complete and not prices.estimated.any()
    return SettlementInputs(sites, estimated & set(tied) if is_complete else set(tied), evidence)


def readings_digest(readings: Readings, prices: Prices) -> str:
    """Changes with the readings and the prices, and with nothing in the site file.

    The ledger stores it, so what is hashed, and its order, are part of the ledger's format.
    """
    rows = prices.buy, prices.sell, prices.estimated
    hashed = sha256(repr([row.tolist() for row in rows]).encode())
    for (start, key), part in sorted(readings.intervals.items()):
        facts = (start, *key, part.energy_kwh(), part.is_estimated, part.planned_kw, part.soc)
        hashed.update(repr(facts).encode())
    return hashed.hexdigest()


def _kwh(power_kw: Floats) -> list[float]:
    return [round(kw * HOURS, 4) + 0.0 for kw in power_kw.tolist()]
