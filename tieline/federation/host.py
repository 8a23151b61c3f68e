"""The interface through which federation uses the daemon of its own site."""

from collections.abc import Callable, Collection
from typing import Concatenate, ParamSpec, Protocol, TypeVar

from tieline.clock import Clock
from tieline.config.site import Config, Tie
from tieline.planning.request import PlanRequest
from tieline.planning.worker.context import WorkerContext
from tieline.planning.worker.jobs import PlanResult

P = ParamSpec("P")
T = TypeVar("T")


class SiteHost(Protocol):
    """The solver, planning loop and controller of the one site that a federated daemon runs."""

    @property
    def config(self) -> Config: ...

    @property
    def clock(self) -> Clock: ...

    @property
    def latest_plan_request(self) -> PlanRequest | None: ...

    def make_plan_request(self, time: float) -> PlanRequest:
        """The inputs of a plan from this Unix time. They become the latest."""

    async def solve(
        self, job: Callable[Concatenate[WorkerContext, P], T], *args: P.args, **kwargs: P.kwargs
    ) -> T:
        """Run a job in the solver's process."""

    def follow(self, planned: PlanResult) -> None:
        """Make control follow this plan."""

    def request_plan(self, reason: str) -> None:
        """Ask for a new standalone plan, ahead of the schedule."""

    def record(self, text: str, level: int) -> None:
        """Log and store an event about sharing."""

    def usable_ties(self) -> Collection[Tie]:
        """The ties whose grid meter and converter are in order."""

    def worsens_limit_violation(self, sent_kw: float) -> bool:
        """Whether this flow to a neighbour adds to a grid limit that control cannot meet."""
