"""A controller of the usual kind, with no forecast and no plan."""

from collections.abc import Mapping
from math import inf

import numpy as np

from tieline.config.devices import Battery, Chp, Device, Storage
from tieline.config.equipment import Key, load_key
from tieline.config.fields import Carrier
from tieline.config.site import Site
from tieline.control.loop import Controller
from tieline.optimizer.costs import running_cost
from tieline.planning import Inputs
from tieline.planning.schedule import Schedule, SiteTarget
from tieline.planning.series_catalog import generators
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
        target = {}
        for name, site in config.sites.items():
            loads_kw = {carrier: present.get(load_key(name, carrier), 0.0) for carrier in Carrier}
            dispatch = _Dispatch(site, loads_kw, buy, gas)
            dispatch.supply_cooling()
            dispatch.supply_heat()
            for label, generator in generators(site).items():
                dispatch.run(label, float(np.clip(present[Key(name, label)], *generator.range_kw)))
                dispatch.powers[label] = generator.range_kw[1]
            for label, device in site.devices.items():
                if isinstance(device, Battery):
                    soc = controller.state.estimator.monitors[Key(name, label)].assumed_soc or 0.0
                    dispatch.run(label, _battery_kw(device, soc, dispatch.needs[Carrier.ELECTRIC]))
            target[name] = SiteTarget(
                dispatch.needs[Carrier.ELECTRIC],
                buy,
                sell,
                marginal_prices={Carrier.ELECTRIC: buy},
                power_kw=dispatch.powers,
            )
        seconds = round(config.horizon.step.total_seconds())
        controller.schedule = Schedule(now, now, seconds, (target,))


def _battery_kw(battery: Battery, soc: float, need_kw: float) -> float:
    low = -battery.charge_kw * (soc < battery.max_soc - _LEVEL_SLACK)
    high = battery.discharge_kw * (soc > battery.min_soc + _LEVEL_SLACK)
    return min(max(need_kw, low), high)


class _Dispatch:
    """One site's powers, raised one by one, and what is still needed of each carrier."""

    def __init__(
        self, site: Site, loads_kw: Mapping[Carrier, float], buy: float, gas: float
    ) -> None:
        self.needs = dict(loads_kw)
        self.powers = dict.fromkeys(site.devices, 0.0)
        self._devices, self._buy, self._gas = site.devices, buy, gas

    def run(self, label: str, power_kw: float) -> None:
        self.powers[label] += power_kw
        for carrier, gain in self._devices[label].yields.items():
            self.needs[carrier] -= gain * power_kw

    def supply_cooling(self) -> None:
        """An absorber gets its turn by the price of the engines' heat, as far as they have any."""
        engines = [device for device in self._devices.values() if isinstance(device, Chp)]
        heat_kw = sum(engine.electric_kw * engine.yields[Carrier.HEAT] for engine in engines)
        heat_price = min(
            (self._cost(each, Carrier.HEAT) for each in engines if each.heat_efficiency), default=0
        )
        for most_heat_kw in (heat_kw, inf):
            for label, device in self._sources(Carrier.COOLING, heat_price):
                drawn = -device.yields.get(Carrier.HEAT, 0.0)
                fed_kw = (most_heat_kw - self.needs[Carrier.HEAT]) / drawn if drawn else inf
                spare_kw = device.range_kw[1] - self.powers[label]
                self.run(label, max(min(self.needs[Carrier.COOLING], spare_kw, fed_kw), 0.0))

    def supply_heat(self) -> None:
        for label, device in self._sources(Carrier.HEAT):
            wanted_kw = max(self.needs[Carrier.HEAT], 0.0) / device.yields[Carrier.HEAT]
            if not isinstance(device, Chp) or wanted_kw >= device.min_load_kw:
                self.run(label, min(wanted_kw, device.range_kw[1]))

    def _sources(self, carrier: Carrier, heat_price: float = 0.0) -> list[tuple[str, Device]]:
        """Cheapest first."""
        sources = [
            (label, device)
            for label, device in self._devices.items()
            if device.yields.get(carrier, 0.0) > 0 and not isinstance(device, Storage)
        ]
        return sorted(sources, key=lambda source: self._cost(source[1], carrier, heat_price))

    def _cost(self, device: Device, carrier: Carrier, heat_price: float = 0.0) -> float:
        yields = device.yields
        others = self._buy * yields.get(Carrier.ELECTRIC, 0.0)
        others += heat_price * yields.get(Carrier.HEAT, 0.0)
        return (running_cost(device, self._gas) - others) / yields[carrier]
