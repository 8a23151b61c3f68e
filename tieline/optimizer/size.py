"""The largest problem that the planner takes on. Importing this loads no solver."""

from tieline.errors import InputError
from tieline.optimizer.problem import Problem

MOST_STEPS = 2016
"""A week of 5-minute steps."""
MOST_DECISIONS, MOST_SITE_DECISIONS = 250_000, 100_000
"""Scenarios x steps x (devices + buses + 1): over all sites with steps x ties, and at each."""


def refuse_if_too_large(problem: Problem, most_steps: int = MOST_STEPS) -> None:
    steps = problem.steps.count
    if steps > most_steps:
        raise InputError(
            f"horizon: it has {steps:,} steps, and at most {most_steps:,} can be planned: "
            "shorten horizon.length or lengthen horizon.step"
        )
    total = steps * len(problem.ties)
    for name, part in problem.sites.items():
        buses = len(part.site.feeder.buses) if part.site.feeder else 0
        decisions = len(part.probabilities) * steps * (len(part.site.devices) + buses + 1)
        _refuse_above(f"sites.{name}", decisions, MOST_SITE_DECISIONS)
        total += decisions
    _refuse_above("sites", total, MOST_DECISIONS)


def _refuse_above(place: str, decisions: int, most: int) -> None:
    if decisions > most:
        raise InputError(
            f"{place}: the plan has {decisions:,} decisions here (scenarios x steps x devices and "
            f"buses), and at most {most:,} can be planned: use fewer scenarios, a longer "
            "horizon.step or a shorter horizon.length"
        )
