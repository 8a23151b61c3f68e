"""The model of a site, as its parts see it."""

from tieline.optimizer.model.algebra import Expression, LinearModel


class StochasticModel(LinearModel):
    """A model over scenarios and steps that collects the money of each stage."""

    def __init__(self, scenarios: int, steps: int) -> None:
        super().__init__()
        self.scenarios, self.steps = scenarios, steps
        self.stage_one: list[Expression] = []
        self.stage_two: list[Expression] = []
        self.credits: list[Expression] = []

    def pay(self, money: Expression) -> None:
        """Owe money: [scenario], or [1] if it is the same in all."""
        (self.stage_one if money.shape == (1,) else self.stage_two).append(money)

    def credit(self, worth: Expression) -> None:
        """Count what is left in a scenario against its cost, although nobody pays it."""
        self.credits.append(worth)
