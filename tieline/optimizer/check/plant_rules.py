"""The check of shared inverters, and of batteries that are barred from the grid."""

from collections.abc import Sequence
from math import inf
from typing import Any

import numpy as np

from tieline.config.devices import Battery
from tieline.optimizer.check.assets.asset import AssetCheck
from tieline.optimizer.check.dispatch import SiteDispatch
from tieline.optimizer.check.faults import Faults, outside
from tieline.series import Floats


def plant_rule_faults(dispatch: SiteDispatch, assets: Sequence[AssetCheck[Any]]) -> Faults:
    """Only a power that a power limit forces is excused."""
    for name, inverter in dispatch.site.site.inverters.items():
        members = [asset for asset in assets if asset.name in inverter.devices]
        power = sum(asset.plan.power_kw for asset in members)
        forced = sum(map(_forced_kw, members))
        low, high = np.minimum(-inverter.ac_kw, forced), np.maximum(inverter.ac_kw, forced)
        yield from outside(f"{name}: the inverter's power", power, low, high)
    for asset in assets:
        if not isinstance(battery := asset.device, Battery):
            continue
        for is_allowed, sign, what in (
            (battery.charge_from_grid, -1, "charge from"),
            (battery.discharge_to_grid, 1, "discharge to"),
        ):
            if not is_allowed:
                chosen = sign * asset.plan.power_kw - np.maximum(sign * _forced_kw(asset), 0)
                crossing = np.minimum(chosen, -sign * dispatch.metered_kw)
                yield from outside(f"{asset.name}: its {what} the grid", crossing, -inf, 0)


def _forced_kw(asset: AssetCheck[Any]) -> Floats:
    low, high = asset.permitted_kw()
    return np.maximum(low, 0) + np.minimum(high, 0)
