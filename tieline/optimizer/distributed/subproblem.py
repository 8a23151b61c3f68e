"""One site's ADMM subproblem, kept in the solver from round to round."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf

import numpy as np
from scipy import sparse

from tieline.optimizer.distributed.consensus import FRICTION, Quote
from tieline.optimizer.job import PlanningError
from tieline.optimizer.model.site import SiteModel
from tieline.optimizer.model.site_data import SiteData
from tieline.optimizer.rounds import stopping_rule
from tieline.optimizer.solving.program import Basis, Program, Solution
from tieline.optimizer.solving.search import search
from tieline.optimizer.solving.simplex import Simplex
from tieline.series import Floats

_BREAKPOINTS = np.concatenate([[0.0], 2.0 ** np.arange(-11, 2)])
"""The slopes at which the pieces of the proximal term meet, as shares of the highest price."""


class AdmmSubproblem:
    """The site's relaxed model, which may send or receive over each tie at a price.

        minimise  cost - price x flow + stiffness / 2 x (flow - quoted flow)^2
        flow = sent - received = quoted flow + the pieces above it - the pieces below it

    The square is cut into straight pieces, each twice as long as the one before. So a round
    changes only costs and bounds, and the simplex method goes on from where it stood.
    Flows are [tie, step].
    """

    def __init__(self, model: SiteModel, data: SiteData, start: Basis) -> None:
        site, ties, self._data = model.program(data), _ties(data), data
        count = len(data.problem.ties) * data.steps.count
        first_row = len(site.row_lower) + count
        self._program = Program.side_by_side([site, ties]).linked(
            first_row + np.arange(model.inflow_columns.size), model.inflow_columns.ravel()
        )
        columns = len(site.cost) + np.arange(len(ties.cost)).reshape(-1, count)
        self._ways, self._quoted, self._pieces = columns[:2], columns[2], columns[3:]
        rows = np.full(len(ties.row_lower), Basis.BASIC, np.int8)
        self._start = Basis.side_by_side([start, Basis(np.zeros(columns.size, np.int8), rows)])
        self._simplex = Simplex(self._program, self._start)
        pairs = self._program.pairs
        self._loose = pairs[:, (self._program.upper[pairs] > 0).all(axis=0)]

    def offer(self, quotes: Sequence[Quote]) -> Floats:
        """The site's step of ADMM."""
        unit = self._data.penalties.unit
        self._charge(np.array([quote.price for quote in quotes]), FRICTION * unit)
        quoted_kw = np.concatenate([quote.flow_kw for quote in quotes])
        self._simplex.bound(self._quoted, quoted_kw, quoted_kw)
        stiffness = np.concatenate([quote.stiffness for quote in quotes])
        lengths = np.outer(
            np.tile([*np.diff(_BREAKPOINTS)[:-1] * unit, inf], 2), 1 / stiffness
        ).ravel()
        self._simplex.bound(self._pieces.ravel(), np.zeros(len(lengths)), lengths)
        return self._flows_kw(self._solve())

    def dual_value(self, prices: Floats) -> float:
        """The least cost with free flows at these prices. Their sum bounds the joint cost."""
        self._charge(prices, 0.0)
        free = np.full(len(self._quoted), inf)
        self._simplex.bound(self._quoted, -free, free)
        return self._solve().objective

    def most_of(self, flows_kw: Floats, deadline: float) -> Floats:
        """As much of each flow as the site can carry without leaving a load or a limit unmet."""
        program, penalties = self._program, self._data.penalties
        cost, upper = program.cost.copy(), program.upper.copy()
        cost[self._ways] = -(10 * penalties.unit + penalties.peak) * _hours(self._data)
        wanted_kw = np.maximum([flows_kw.ravel(), -flows_kw.ravel()], 0)
        upper[self._ways], upper[self._pieces] = np.minimum(wanted_kw, upper[self._ways]), 0
        rule = stopping_rule(self._data, deadline)
        found = search(replace(program, cost=cost, upper=upper), self._start, rule)
        return np.zeros_like(flows_kw) if found is None else self._flows_kw(found.best)

    def _charge(self, prices: Floats, friction: float) -> None:
        fees = np.array([tie.end_fees_per_kwh for tie in self._data.problem.ties]) + friction
        sending, receiving = fees[:, :1] - prices, fees[:, 1:] + prices
        costs = np.array([sending.ravel(), receiving.ravel()]) * _hours(self._data)
        is_open = self._program.upper[self._ways] > 0
        self._simplex.price(self._ways[is_open], costs[is_open])

    def _solve(self) -> Solution:
        """Solve, and add a cut for each exclusive pair that does more than a mix of its sides."""
        while (solution := self._simplex.solve()) is not None:
            shares = solution.values[self._loose] / self._program.upper[self._loose]
            over = shares.sum(axis=0) > 1 + 1e-6
            if not over.any():
                return solution
            self._simplex.share(self._loose[:, over])
            self._loose = self._loose[:, ~over]
        raise PlanningError(f"the solver found no offer for site {self._data.name}")

    def _flows_kw(self, solution: Solution) -> Floats:
        sent, received = solution.values[self._ways]
        flows_kw: Floats = (sent - received).reshape(-1, self._data.steps.count)
        return flows_kw


def _ties(data: SiteData) -> Program:
    """Columns: sent, received, the quoted flow and the pieces. Rows: flows, and the two inflows."""
    ties, steps, pieces = data.problem.ties, data.steps.count, len(_BREAKPOINTS) - 1
    kinds = np.array([[tie.is_linked == linked for tie in ties] for linked in (False, True)], float)
    arriving = kinds * [1 - tie.loss_fraction for tie in ties]
    signs = np.array([[1, -1, -1, *[-1] * pieces, *[1] * pieces]])
    inflows = np.pad(np.hstack([-kinds, arriving]), [(0, 0), (0, (signs.size - 2) * len(ties))])
    one_step = np.vstack([np.kron(signs, np.eye(len(ties))), inflows])
    matrix = sparse.csc_array(
        sparse.kron(sparse.csc_array(one_step), sparse.eye_array(steps), "csc")
    )

    count = len(ties) * steps
    cost, lower = np.zeros((2, signs.size, count))
    upper = np.full_like(lower, inf)
    slopes = data.penalties.unit * (_BREAKPOINTS[:-1] + _BREAKPOINTS[1:]) / 2
    cost[3:] = np.outer(np.tile(slopes, 2), _hours(data))
    lower[2], upper[:2] = -inf, np.repeat([tie.limit_kw for tie in ties], steps)
    return Program(
        cost=cost.ravel(),
        lower=lower.ravel(),
        upper=upper.ravel(),
        matrix=matrix,
        row_lower=np.zeros(matrix.shape[0]),
        row_upper=np.zeros(matrix.shape[0]),
        pairs=np.arange(2 * count).reshape(2, count),
        binaries=np.zeros(0, np.intp),
        safe=np.zeros(0),
    )


def _hours(data: SiteData) -> Floats:
    return np.tile(data.steps.hours, len(data.problem.ties))
