"""The jobs that the daemon runs in its worker."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any

from tieline.config.equipment import Key
from tieline.optimizer.document import plan_document
from tieline.optimizer.plan import Plan
from tieline.planning.forecast_errors import expected_kw
from tieline.planning.request import PlanRequest
from tieline.planning.schedule import Schedule, schedule_of
from tieline.planning.worker.context import WorkerContext
from tieline.series import Floats


@dataclass(frozen=True)
class PlanResult:
    """A checked plan, in the forms that the daemon uses."""

    schedule: Schedule
    document: str
    edges: Floats
    expected_kw: Mapping[Key, Floats]

    @cached_property
    def parsed(self) -> Mapping[str, Any]:
        """The document as data. Parsing holds up the control loop, so it is done once."""
        data: Mapping[str, Any] = json.loads(self.document)
        return data

    @classmethod
    def of(cls, plan: Plan) -> "PlanResult":
        document = json.dumps(plan_document(plan), allow_nan=False, separators=(",", ":"))
        return cls(schedule_of(plan), document, plan.problem.steps.edges, expected_kw(plan.problem))


def make_plan(context: WorkerContext, plan_request: PlanRequest) -> PlanResult:
    return PlanResult.of(context.planner.plan(plan_request.problem(context.inputs)))


def find_gaps(context: WorkerContext, at: datetime) -> list[str]:
    return context.inputs.gaps(at)
