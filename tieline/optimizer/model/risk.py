"""The expected cost under the worst distribution of scenarios (equations 28 and 32)."""

from math import inf

import numpy as np

from tieline.optimizer.model.algebra import (
    Expression,
    total,
)
from tieline.optimizer.model.problem_data import ProblemData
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

    def __init__(self, model: StochasticModel, costs: Expression) -> None:
        count = model.scenarios
        self.nominal, self.up, self.down = (model.parameter(count) for _ in range(3))
        self.moved = model.parameter()
        self.pivot, spread = model.variable(1), model.variable(1)
        dearer, cheaper = model.variable(count), model.variable(count)
        model.require(dearer >= costs - self.pivot[0] - spread[0])
        model.require(cheaper >= self.pivot[0] - costs)
        model.minimise(
            self.nominal @ costs + self.moved * spread[0] + self.up @ dearer + self.down @ cheaper
        )

    def fill(self, lp: ProblemData, data: SiteData) -> None:
        site = data.site
        lp.set_bounds(self.pivot, -inf, inf)
        lp.set_parameter(self.nominal, site.probabilities)
        lp.set_parameter(self.moved, min(site.radius_l1 / 2, 1))
        lp.set_parameter(self.up, min(site.radius_linf, 1))
        lp.set_parameter(
            self.down, np.clip(site.probabilities - data.least_weight, 0, site.radius_linf)
        )


class MasterRisk:
    """The master problem of column-and-constraint generation (equations 53 and 54).

        worst >= distribution . cost, for each distribution found so far

    A scenario's best dispatch does not depend on its probability, so all rounds share columns.
    """

    def __init__(self, model: StochasticModel, costs: Expression) -> None:
        self.worst = model.variable(1)
        self.distributions = model.parameter(MOST_ROUNDS, model.scenarios)
        self.cuts = model.ranged_rows(self.distributions @ costs - self.worst[0])
        model.minimise(total(self.worst))

    def fill(self, lp: ProblemData, data: SiteData) -> None:
        found = np.array([data.site.probabilities, *data.distributions])
        lp.set_bounds(self.worst, -inf, inf)
        lp.set_parameter(self.distributions, np.pad(found, [(0, MOST_ROUNDS - len(found)), (0, 0)]))
        lp.set_row_bounds(self.cuts, -inf, np.where(np.arange(MOST_ROUNDS) < len(found), 0, inf))


RISKS: dict[Method, type[DualRisk | MasterRisk]] = {Method.DUAL: DualRisk, Method.CCG: MasterRisk}
