"""Rule-based control, with no forecast and no plan."""

from collections.abc import Mapping
from math import inf

import numpy as np

from tieline.config.devices import Device
from tieline.config.equipment import Key, cop_key, load_key
from tieline.config.fields import Carrier
from tieline.control.loop import Controller
from tieline.optimizer.costs import running_cost
from tieline.planning import Inputs
from tieline.planning.schedule import Schedule, SiteTarget
from tieline.series import Floats, Series
from tieline.sim.backtest.actuals import actual_series
from tieline.sim.backtest.assets import DispatchRole, RuleInputs, unit_of


class RuleBasedDispatch:
    """A schedule source that acts on the present loads, weather and price.

    Heat and cooling come from the cheapest source first, so CHP units are heat-led.
    Batteries take what the site has to spare and cover what it lacks. Other stores and
    shiftable loads rest, unless a limit or a load needs them.
    """

    def __init__(self, inputs: Inputs) -> None:
        self.plans = self.failed_plans = 0
        self._inputs, self._actuals = inputs, actual_series(inputs)

    def update_schedule(self, controller: Controller, now: float, is_due: bool) -> None:
        config = controller.config
        edges = np.array([now, now + 1])
        gas = float(self._inputs.gas_prices(edges)[0])
        actual = {
            key: kw.at(now) if isinstance(kw, Series) else kw for key, kw in self._actuals.items()
        }
        target = {}
        for name in config.sites:
            buy, sell = (float(price[0]) for price in self._inputs.prices(edges, site=name))
            dispatch = self._before_batteries(name, actual, buy, gas)
            wanted_kw = self.wanted_import_kw(controller, name, now)
            for label in dispatch.labels(DispatchRole.BALANCING):
                soc = controller.asset_status(Key(name, label)).assumed_soc or 0.0
                dispatch.balance(label, soc, wanted_kw)
            target[name] = SiteTarget(
                dispatch.needs[Carrier.ELECTRIC],
                buy,
                sell,
                marginal_prices={Carrier.ELECTRIC: buy},
                power_kw=dispatch.powers,
                cops=self._cops(name, actual),
                gas=gas,
            )
        seconds = round(config.horizon.step.total_seconds())
        controller.schedule = Schedule(now, now, seconds, (target,))

    def wanted_import_kw(self, controller: Controller, name: str, now: float) -> float:
        """The import that a site's batteries steer to."""
        return 0.0

    def residual_load_kw(self, name: str, edges: Floats, now: float) -> Floats:
        """The import between past edges with idle batteries, in the present merit order."""
        present = np.array([now, now + 1])
        buy, gas = self._inputs.prices(present, site=name)[0], self._inputs.gas_prices(present)
        own = {key: kw for key, kw in self._actuals.items() if key.site == name}
        table = np.empty((len(edges) - 1, len(own)))
        for column, kw in enumerate(own.values()):
            table[:, column] = kw.means(edges) if isinstance(kw, Series) else kw
        residual = np.full(len(table), np.nan)
        for index in np.flatnonzero(~np.isnan(table).any(axis=1)):
            actual = dict(zip(own, table[index].tolist(), strict=True))
            dispatch = self._before_batteries(name, actual, float(buy[0]), float(gas[0]))
            residual[index] = dispatch.needs[Carrier.ELECTRIC]
        return residual

    def _before_batteries(
        self, name: str, actual: Mapping[Key, float], buy: float, gas: float
    ) -> "_SiteDispatch":
        site, cops = self._inputs.config.sites[name], self._cops(name, actual)
        devices = {label: each.with_cop(cops.get(label)) for label, each in site.devices.items()}
        loads_kw = {carrier: actual.get(load_key(name, carrier), 0.0) for carrier in Carrier}
        dispatch = _SiteDispatch(devices, loads_kw, buy, gas)
        dispatch.supply_cooling()
        dispatch.supply_heat()
        for label in dispatch.labels(DispatchRole.MUST_TAKE):
            dispatch.take_available(label, actual[Key(name, label)])
        return dispatch

    def _cops(self, name: str, actual: Mapping[Key, float]) -> dict[str, float]:
        devices = self._inputs.config.sites[name].devices.items()
        return {n: actual[cop_key(Key(name, n))] for n, device in devices if device.cop_series}


class _SiteDispatch:
    """One site's powers, raised one by one, and what is still needed of each carrier."""

    def __init__(
        self,
        devices: Mapping[str, Device],
        loads_kw: Mapping[Carrier, float],
        buy: float,
        gas: float,
    ) -> None:
        self.needs = dict(loads_kw)
        self.powers = dict.fromkeys(devices, 0.0)
        self._devices, self._buy, self._gas = devices, buy, gas
        self._units = {label: unit_of(device) for label, device in devices.items()}

    def labels(self, role: DispatchRole) -> list[str]:
        return [label for label, unit in self._units.items() if unit.dispatch_role() is role]

    def take_available(self, label: str, available_kw: float) -> None:
        """The setpoint is a curtailment limit, and so stays at the rating."""
        self._run(label, RuleInputs(self.needs[Carrier.ELECTRIC], available_kw))
        self.powers[label] = self._devices[label].range_kw[1]

    def balance(self, label: str, soc: float, wanted_import_kw: float) -> None:
        self._run(label, RuleInputs(self.needs[Carrier.ELECTRIC] - wanted_import_kw, soc=soc))

    def supply_cooling(self) -> None:
        """An absorption chiller ranks by the price of cogenerated heat, while that lasts."""
        cogenerators = [
            device
            for _, device in self._sources(Carrier.HEAT)
            if device.carrier is not Carrier.HEAT
        ]
        heat_kw = sum(each.range_kw[1] * each.yields[Carrier.HEAT] for each in cogenerators)
        heat_price = min((self._cost(each, Carrier.HEAT) for each in cogenerators), default=0)
        for most_heat_kw in (heat_kw, inf):
            for label, device in self._sources(Carrier.COOLING, heat_price):
                drawn = -device.yields.get(Carrier.HEAT, 0.0)
                fed_kw = (most_heat_kw - self.needs[Carrier.HEAT]) / drawn if drawn else inf
                spare_kw = device.range_kw[1] - self.powers[label]
                needed_kw = max(min(self.needs[Carrier.COOLING], spare_kw, fed_kw), 0.0)
                self._run(label, RuleInputs(needed_kw))

    def supply_heat(self) -> None:
        for label, device in self._sources(Carrier.HEAT):
            needed_kw = max(self.needs[Carrier.HEAT], 0.0) / device.yields[Carrier.HEAT]
            self._run(label, RuleInputs(needed_kw))

    def _run(self, label: str, inputs: RuleInputs) -> None:
        power_kw = self._units[label].rule_kw(inputs)
        self.powers[label] += power_kw
        for carrier, gain in self._devices[label].yields.items():
            self.needs[carrier] -= gain * power_kw

    def _sources(self, carrier: Carrier, heat_price: float = 0.0) -> list[tuple[str, Device]]:
        """Cheapest first."""
        sources = [
            (label, self._devices[label])
            for label in self.labels(DispatchRole.MERIT_ORDER)
            if self._devices[label].yields.get(carrier, 0.0) > 0
        ]
        return sorted(sources, key=lambda source: self._cost(source[1], carrier, heat_price))

    def _cost(self, device: Device, carrier: Carrier, heat_price: float = 0.0) -> float:
        yields = device.yields
        others = self._buy * yields.get(Carrier.ELECTRIC, 0.0)
        others += heat_price * yields.get(Carrier.HEAT, 0.0)
        return float((running_cost(device, self._gas) - others) / yields[carrier])
