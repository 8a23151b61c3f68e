"""The check of power limits: each is kept as far as it can be, and each miss is reported."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tieline.optimizer.check.assets.asset import AssetCheck
from tieline.optimizer.check.dispatch import SiteDispatch
from tieline.optimizer.check.faults import TOLERANCE, Faults, outside
from tieline.optimizer.check.grid import permitted_at_meter_kw
from tieline.series import Floats


def power_limit_faults(dispatch: SiteDispatch, assets: Sequence[AssetCheck[Any]]) -> Faults:
    """The plan's own `missed_limits` excuses nothing: it is one more result to verify."""
    limits = dispatch.site.state.power_limits
    if "grid" in limits:
        yield from _faults(dispatch, "grid", dispatch.metered_kw, permitted_at_meter_kw(dispatch))
    for asset in assets:
        if asset.name in limits:
            yield from _faults(dispatch, asset.name, asset.plan.power_kw, asset.permitted_kw())


def _faults(
    dispatch: SiteDispatch, name: str, power_kw: Floats, permitted_kw: tuple[Floats, Floats]
) -> Faults:
    yield from outside(f"{name}: its power limit is not kept: the power", power_kw, *permitted_kw)
    low, high = dispatch.power_limit_kw(name)
    miss_kw = np.maximum(low - power_kw, power_kw - high).max()
    is_reported = name in dispatch.plan.missed_limits
    # A miss of about the tolerance may be reported or not.
    if miss_kw > 2 * TOLERANCE and not is_reported:
        yield f"{name}: its power limit is missed by {miss_kw:.6g} kW, and that is not reported"
    elif miss_kw < TOLERANCE / 2 and is_reported:
        yield f"{name}: its power limit is kept, but reported as missed"
