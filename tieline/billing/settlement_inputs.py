"""The inputs of a day's settlement, and the evidence that the ledger keeps of them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256

import numpy as np

from tieline.billing.day import Evidence, PeakRecord, TieEnergy
from tieline.billing.metered import HOURS, TieDay, site_day, tie_days
from tieline.billing.metered_day import MeteredDay
from tieline.billing.position import ExPostDay
from tieline.billing.prices import Prices
from tieline.config.site import Config
from tieline.series import Floats

PeriodTies = Sequence[Sequence[TieDay]]
"""For each period of a day, the flows on the ties of its terms, in their order."""


@dataclass(frozen=True, eq=False)
class DayBasis:
    """All that a day's result depends on, but for the flows that neighbours confirm."""

    metered: MeteredDay
    period_prices: Sequence[Mapping[str, Prices]]
    """For each period, by site."""
    peaks: Mapping[str, PeakRecord]
    """At the day's start, for each site with a demand charge."""

    @cached_property
    def prices(self) -> dict[str, Prices]:
        """By site, over all the day's readings."""

        def joined(parts: list[Prices]) -> Prices:
            rows = zip(*((part.buy, part.sell, part.estimated) for part in parts), strict=True)
            buy, sell, estimated = map(np.concatenate, rows)
            return Prices(buy, sell, estimated)

        return {s: joined([part[s] for part in self.period_prices]) for s in self.metered.sites}

    @cached_property
    def digest(self) -> str:
        """The ledger stores it, so what is hashed, and its order, are part of its format."""
        first, estimated = self._first_prices, self._price_estimated
        hashed = sha256(repr([row.tolist() for row in (first.buy, first.sell, estimated)]).encode())
        for (start, key), part in sorted(self.metered.readings.intervals.items()):
            facts = (start, *key, part.energy_kwh(), part.is_estimated, part.planned_kw, part.soc)
            hashed.update(repr(facts).encode())
        peaks = {site: (record.alone, record.shared) for site, record in self.peaks.items()}
        for more in filter(None, (self._other_prices, self._gas, peaks)):
            hashed.update(repr(more).encode())
        return hashed.hexdigest()

    def allocated_ties(self) -> PeriodTies:
        """The flows, where one daemon has the meters of all sites."""
        found = []
        for period, by_site in zip(self.metered.periods, self.period_prices, strict=True):
            config = period.config
            prices = {name: by_site[name] for tie in config.ties for name in tie.between}
            avoided = {n: p.buy - config.levy_of(n).per_kwh(p.buy) for n, p in prices.items()}
            sell = {name: own.sell for name, own in prices.items()}
            sites = {name: config.sites[name] for name in prices}
            found.append(tie_days(sites, config.ties, period.readings, avoided, sell))
        return found

    def ex_post_days(self, ties: PeriodTies) -> Iterator[tuple[Config, ExPostDay]]:
        """Each period's terms and inputs for each of this daemon's sites, in order of time."""
        for period, prices, days in zip(
            self.metered.periods, self.period_prices, ties, strict=True
        ):
            config, readings = period.config, period.readings
            flows_kw, agreed_kw = (
                np.array(rows).reshape(len(days), len(readings.edges) - 1)
                for rows in ([tie.flow_kw for tie in days], [tie.agreed_kw for tie in days])
            )
            for name in (name for name in self.metered.sites if name in config.sites):
                own = prices[name]
                metered = site_day(name, config.sites[name], config.ties, readings, own.cops)
                flows = (config.ties, flows_kw, own.buy, own.sell, own.gas, agreed_kw)
                yield config, ExPostDay(name, readings.edges[0], metered, *flows)

    def estimated_sites(self, ties: PeriodTies) -> set[str]:
        sites = set(self.metered.sites)
        if not self.metered.readings.is_complete or self._price_estimated.any():
            return sites
        own = {day.name for _, day in self.ex_post_days(ties) if day.metered.estimated.any()}
        gaps = (tie for days in ties for tie in days if tie.estimated.any())
        return own | (sites & {name for tie in gaps for name in tie.between})

    def evidence(self, ties: PeriodTies) -> Evidence:
        metered, edges = self.metered, self.metered.readings.edges
        rows: dict[tuple[str, str], Floats] = {}
        for period, days in zip(metered.periods, ties, strict=True):
            for tie in days:
                whole = rows.setdefault(tie.between, np.zeros((3, len(edges) - 1)))
                whole[:, period.quarters_of(edges)] = tie.agreed_kw, tie.flow_kw, tie.estimated
        return Evidence(
            start=int(edges[0]),
            buy=self._first_prices.buy.tolist(),
            sell=self._first_prices.sell.tolist(),
            price_estimated=self._price_estimated.tolist(),
            ties=[
                TieEnergy(list(between), _kwh(agreed_kw), _kwh(flow_kw), (gaps > 0).tolist())
                for between, (agreed_kw, flow_kw, gaps) in rows.items()
            ],
            digest=self.digest,
            site_prices=self._other_prices,
            gas=self._gas,
            coverage={site: metered.coverage(site) for site in metered.sites},
        )

    @property
    def _first_prices(self) -> Prices:
        return next(iter(self.prices.values()))

    @property
    def _price_estimated(self) -> Floats:
        estimated: Floats = np.any([own.estimated for own in self.prices.values()], axis=0)
        return estimated

    @property
    def _gas(self) -> list[float]:
        """0 in the periods whose gas price is a number, and empty if all are such."""
        parts = [next(iter(by_site.values())) for by_site in self.period_prices]
        if all(part.gas is None for part in parts):
            return []
        rows = (np.zeros_like(part.buy) if part.gas is None else part.gas for part in parts)
        return [price for row in rows for price in row.tolist()]

    @property
    def _other_prices(self) -> dict[str, tuple[list[float], list[float]]]:
        rows = {site: (own.buy.tolist(), own.sell.tolist()) for site, own in self.prices.items()}
        first = next(iter(rows.values()))
        return {site: own for site, own in rows.items() if own != first}


def _kwh(power_kw: Floats) -> list[float]:
    return [round(kw * HOURS, 4) + 0.0 for kw in power_kw.tolist()]
