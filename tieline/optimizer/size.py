"""The largest problem that the planner takes on. Importing this loads no solver."""

from tieline.errors import InputError
from tieline.optimizer.problem import Problem

MOST_STEPS = 2016
"""A week of 5-minute steps."""
MOST_DECISIONS = 250_000
"""Scenarios x steps x (devices + buses + 1) over all sites, plus steps x ties."""


def refuse_if_too_large(problem: Problem) -> None:
    steps = problem.steps.count
    if steps > MOST_STEPS:
        raise InputError(
            f"horizon: it has {steps:,} steps, and at most {MOST_STEPS:,} can be planned: "
            "shorten horizon.length or lengthen horizon.step"
        )
    per_step = len(problem.ties)
    for part in problem.sites.values():
        buses = len(part.site.feeder.buses) if part.site.feeder else 0
        per_step += len(part.probabilities) * (len(part.site.devices) + buses + 1)
    if steps * per_step > MOST_DECISIONS:
        raise InputError(
            f"sites: the plan has {steps * per_step:,} decisions (scenarios x steps x devices and "
            f"buses, over all sites), and at most {MOST_DECISIONS:,} can be planned: use fewer "
            "scenarios, a longer horizon.step or a shorter horizon.length"
        )
