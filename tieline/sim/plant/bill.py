"""The simulated plant's operating cost."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass
from typing import Protocol

import numpy as np

from tieline.config.equipment import Key, grid_key, tie_key
from tieline.config.site import Config, Tie
from tieline.config.tariff import Rate
from tieline.errors import InputError
from tieline.planning import LiveData
from tieline.series import Floats
from tieline.sim.plant.assets import UNITS
from tieline.sim.plant.network import Pool
from tieline.sim.plant.record import Energy
from tieline.sim.plant.tariff_meter import TariffMeter

BySite = Mapping[str, float]


class PriceSource(Protocol):
    """The actual prices between edges in Unix time, NaN where they are unknown."""

    def prices(self, edges: Floats, live: LiveData | None, site: str) -> tuple[Floats, Floats]:
        """A site's buying and selling prices."""

    def gas_prices(self, edges: Floats, live: LiveData | None) -> Floats:
        """Money per kWh of gas."""


@dataclass
class Cost:
    """What one site owes to others than its neighbours. Earnings are negative."""

    bought: float = 0.0
    sold: float = 0.0
    demand_charge: float = 0.0
    fixed_charge: float = 0.0
    imbalance: float = 0.0
    gas: float = 0.0
    starts: float = 0.0
    upkeep: float = 0.0
    compensation: float = 0.0
    tie_fees: float = 0.0
    """With the network fee and tax on what virtual ties brought."""

    @property
    def total(self) -> float:
        return float(sum(astuple(self)))


class Bill:
    """The cost of the record's intervals at the actual prices.

    Within an interval, one site's export covers another's import over each virtual tie on which
    that pays. What would pass a site's grid limit, or the peak that it is charged for net of
    ties, is traded through neighbours that have room. Unserved energy and what is left in stores
    are not priced.
    """

    def __init__(self, config: Config, source: PriceSource, live: LiveData | None = None) -> None:
        self.sites = {name: Cost() for name in config.sites}
        self.peak_kw = dict.fromkeys(config.sites, 0.0)
        """Each site's highest quarter-hour of buying."""
        self.shared_kwh = 0.0
        """Sent over ties of either kind."""
        self.received_kwh = dict.fromkeys(config.sites, 0.0)
        """Each site's net inflow over ties, summed over the intervals in which it had one."""
        self.sent_kwh = dict.fromkeys(config.sites, 0.0)
        """The same for its net outflow."""
        self._config, self._source, self._live = config, source, live
        self._meters = {name: TariffMeter(config, name) for name in config.sites}

    @property
    def total(self) -> float:
        return sum(cost.total for cost in self.sites.values())

    def add(self, intervals: Sequence[Energy], firm_kw: Mapping[str, float] | None = None) -> None:
        """Add intervals that adjoin. `firm_kw` is what firm sites had scheduled at their meters."""
        if not intervals:
            return
        times = [intervals[0].start, *(energy.end for energy in intervals)]
        edges = np.array([time.timestamp() for time in times])
        prices = np.array([self._source.prices(edges, self._live, name) for name in self.sites])
        gas_prices = self._source.gas_prices(edges, self._live).tolist()
        for energy, now, gas in zip(intervals, prices.T, gas_prices, strict=True):
            if np.isnan(now + gas).any():
                when = f"{energy.start:%Y-%m-%dT%H:%MZ}"
                what = "gas" if np.isnan(gas) else "tariff"
                raise InputError(f"{what} has no price for {when}: extend its series")
            buy, sell = (dict(zip(self.sites, side, strict=True)) for side in now.tolist())
            hours = (energy.end - energy.start).total_seconds() / 3600
            self._add_exchange(energy, hours, buy, sell)
            self._add_devices(energy, gas)
            for name, scheduled_kw in (firm_kw or {}).items():
                missed_kwh = abs(energy.net_kwh(grid_key(name)) - scheduled_kw * hours)
                price = self._config.sites[name].grid.imbalance_per_kwh or 0.0
                self.sites[name].imbalance += missed_kwh * price

    def _add_exchange(self, energy: Energy, hours: float, buy: BySite, sell: BySite) -> None:
        metered = {name: -energy.net_kwh(grid_key(name)) for name in self.sites}
        pool = self._pooled(energy, metered, hours, buy, sell)
        for tie in self._config.inner_ties:
            kwh = _throughput_kwh(energy, tie_key(tie)) if tie.is_linked else pool.sent[tie.between]
            self.shared_kwh += kwh
            back = energy.negative_kwh[tie_key(tie)] if tie.is_linked else pool.back[tie.between]
            for name, sold_kwh in zip(tie.between, (kwh - back, back), strict=True):
                charged = {"seller": sold_kwh, "buyer": kwh - sold_kwh, "both": kwh / 2}
                self.sites[name].tie_fees += charged[tie.fee_paid_by] * tie.fee_per_kwh
        for name, cost in self.sites.items():
            key, left_kwh = grid_key(name), pool.left[name]
            to_and_fro_kwh = min(energy.positive_kwh[key], energy.negative_kwh[key])
            bought_kwh = to_and_fro_kwh + max(-left_kwh, 0.0)
            demand_kwh = bought_kwh if self._is_netted(name) else energy.positive_kwh[key]
            meter, power_kw = self._meters[name], demand_kwh / max(hours, 0.25)
            cost.tie_fees += max(left_kwh - metered[name], 0.0) * self._levy(name, buy[name])
            cost.bought += bought_kwh * buy[name] + meter.add_energy(energy.start, bought_kwh)
            cost.sold -= (to_and_fro_kwh + max(left_kwh, 0.0)) * sell[name]
            cost.demand_charge += meter.add_demand(energy.start, power_kw)
            cost.fixed_charge += meter.fixed_charge(energy.start, hours)
            self.peak_kw[name] = max(self.peak_kw[name], power_kw)
        self._add_trade(energy, {name: pool.left[name] - metered[name] for name in self.sites})

    def _pooled(
        self, energy: Energy, metered: dict[str, float], hours: float, buy: BySite, sell: BySite
    ) -> Pool:
        ties = [tie for tie in self._config.inner_ties if not tie.is_linked]
        grids = {name: site.grid for name, site in self._config.sites.items()}
        pool = Pool(metered, ties, hours)

        def pays(tie: Tie) -> bool:
            sender, receiver = sorted(tie.between, key=metered.__getitem__, reverse=True)
            avoided = buy[receiver] - self._levy(receiver, buy[receiver])
            return avoided * (1 - tie.loss_fraction) - tie.fee_per_kwh > sell[sender]

        paying = list(filter(pays, ties))
        pool.rebalance(dict.fromkeys(grids, 0.0), paying)
        pool.rebalance({name: grid.export_kw for name, grid in grids.items()}, ties)
        pool.rebalance({name: -grid.import_kw for name, grid in grids.items()}, ties)
        paid_kw = {
            name: meter.paid_kw(energy.start) if self._is_netted(name) else np.inf
            for name, meter in self._meters.items()
        }
        if ties and min(paid_kw.values()) < np.inf:
            pool.rebalance(
                {name: -min(kw, grids[name].import_kw) for name, kw in paid_kw.items()}, ties
            )
        return pool

    def _is_netted(self, name: str) -> bool:
        return self._config.sites[name].grid.nets_ties

    def _levy(self, name: str, buy: float) -> float:
        """The network fee and the tax on a kWh that arrives over a virtual tie."""
        rate = self._config.tariff_of(name).buy
        if self._is_netted(name) or not isinstance(rate, Rate):
            return 0.0
        return max(buy + rate.fee_per_kwh - buy / (1 + rate.tax_fraction), 0.0)

    def _add_trade(self, energy: Energy, inflow_kwh: dict[str, float]) -> None:
        for tie in self._config.inner_ties:
            if tie.is_linked:
                there, back = energy.positive_kwh[tie_key(tie)], energy.negative_kwh[tie_key(tie)]
                inflow_kwh[tie.between[0]] += back * (1 - tie.loss_fraction) - there
                inflow_kwh[tie.between[1]] += there * (1 - tie.loss_fraction) - back
        for name, kwh in inflow_kwh.items():
            (self.received_kwh if kwh > 0 else self.sent_kwh)[name] += abs(kwh)

    def _add_devices(self, energy: Energy, gas_per_kwh: float) -> None:
        for key, kwh in energy.gas_kwh.items():
            self.sites[key.site].gas += kwh * gas_per_kwh
        for name, site in self._config.sites.items():
            cost = self.sites[name]
            for label, device in site.devices.items():
                moved_kwh = _throughput_kwh(energy, key := Key(name, label))
                cost.upkeep += moved_kwh * device.upkeep_per_kwh
                starts = energy.starts.get(key, 0)
                own = UNITS[type(device)].operating_cost(device, moved_kwh, starts)
                cost.starts += own.starts
                cost.compensation += own.compensation


def _throughput_kwh(energy: Energy, key: Key) -> float:
    return energy.positive_kwh[key] + energy.negative_kwh[key]
