"""The check of each carrier's energy balance."""

from collections.abc import Sequence
from math import inf
from typing import Any

import numpy as np

from tieline.config.fields import Carrier
from tieline.optimizer.check.assets.asset import AssetCheck
from tieline.optimizer.check.dispatch import SiteDispatch
from tieline.optimizer.check.faults import TOLERANCE, Faults, outside, unequal
from tieline.optimizer.check.grid import exchange_range_kw
from tieline.series import Floats


def loss_tolerance_kw(loss_kw: Floats) -> Floats:
    """How far the losses that a plan covers may be from those of the AC power flow."""
    return TOLERANCE + 2e-3 * loss_kw


def balance_faults(dispatch: SiteDispatch, assets: Sequence[AssetCheck[Any]]) -> Faults:
    """Supply meets demand, and no more is left as surplus than is forced on the site."""
    plan = dispatch.plan
    forced = [asset for asset in assets if _is_forced(asset)]
    for carrier in Carrier:
        load = dispatch.site.scenario_load_kw(carrier)
        net = sum((_supply_kw(asset, carrier) for asset in assets), -load)
        most_surplus = sum(
            (np.maximum(_supply_kw(asset, carrier), 0) for asset in forced), np.maximum(-load, 0)
        )
        slack: Floats | float = TOLERANCE
        if carrier is Carrier.ELECTRIC:
            net = net + plan.grid_kw + dispatch.inflow_kw
            most_surplus = most_surplus + _forced_import_kw(dispatch)
            if plan.feeder is not None:
                net, slack = net - plan.feeder.loss_kw, loss_tolerance_kw(plan.feeder.loss_kw)
        unserved, surplus = plan.unserved_kw.get(carrier, 0.0), plan.surplus_kw.get(carrier, 0.0)
        yield from unequal(f"the {carrier} balance", net + unserved - surplus, 0, slack)
        yield from outside(f"unserved {carrier} load", unserved, 0, inf)
        yield from outside(f"the {carrier} surplus", surplus, 0, most_surplus)


def _supply_kw(asset: AssetCheck[Any], carrier: Carrier) -> Floats:
    gain: Floats | float = asset.yields().get(carrier, 0.0)
    return gain * asset.plan.power_kw


def _is_forced(asset: AssetCheck[Any]) -> bool:
    """Whether its state or its power limit may keep it from standing idle."""
    low, high = asset.dispatch.power_limit_kw(asset.name)
    return asset.must_run() or bool(low[0] > 0 or high[0] < 0)


def _forced_import_kw(dispatch: SiteDispatch) -> Floats:
    """[step], what a power limit, a nomination or an agreement pushes in through the meter."""
    least = np.maximum(exchange_range_kw(dispatch)[0], 0)
    nominated = dispatch.site.state.nominated_kw[: len(least)]
    least[: len(nominated)] = np.maximum(least[: len(nominated)], nominated)
    forced: Floats = least + np.maximum(dispatch.site.received_kw, 0)
    return forced
