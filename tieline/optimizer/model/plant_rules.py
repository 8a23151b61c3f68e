"""Rules that span several devices: shared inverters, and batteries barred from the grid."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf
from typing import Any, Self

import numpy as np

from tieline.config.fields import Carrier
from tieline.config.site import Site
from tieline.optimizer.model.algebra import Expression
from tieline.optimizer.model.assets.asset import AssetModel
from tieline.optimizer.model.assets.storage import StorageModel
from tieline.optimizer.model.grid_connection import GridConnection
from tieline.optimizer.model.problem_data import ProblemData
from tieline.optimizer.model.site_data import SiteData
from tieline.optimizer.model.stochastic import StochasticModel
from tieline.series import Floats

_IMPORT, _EXPORT = 1, -1


@dataclass(frozen=True)
class PlantRulesForm:
    """The devices that each rule binds, by their places in the site file."""

    inverters: tuple[tuple[int, ...], ...]
    barred: tuple[tuple[int, tuple[int, ...]], ...]
    """For a direction at the meter, the batteries that may not add to it."""

    @classmethod
    def of(cls, site: Site) -> Self:
        place = list(site.devices).index
        barred = {_IMPORT: site.barred_from_import, _EXPORT: site.barred_from_export}
        return cls(
            tuple(tuple(map(place, each.devices)) for each in site.inverters.values()),
            tuple((sign, tuple(map(place, names))) for sign, names in barred.items() if names),
        )


class PlantRules:
    """A site's inverters and grid rules. They give way only to what a power limit forces.

    -ac_kw <= the sum of an inverter's powers <= ac_kw
    """

    def __init__(
        self,
        model: StochasticModel,
        form: PlantRulesForm,
        assets: Sequence[AssetModel[Any]],
        connection: GridConnection,
    ) -> None:
        self._inverters = [
            (members, model.ranged_rows(sum(assets[index].power for index in members)))
            for members in form.inverters
        ]
        meter = connection.power - np.ones((model.scenarios, 1)) @ connection.inflow[1:]
        self._grid_rules = [_GridRule(model, *each, assets, meter) for each in form.barred]

    def fill(
        self,
        lp: ProblemData,
        data: SiteData,
        idle_powers: Sequence[Floats],
        idle_exchange: Floats,
        demands: Sequence[Floats],
    ) -> None:
        """`demands` add up to the right side of the electric balance."""
        inverters = data.site.site.inverters.values()
        for (members, rows), inverter in zip(self._inverters, inverters, strict=True):
            forced = sum(idle_powers[index] for index in members)
            limit = inverter.ac_kw
            lp.set_row_bounds(rows, np.minimum(forced, -limit), np.maximum(forced, limit))
        for rule in self._grid_rules:
            load = np.asarray(sum(demands) + data.site.received_kw)
            rule.fill(lp, data, idle_powers, idle_exchange, load)


class _GridRule:
    """Batteries that charge only while the meter does not import, or the same for export.

        used >= their charge,  metered >= the import,  of which one is 0

    Both are bounded by what the other devices can do. That settles most steps without a search.
    """

    def __init__(
        self,
        model: StochasticModel,
        sign: int,
        members: tuple[int, ...],
        assets: Sequence[AssetModel[Any]],
        meter: Expression,
    ) -> None:
        self._sign, self._members = sign, members
        stores = [each for i in members if isinstance(each := assets[i], StorageModel)]
        flow = sum(store.charge if sign == _IMPORT else store.discharge for store in stores)
        self._used, self._metered = model.exclusive_pair(model.scenarios, model.steps)
        self._covers_flow = model.ranged_rows(self._used - flow)
        self._covers_meter = model.ranged_rows(self._metered - sign * meter)

    def fill(
        self,
        lp: ProblemData,
        data: SiteData,
        idle_powers: Sequence[Floats],
        idle_exchange: Floats,
        load_kw: Floats,
    ) -> None:
        sign, site = self._sign, data.site
        forced = sum(np.maximum(-sign * idle_powers[index], 0) for index in self._members)
        lp.set_row_bounds(self._covers_flow, -forced, inf)
        lp.set_row_bounds(self._covers_meter, sign * site.received_kw, inf)

        ties = data.problem.ties
        converters = sum(t.limit_kw for t in ties if t.is_linked and data.name in t.between)
        least, most = sign * load_kw - converters, sign * load_kw + converters + forced
        rating = 0.0
        for index, name in enumerate(site.site.devices):
            ends = [-sign * kw for kw in _electric_range_kw(data, name, load_kw)]
            if index in self._members:
                rating += float(np.max(np.maximum(*ends)))
            else:
                least, most = least + np.minimum(*ends), most + np.maximum(*ends)
        is_free = sign * idle_exchange <= 0
        lp.set_bounds(self._used, 0, np.clip(-least, 0, rating) * is_free)
        pushed = sign * (idle_exchange + site.received_kw)
        lp.set_bounds(self._metered, 0, np.maximum(most, pushed).clip(min=0))


def _electric_range_kw(data: SiteData, name: str, load_kw: Floats) -> list[Floats]:
    """The electricity that a device gives the site at each end of its range."""
    device = data.site.site.devices[name]
    low, high = (-load_kw, load_kw) if device.is_part_of_load else device.range_kw
    gain = data.site.yields(name).get(Carrier.ELECTRIC, 0.0)
    return [np.asarray(gain * kw) for kw in (low, data.site.available_kw.get(name, high))]
