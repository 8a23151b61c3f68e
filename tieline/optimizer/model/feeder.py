"""A feeder's limits and losses in a site's model."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np
from scipy import sparse

from tieline.config.fields import Carrier
from tieline.optimizer.feeder.network import Network, sources_kw
from tieline.optimizer.model.algebra import Expression, ProblemData
from tieline.optimizer.model.site_data import SiteData
from tieline.optimizer.model.stochastic import StochasticModel
from tieline.series import Floats

Effects = tuple[tuple[float, ...], ...]


class FeederRows:
    """Voltages and currents (equations 71 and 72), linear around the last round's dispatch.

        fall <= effects . (sources - the last sources) <= rise

    The room to fall and rise, and the losses that the electric balance must cover, come from the
    exact flow of that dispatch. Rounds repeat until it no longer moves them. A limit that the site
    breaks at rest with all load shed may be passed that far at a penalty, so that a plan exists.
    """

    def __init__(
        self, frame: StochasticModel, effects: Effects, sources: Sequence[Expression]
    ) -> None:
        self.effects = np.array(effects)
        largest = np.abs(self.effects).max(axis=0)
        self.scale = 1 / np.where(largest > 0, largest, 1)
        each = sparse.kron((self.effects * self.scale).T, sparse.eye_array(frame.scenarios))
        shape = each.shape[0], frame.steps
        self.under, self.over = (frame.variable(*shape) for _ in range(2))
        moved = sparse.csc_array(each) @ cp.vstack(sources)
        self.rows = frame.watch(moved + self.under - self.over)

    def fill(
        self, sheet: ProblemData, network: Network, now: SiteData, rests: list[Floats]
    ) -> Floats:
        """Give the numbers from each device's rest, and return the losses as [scenario, step]."""
        load = now.site.load_kw(Carrier.ELECTRIC)
        shape = len(now.site.probabilities), now.steps.count
        rest = np.stack(
            [np.broadcast_to(kw, shape) for kw in (*rests, np.maximum(load, 0))], axis=-1
        )
        around = rest if now.last is None else sources_kw(now.site, now.last)
        flow = network.solve(network.demand(load, around))
        fall, rise = network.headroom(flow)
        level, safe = around @ self.effects, rest @ self.effects
        lower, upper = level + fall, level + rise
        sheet.bound(self.under, 0, self._by_row(np.maximum(lower - safe, 0)))
        sheet.bound(self.over, 0, self._by_row(np.maximum(safe - upper, 0)))
        penalty = now.penalties.unbalanced(Carrier.HEAT) * now.step_hours
        sheet.penalise(penalty, self.under, self.over)
        lines = slice(len(network.feeder.buses), None)
        near = (np.clip(level + way * now.leeway_kw, lower, upper) for way in (-1, 1))
        lower[..., lines], upper[..., lines] = (bounds[..., lines] for bounds in near)
        sheet.keep(self.rows, self._by_row(lower), self._by_row(upper))
        return network.results(flow).loss_kw

    def _by_row(self, values: Floats) -> Floats:
        return np.moveaxis(values * self.scale, -1, 0).reshape(-1, values.shape[1])
