"""Metrics of planning, and of the plan that control follows."""

from collections.abc import Callable, Mapping
from typing import Any

from tieline.api.metrics.definition import Definition, each, single
from tieline.api.status import Status


def _of_plan(name: str, text: str, read: Callable[[Mapping[str, Any]], float | None]) -> Definition:
    def value(status: Status) -> float | None:
        document = status.plan.document
        return None if document is None else read(document)

    return single(name, text, value)


def _of_sites(name: str, text: str, key: str) -> Definition:
    def values(status: Status) -> dict[str, float | None]:
        document = status.plan.document
        sites = {} if document is None else document["sites"]
        return {site: figures[key] for site, figures in sites.items()}

    return each("site", name, text, values)


def _age_seconds(status: Status) -> float | None:
    made_at = status.plan.made_at
    return None if made_at is None else status.now - made_at


DEFINITIONS = (
    single("plans_total", "Plans made.", lambda status: status.plan.made),
    single(
        "plan_failures_total",
        "Attempts that gave no plan.",
        lambda status: status.plan.failed,
    ),
    single(
        "plan_available",
        "1 while a plan covers the present.",
        lambda status: bool(status.target),
    ),
    single("plan_age_seconds", "The time since the plan was made.", _age_seconds),
    single(
        "replan_interval_seconds",
        "The setting control.replan.",
        lambda status: status.config.control.replan.total_seconds(),
    ),
    _of_plan("plan_solve_seconds", "How long the plan took.", lambda plan: plan["solve_seconds"]),
    _of_plan(
        "plan_gap_ratio",
        "The largest share of the cost that a better plan could save.",
        lambda plan: plan["gap"],
    ),
    _of_plan(
        "plan_estimated_steps",
        "Steps whose price is an estimate.",
        lambda plan: len(plan["estimated_steps"]),
    ),
    _of_sites(
        "plan_cooperative_cost", "The cost over the horizon, before payments.", "cooperative_cost"
    ),
    _of_sites("plan_standalone_cost", "The same without sharing.", "standalone_cost"),
    _of_sites("plan_payment", "The payment to the other sites over the horizon.", "payment"),
    _of_sites("plan_unserved_kwh", "Load that the plan cannot serve.", "unserved_kwh"),
)
