"""Shapley values and the core: what each group of sites could achieve on its own."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from math import comb
from typing import TypeAlias

from tieline.errors import InputError
from tieline.optimizer.settlement.rounding import round_to_zero_sum

Group: TypeAlias = frozenset[str]

MAX_SITES = 8
"""Up to 255 groups need a plan each."""


@dataclass(frozen=True)
class Breakaway:
    """A group that would pay less if it left and shared only within itself."""

    sites: tuple[str, ...]
    gain: float


@dataclass(frozen=True)
class Fairness:
    """A second opinion on a settlement."""

    shapley_costs: Mapping[str, float]
    """The cost that each site adds, averaged over all orders in which the sites could join."""
    shapley_payments: Mapping[str, float]
    breakaways: tuple[Breakaway, ...]
    """Largest gain first. With none, the settlement is in the core."""


def connected_parts(group: Iterable[str], ties: Sequence[tuple[str, str]]) -> set[Group]:
    """Split a group into the parts that its own ties hold together."""
    part_of = {name: frozenset([name]) for name in group}
    for first, second in ties:
        if first in part_of and second in part_of:
            joined = part_of[first] | part_of[second]
            part_of.update(dict.fromkeys(joined, joined))
    return set(part_of.values())


def connected_groups(sites: Sequence[str], ties: Sequence[tuple[str, str]]) -> list[Group]:
    """The groups that need a plan. Any other costs the sum of its parts."""
    if len(sites) > MAX_SITES:
        raise InputError(
            f"Shapley values need a plan for each group of sites, so they take up to {MAX_SITES}"
            f" sites, and there are {len(sites)}: plan without them"
        )
    return [group for group in _groups(sites) if len(connected_parts(group, ties)) == 1]


def judge(
    cooperative_costs: Mapping[str, float],
    payments: Mapping[str, float],
    cost_of: Callable[[Group], float],
    tolerance: float,
    decimals: int = 2,
) -> Fairness:
    """Compare payments with Shapley values, and find groups that gain over `tolerance` by leaving.

    `cost_of` gives the cost of a group on its own, and is asked for all groups but the whole.
    """
    sites = list(cooperative_costs)
    *smaller, whole = _groups(sites)
    costs = {group: cost_of(group) for group in smaller}
    costs |= {frozenset(): 0.0, whole: sum(cooperative_costs.values())}
    shapley = {
        name: sum(
            (cost - costs[group - {name}]) / (len(sites) * comb(len(sites) - 1, len(group) - 1))
            for group, cost in costs.items()
            if name in group
        )
        for name in sites
    }
    units = round_to_zero_sum({n: shapley[n] - cooperative_costs[n] for n in sites}, decimals)
    gains = {g: sum(cooperative_costs[n] + payments[n] for n in g) - costs[g] for g in smaller}
    return Fairness(
        shapley,
        {name: units[name] / 10**decimals for name in sites},
        tuple(
            Breakaway(tuple(name for name in sites if name in group), gains[group])
            for group in sorted(smaller, key=lambda group: -gains[group])
            if gains[group] > tolerance
        ),
    )


def _groups(sites: Sequence[str]) -> list[Group]:
    sizes = range(1, len(sites) + 1)
    return [frozenset(group) for size in sizes for group in combinations(sites, size)]
