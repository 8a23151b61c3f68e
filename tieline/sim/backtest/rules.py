"""A controller of the usual kind, with no forecast and no plan."""

from collections.abc import Mapping

import numpy as np

from tieline.config.devices import Battery, Chp, Device, Renewable, Storage
from tieline.config.equipment import Key, load_key
from tieline.config.fields import Carrier
from tieline.config.site import Site
from tieline.daemon.control.schedule import Schedule, SiteTarget
from tieline.daemon.controller.controller import Controller
from tieline.daemon.inputs import Inputs
from tieline.optimizer.costs import running_cost
from tieline.series import Series
from tieline.sim.backtest.truth import truths

_LEVEL_SLACK = 1e-6


class Rules:
    """Acts on the loads, the weather and the price of the moment.

    Heat and cooling come from the cheapest source first, so engines follow the heat load.
    Batteries take what the site has to spare and cover what it lacks. Other stores and
    shiftable loads rest, unless a limit or a load needs them.
    """

    def __init__(self, inputs: Inputs) -> None:
        self.plans = self.failed_plans = 0
        self._inputs, self._truths = inputs, truths(inputs)

    def steer(self, controller: Controller, now: float, is_due: bool) -> None:
        config = controller.config
        buy, sell = (float(price[0]) for price in self._inputs.prices(np.array([now, now + 1])))
        gas = config.gas.price_per_kwh if config.gas else 0.0
        present = {
            key: kw.at(now) if isinstance(kw, Series) else kw for key, kw in self._truths.items()
        }
        levels = {key: each.assumed_soc for key, each in controller.state.watch.watchers.items()}
        target = {
            name: _site_target(name, site, present, levels, (buy, sell, gas))
            for name, site in config.sites.items()
        }
        seconds = round(config.horizon.step.total_seconds())
        controller.schedule = Schedule(now, now, seconds, (target,))


def _site_target(
    name: str,
    site: Site,
    present_kw: Mapping[Key, float],
    levels: Mapping[Key, float | None],
    prices: tuple[float, float, float],
) -> SiteTarget:
    buy, sell, gas = prices
    needs = {carrier: present_kw.get(load_key(name, carrier), 0.0) for carrier in Carrier}
    powers = dict.fromkeys(site.devices, 0.0)

    def run(label: str, power_kw: float) -> None:
        powers[label] += power_kw
        for carrier, gain in site.devices[label].yields.items():
            needs[carrier] -= gain * power_kw

    for carrier in (Carrier.COOLING, Carrier.HEAT):
        for label, device in _merit_order(site, carrier, buy, gas):
            power_kw = min(max(needs[carrier], 0.0) / device.yields[carrier], device.range_kw[1])
            if not isinstance(device, Chp) or power_kw >= device.min_load_kw:
                run(label, power_kw)
    for label, device in site.devices.items():
        if isinstance(device, Renewable):
            run(label, min(max(present_kw[Key(name, label)], 0.0), device.range_kw[1]))
            powers[label] = device.range_kw[1]
    for label, device in site.devices.items():
        if isinstance(device, Battery) and (soc := levels[Key(name, label)]) is not None:
            low = -device.charge_kw * (soc < device.max_soc - _LEVEL_SLACK)
            high = device.discharge_kw * (soc > device.min_soc + _LEVEL_SLACK)
            run(label, min(max(needs[Carrier.ELECTRIC], low), high))
    marginal = {Carrier.ELECTRIC: buy}
    return SiteTarget(needs[Carrier.ELECTRIC], buy, sell, marginal_prices=marginal, power_kw=powers)


def _merit_order(site: Site, carrier: Carrier, buy: float, gas: float) -> list[tuple[str, Device]]:
    """The sources of heat or cooling, cheapest first, and last what draws heat."""

    def rank(device: Device) -> tuple[bool, float]:
        cost = running_cost(device, gas) - buy * device.yields.get(Carrier.ELECTRIC, 0.0)
        return device.yields.get(Carrier.HEAT, 0.0) < 0, cost / device.yields[carrier]

    sources = [
        (label, device)
        for label, device in site.devices.items()
        if device.yields.get(carrier, 0.0) > 0 and not isinstance(device, Storage)
    ]
    return sorted(sources, key=lambda source: rank(source[1]))
