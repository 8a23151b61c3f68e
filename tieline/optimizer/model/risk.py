"""The expected cost under the worst distribution of scenarios (equations 28 and 32)."""

from math import inf

import cvxpy as cp
import numpy as np

from tieline.optimizer.model.algebra import Expression, ProblemData
from tieline.optimizer.model.site_data import SiteData
from tieline.optimizer.model.stochastic import StochasticModel
from tieline.optimizer.plan import Method

MOST_ROUNDS = 60


class DualRisk:
    """The inner maximum, replaced by its dual.

    The worst case adds at most `up` to a scenario's probability and takes at most `down` from it,
    and moves at most half the 1-norm radius in all. So it costs the least of

        probabilities . cost + radius / 2 x spread + up . dearer + down . cheaper
        dearer >= cost - (pivot + spread),  cheaper >= pivot - cost
    """

    def __init__(self, frame: StochasticModel, costs: Expression) -> None:
        count = frame.scenarios
        self.nominal, self.up, self.down = (frame.parameter(count) for _ in range(3))
        self.moved = frame.parameter()
        self.pivot, spread = frame.variable(1), frame.variable(1)
        dearer, cheaper = frame.variable(count), frame.variable(count)
        frame.require(dearer >= costs - self.pivot[0] - spread[0])
        frame.require(cheaper >= self.pivot[0] - costs)
        frame.minimise(
            self.nominal @ costs + self.moved * spread[0] + self.up @ dearer + self.down @ cheaper
        )

    def fill(self, sheet: ProblemData, now: SiteData) -> None:
        site = now.site
        sheet.bound(self.pivot, -inf, inf)
        sheet.set(self.nominal, site.probabilities)
        sheet.set(self.moved, min(site.radius_l1 / 2, 1))
        sheet.set(self.up, min(site.radius_linf, 1))
        sheet.set(self.down, np.clip(site.probabilities - now.least_weight, 0, site.radius_linf))


class MasterRisk:
    """The master problem of column-and-constraint generation (equations 53 and 54).

        worst >= distribution . cost, for each distribution found so far

    A scenario's best dispatch does not depend on its probability, so all rounds share columns.
    """

    def __init__(self, frame: StochasticModel, costs: Expression) -> None:
        self.worst = frame.variable(1)
        self.distributions = frame.parameter(MOST_ROUNDS, frame.scenarios)
        self.cuts = frame.watch(self.distributions @ costs - self.worst[0])
        frame.minimise(cp.sum(self.worst))

    def fill(self, sheet: ProblemData, now: SiteData) -> None:
        found = np.array([now.site.probabilities, *now.distributions])
        sheet.bound(self.worst, -inf, inf)
        sheet.set(self.distributions, np.pad(found, [(0, MOST_ROUNDS - len(found)), (0, 0)]))
        sheet.keep(self.cuts, -inf, np.where(np.arange(MOST_ROUNDS) < len(found), 0, inf))


RISKS: dict[Method, type[DualRisk | MasterRisk]] = {Method.DUAL: DualRisk, Method.CCG: MasterRisk}
