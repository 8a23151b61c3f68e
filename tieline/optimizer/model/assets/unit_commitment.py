"""Unit commitment: starts, stops and minimum times, for any device that is switched on and off."""

from dataclasses import dataclass
from math import ceil

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from tieline.optimizer.model.algebra import (
    Expression,
    Parameter,
    Variable,
    previous,
    total,
)
from tieline.optimizer.model.problem_data import ProblemData
from tieline.optimizer.model.stochastic import StochasticModel
from tieline.optimizer.problem import Steps
from tieline.series import Floats


@dataclass(frozen=True)
class CommitmentRules:
    """A device's minimum run and rest times, and the cost of one start."""

    min_run_seconds: float
    min_rest_seconds: float
    start_cost: float

    def windows(self, steps: Steps) -> tuple[int, int]:
        """The steps for which a start, and a stop, binds."""
        run, rest = self.min_run_seconds / steps.seconds, self.min_rest_seconds / steps.seconds
        return max(ceil(run), 1), max(ceil(rest), 1)

    def start_costs(self, on: Floats, was_on: bool) -> float:
        """The money for all starts, given [step] of 0 and 1."""
        return self.start_cost * int((np.diff(on, prepend=float(was_on)) > 0).sum())


class UnitCommitment:
    """Whether a device runs in each step, which is decided in stage one.

    on - on before = start - stop
    the starts within the last min_run <= on
    the stops within the last min_rest <= 1 - on
    """

    def __init__(self, model: StochasticModel, run_steps: int, rest_steps: int) -> None:
        self.on = model.binary(1, model.steps)
        self.start, self.stop = model.variable(1, model.steps), model.variable(1, model.steps)
        self.change = model.require(self.on - previous(self.on) == self.start - self.stop)
        self.run_from_now, self.rest_from_now = (model.parameter(1, model.steps) for _ in range(2))
        model.require(_recent(self.start, run_steps, self.run_from_now) <= self.on)
        model.require(_recent(self.stop, rest_steps, self.rest_from_now) <= 1 - self.on)
        self.start_cost = model.parameter()
        model.add_cost(self.start_cost * total(self.start, axis=1))

    def fill(
        self,
        lp: ProblemData,
        rules: CommitmentRules,
        steps: Steps,
        was_on: bool,
        since_seconds: float,
        must_run: NDArray[np.bool_],
        may_run: NDArray[np.bool_],
    ) -> Floats:
        """Set its numbers, and return whether it is on in each step if it runs least."""
        offsets, run, rest = steps.start_offsets, rules.min_run_seconds, rules.min_rest_seconds
        lp.set_parameter(self.start_cost, rules.start_cost)
        lp.set_parameter(self.run_from_now, (offsets < run) | (offsets == 0))
        lp.set_parameter(self.rest_from_now, (offsets < rest) | (offsets == 0))
        before = np.where(offsets == 0, float(was_on), 0.0)
        lp.set_row_bounds(self.change, before, before)
        if was_on and may_run[0]:
            must_run = must_run | (offsets < run - since_seconds)
        elif not was_on and must_run[0]:
            must_run = must_run | (offsets < run)
        elif not was_on:
            may_run = may_run & (offsets >= rest - since_seconds)
        lp.set_bounds(self.on, must_run, may_run)
        lp.set_feasible_values(self.on, must_run)
        return must_run.astype(float)


def _recent(events: Variable, window: int, since_now: Parameter) -> Expression:
    """[1, step], the events that still bind. One in the first step counts from now."""
    steps = events.shape[1]
    band = np.triu(np.tril(np.ones((steps, steps)), window - 1))
    band[0] = 0
    return events @ sparse.csc_array(band) + events[0, 0] * since_now
