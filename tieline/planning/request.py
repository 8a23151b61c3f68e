"""The request that control makes for one plan of the rolling horizon."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from tieline.config.equipment import Key, tie_key
from tieline.config.site import Tie
from tieline.optimizer.problem import Problem
from tieline.planning.inputs import Inputs
from tieline.planning.live_data import LiveData


@dataclass(frozen=True)
class PlanRequest:
    """All that a rolling plan needs from the controller."""

    time: float
    live: LiveData
    shut_ties: frozenset[Key]

    def problem(self, inputs: Inputs) -> Problem:
        problem = inputs.problem(datetime.fromtimestamp(self.time, UTC), self.live)
        return replace(problem, ties=self.usable(problem.ties))

    def usable(self, ties: Iterable[Tie]) -> tuple[Tie, ...]:
        """The ties, with a limit of 0 where they are shut."""
        return tuple(
            tie.model_copy(update={"limit_kw": 0.0}) if tie_key(tie) in self.shut_ties else tie
            for tie in ties
        )
