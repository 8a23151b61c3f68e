"""The check of the exchange with the grid, at the point of common coupling."""

from math import inf

import numpy as np

from tieline.optimizer.check.dispatch import SiteDispatch
from tieline.optimizer.check.faults import Faults, outside, unequal
from tieline.series import Floats


def grid_faults(dispatch: SiteDispatch) -> Faults:
    """Breaches of the contract, of the connection's rating and of a firm schedule."""
    site, plan, grid = dispatch.site, dispatch.plan, dispatch.site.site.grid
    yield from outside("the exchange", plan.grid_kw, -grid.export_kw, grid.import_kw)
    rating = np.maximum(grid.connection_kw or inf, np.abs(site.received_kw))
    yield from outside("the power at the meter", dispatch.metered_kw, -rating, rating)
    if grid.exchange != "firm":
        return
    if plan.schedule_kw is None:
        yield "the firm exchange has no schedule"
        return
    nominated = np.array(site.state.nominated_kw[: len(dispatch.hours)])
    declared = slice(len(nominated))
    if grid.imbalance_per_kwh is None:
        yield from unequal("the firm exchange", plan.grid_kw, plan.schedule_kw)
        # With no imbalance to take up the difference, the limits outrank the nomination.
        nominated = nominated.clip(*(kw[declared] for kw in exchange_range_kw(dispatch)))
    yield from unequal("the nominated schedule", plan.schedule_kw[declared], nominated)


def permitted_at_meter_kw(dispatch: SiteDispatch) -> tuple[Floats, Floats]:
    """[step], the grid's power limit, moved only as far as the rating or the contract forbids it.

    Nothing behind the meter excuses a miss: load can be shed, and generation curtailed.
    """
    grid, received = dispatch.site.site.grid, dispatch.site.received_kw
    low, high = _within_rating_kw(dispatch)
    return np.minimum(low, received + grid.import_kw), np.maximum(high, received - grid.export_kw)


def exchange_range_kw(dispatch: SiteDispatch) -> tuple[Floats, Floats]:
    """[step], the exchange that keeps the meter nearest to its limit while no tie is used."""
    grid = dispatch.site.site.grid
    low, high = (
        np.clip(kw - dispatch.site.received_kw, -grid.export_kw, grid.import_kw)
        for kw in _within_rating_kw(dispatch)
    )
    return low, high


def _within_rating_kw(dispatch: SiteDispatch) -> tuple[Floats, Floats]:
    rating = dispatch.site.site.grid.connection_kw or inf
    return dispatch.nearest_to_limit_kw("grid", -rating, rating)
