"""The residual load: what is left for a site's stores and its grid once all else runs in full."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from math import inf
from typing import Self

import numpy as np

from tieline.config.devices import Chp, Device, DumpCooler, Renewable, ShiftableLoad, Storage
from tieline.config.fields import Carrier
from tieline.config.site import Site, Tie
from tieline.optimizer.problem import PowerLimit
from tieline.series import Floats

THERMAL = (Carrier.HEAT, Carrier.COOLING)


@dataclass(frozen=True)
class PooledStorage:
    """A site's stores of one carrier, taken as one."""

    stores: Mapping[str, Storage]
    usable_kwh: float
    charge_kw: float
    discharge_kw: float
    charge_efficiency: float
    discharge_efficiency: float

    @classmethod
    def of(cls, site: Site, carrier: Carrier) -> Self:
        stores = {
            name: store
            for name, store in site.devices.items()
            if isinstance(store, Storage) and store.carrier is carrier
            if store.discharge_kw and store.max_soc > store.min_soc
        }
        each = stores.values()
        return cls(
            stores,
            sum((store.max_soc - store.min_soc) * store.capacity_kwh for store in each),
            sum(store.charge_kw for store in each),
            sum(store.discharge_kw for store in each),
            min((store.charge_efficiency for store in each), default=1.0),
            min((store.discharge_efficiency for store in each), default=1.0),
        )

    def drain_kw(self, excess_kw: Floats) -> Floats:
        """How fast its content falls if it covers each excess, and refills from what is spare."""
        power = excess_kw.clip(-self.charge_kw, self.discharge_kw)
        drains = power / self.discharge_efficiency, power * self.charge_efficiency
        return np.asarray(np.maximum(*drains))


@dataclass(frozen=True)
class FirmSupply:
    """What a site's plant can give whatever the weather, without its stores and its grid."""

    site: Site
    converters_kw: float
    """What its linked ties can bring."""
    limits: Mapping[str, PowerLimit]

    @classmethod
    def of(
        cls, name: str, site: Site, ties: Sequence[Tie], limits: Mapping[str, PowerLimit]
    ) -> Self:
        own = [tie for tie in ties if tie.is_linked and name in tie.between]
        return cls(site, sum(tie.limit_kw * (1 - tie.loss_fraction) for tie in own), limits)

    def residual_kw(
        self, carrier: Carrier, loads_kw: Mapping[Carrier, Floats], generation_kw: Floats
    ) -> Floats:
        """Negative where supply is spare. All arrays must broadcast to one shape."""
        load = loads_kw.get(carrier, 0.0) + 0.0 * generation_kw
        firm_kw = sum(kw for _, kw in self._producers(carrier))
        if carrier is not Carrier.ELECTRIC:
            return load - firm_kw
        devices = self.site.devices.values()
        movable = sum(each.out_fraction for each in devices if isinstance(each, ShiftableLoad))
        load = load * max(1 - movable, 0.0)
        for thermal in THERMAL:
            if thermal in loads_kw:
                fuelled_kw = sum(kw for d, kw in self._producers(thermal) if not _draw(d))
                load = load + self.electricity_kw(thermal, loads_kw[thermal] - fuelled_kw)
        return load - generation_kw - firm_kw - self.converters_kw

    def electricity_kw(self, carrier: Carrier, output_kw: Floats) -> Floats:
        """What heat pumps or electric chillers draw for as much of an output as they can give."""
        drawn = np.zeros_like(output_kw)
        for per_kw, rating in sorted((_draw(d), kw) for d, kw in self._producers(carrier)):
            if per_kw:
                drawn, output_kw = drawn + per_kw * output_kw.clip(0, rating), output_kw - rating
        return drawn

    def _producers(self, carrier: Carrier) -> list[tuple[Device, float]]:
        found: list[tuple[Device, float]] = []
        for name, device in self.site.devices.items():
            gain = device.yields.get(carrier, 0.0)
            if gain > 0 and not isinstance(device, Renewable | Storage | ShiftableLoad):
                allowed_kw = self.limits[name].high_kw if name in self.limits else inf
                found.append((device, gain * max(min(device.range_kw[1], allowed_kw), 0.0)))
        return found


def forced_heat_kwh(site: Site, run_hours: Mapping[str, float], load_kw: float = 0.0) -> float:
    """What only stores can take, if CHP units must run at minimum load for these hours."""
    devices = site.devices
    taken_kw = load_kw - sum(d.range_kw[0] for d in devices.values() if isinstance(d, DumpCooler))
    runs = [
        (hours, unit.min_load_kw * unit.yields.get(Carrier.HEAT, 0.0))
        for name, hours in run_hours.items()
        if isinstance(unit := devices[name], Chp) and hours > 0
    ]
    # The surplus is largest at the end of one of the runs.
    surpluses = (sum(min(h, end) * kw for h, kw in runs) - taken_kw * end for end, _ in runs)
    return max([0.0, *surpluses])


def _draw(device: Device) -> float:
    """The electricity that it takes for one kW of output."""
    return max(-device.yields.get(Carrier.ELECTRIC, 0.0), 0.0)
