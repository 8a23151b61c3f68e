"""A feeder's limits and losses in a site's model."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from tieline.config.fields import Carrier
from tieline.optimizer.feeder.network import Network, sources_kw
from tieline.optimizer.model.algebra import (
    Expression,
    stack,
)
from tieline.optimizer.model.problem_data import ProblemData
from tieline.optimizer.model.site_data import SiteData
from tieline.optimizer.model.stochastic import StochasticModel
from tieline.series import Floats

Effects = tuple[tuple[float, ...], ...]


class FeederRows:
    """Voltages and currents (equations 71 and 72), linear around the last round's dispatch.

        fall <= effects . (sources - the last sources) <= rise

    The room to fall and rise, and the losses that the electric balance must cover, come from the
    exact flow of that dispatch. Rounds repeat until it no longer moves them. A limit that the site
    breaks when idle with all load shed may be passed that far at a penalty, so that a plan exists.
    """

    def __init__(
        self, model: StochasticModel, effects: Effects, sources: Sequence[Expression]
    ) -> None:
        self.effects = np.array(effects)
        largest = np.abs(self.effects).max(axis=0)
        self.scale = 1 / np.where(largest > 0, largest, 1)
        each = sparse.kron((self.effects * self.scale).T, sparse.eye_array(model.scenarios))
        shape = each.shape[0], model.steps
        self.under, self.over = (model.variable(*shape) for _ in range(2))
        moved = sparse.csc_array(each) @ stack(sources)
        self.rows = model.ranged_rows(moved + self.under - self.over)

    def fill(
        self, lp: ProblemData, network: Network, data: SiteData, idle_powers: list[Floats]
    ) -> Floats:
        """Set its numbers from the devices' idle powers, and return [scenario, step] losses."""
        load = data.site.scenario_load_kw(Carrier.ELECTRIC)
        shape = len(data.site.probabilities), data.steps.count
        idle = np.stack(
            [np.broadcast_to(kw, shape) for kw in (*idle_powers, np.maximum(load, 0))], axis=-1
        )
        around = idle if data.last is None else sources_kw(data.site, data.last)
        flow = network.solve(network.demand(load, around))
        fall, rise = network.headroom(flow)
        operating_point, idle_point = around @ self.effects, idle @ self.effects
        lower, upper = operating_point + fall, operating_point + rise
        lp.set_bounds(self.under, 0, self._by_row(np.maximum(lower - idle_point, 0)))
        lp.set_bounds(self.over, 0, self._by_row(np.maximum(idle_point - upper, 0)))
        penalty = data.penalties.unbalanced(Carrier.HEAT) * data.step_hours
        lp.penalise(penalty, self.under, self.over)
        lines = slice(len(network.feeder.buses), None)
        near = (
            np.clip(operating_point + way * data.trust_region_kw, lower, upper) for way in (-1, 1)
        )
        lower[..., lines], upper[..., lines] = (bounds[..., lines] for bounds in near)
        lp.set_row_bounds(self.rows, self._by_row(lower), self._by_row(upper))
        return network.results(flow).loss_kw

    def _by_row(self, values: Floats) -> Floats:
        return np.moveaxis(values * self.scale, -1, 0).reshape(-1, values.shape[1])
