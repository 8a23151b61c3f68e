"""The two-stage stochastic model to which the parts of a site add their equations."""

from tieline.optimizer.model.algebra import (
    Expression,
)
from tieline.optimizer.model.linear_model import LinearModel


class StochasticModel(LinearModel):
    """A model over scenarios and steps that collects the money of each stage."""

    def __init__(self, scenarios: int, steps: int) -> None:
        super().__init__()
        self.scenarios, self.steps = scenarios, steps
        self.stage_one: list[Expression] = []
        self.stage_two: list[Expression] = []
        self.terminal_values: list[Expression] = []

    def add_cost(self, money: Expression) -> None:
        """Add money that is owed: [scenario], or [1] if it is the same in all."""
        (self.stage_one if money.shape == (1,) else self.stage_two).append(money)

    def add_terminal_value(self, value: Expression) -> None:
        """Count what is left in a scenario against its cost, although nobody pays it."""
        self.terminal_values.append(value)
