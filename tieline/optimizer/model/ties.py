"""The ties between sites."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tieline.optimizer.model.algebra import (
    multiply,
    total,
)
from tieline.optimizer.model.compiled import CompiledModel, ModelSolution
from tieline.optimizer.model.linear_model import LinearModel
from tieline.optimizer.model.problem_data import ProblemData
from tieline.optimizer.model.site_data import Penalties
from tieline.optimizer.problem import Problem
from tieline.optimizer.solving.program import Program
from tieline.series import Floats


@dataclass(frozen=True)
class Topology:
    """All that shapes the ties' equations. Each site has two ends: virtual ties, and converters."""

    sites: int
    steps: int
    ties: tuple[tuple[int, int, float], ...]
    """Each tie's two ends, and its loss."""

    @classmethod
    def of(cls, problem: Problem) -> Self:
        first_end = {name: 2 * index for index, name in enumerate(problem.sites)}
        ties = []
        for tie in problem.ties:
            first, second = (first_end[name] + tie.is_linked for name in tie.between)
            ties.append((first, second, tie.loss_fraction))
        return cls(len(problem.sites), problem.steps.count, tuple(ties))


class TieModel:
    """Stage-one flows (equations 23 and 24).

    flow = forward - backward, of which one is 0, each at most the limit
    a site's inflow = the sum of (1 - loss) x what is sent to it - what it sends
    """

    def __init__(self, topology: Topology) -> None:
        model, shape = LinearModel(), (len(topology.ties), topology.steps)
        self.forward, self.backward = model.exclusive_pair(*shape)
        self.price = model.parameter(*shape)
        model.minimise(total(multiply(self.price, self.forward + self.backward)))
        forward, backward = np.zeros((2, 2 * topology.sites, len(topology.ties)))
        for tie, (first, second, loss) in enumerate(topology.ties):
            forward[[first, second], tie] = -1, 1 - loss
            backward[[second, first], tie] = -1, 1 - loss
        # A joint program subtracts each site's inflow from these rows.
        inflows = model.require(forward @ self.forward + backward @ self.backward == 0)
        self.compiled = CompiledModel(model)
        self.inflow_rows = self.compiled.rows(inflows)

    def program(self, problem: Problem, penalties: Penalties) -> Program:
        lp = ProblemData(self.compiled)
        limits = np.array([[tie.limit_kw] for tie in problem.ties])
        lp.set_bounds(self.forward, 0, limits)
        lp.set_bounds(self.backward, 0, limits)
        fees = np.outer([tie.fee_per_kwh for tie in problem.ties], problem.steps.hours)
        lp.set_parameter(self.price, fees + penalties.sharing * problem.steps.seconds / 3600)
        return lp.program()

    def read(self, solution: ModelSolution) -> Floats:
        """[tie, step]"""
        return solution.value(self.forward) - solution.value(self.backward)
