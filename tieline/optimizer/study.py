"""Studies of many plans: the cost of robustness, and the fairness of a settlement."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from tieline.config.site import PriceUncertainty, RenewableUncertainty
from tieline.optimizer.costs import scenario_costs, worst_case
from tieline.optimizer.plan import Plan, SitePlan
from tieline.optimizer.planner import Planner
from tieline.optimizer.problem import Problem, radii
from tieline.optimizer.settlement import settle
from tieline.optimizer.settlement.groups import (
    Fairness,
    Group,
    connected_groups,
    connected_parts,
    judge,
)
from tieline.optimizer.settlement.rounding import currency_decimals
from tieline.series import Floats

Progress = Callable[[int, int], None]
"""Called with the plans done and the plans in all."""

CONFIDENCES_L1 = (0.2, 0.5, 0.95)
CONFIDENCES_LINF = (0.5, 0.9, 0.99)
_PAPERS_HOURS = 5.0
_PAPERS_DEVIATION_SHARE = 0.2
"""Of the mean buying price."""


@dataclass(frozen=True)
class Caution:
    """The settings that make a plan more or less robust."""

    deviation_per_kwh: float
    hours: float
    confidence_l1: float
    confidence_linf: float


@dataclass(frozen=True)
class Study:
    """The paper's Tables 2 to 5."""

    base: Plan
    base_caution: Caution
    price_deviation: dict[Caution, Plan]
    uncertain_hours: dict[Caution, Plan]
    confidence: dict[Caution, Plan]


def run_study(
    problem: Problem,
    renewables: RenewableUncertainty,
    progress: Progress,
    deviations: Sequence[float] = (),
    hours: Sequence[float] = (),
) -> Study:
    """Vary one kind of caution at a time, by default in the paper's proportions."""
    price = problem.price_uncertainty
    base = Caution(
        price.deviation_per_kwh, price.hours, renewables.confidence_l1, renewables.confidence_linf
    )
    horizon = float(problem.steps.hours.sum())
    mean_price = np.mean([abs(site.buy).mean() for site in problem.sites.values()])
    centre = replace(
        base,
        deviation_per_kwh=base.deviation_per_kwh
        or float(f"{_PAPERS_DEVIATION_SHARE * mean_price:.1g}"),
        hours=base.hours or min(_PAPERS_HOURS, horizon / 3),
    )
    deviations = deviations or [round(centre.deviation_per_kwh * k, 9) for k in (1, 1.5, 2)]
    hours = hours or [round(min(centre.hours, horizon / 3) * k, 9) for k in (1, 2, 3)]
    tables = (
        [replace(centre, deviation_per_kwh=value) for value in sorted(deviations)],
        [replace(centre, hours=value) for value in sorted(hours)],
        [
            replace(base, confidence_l1=l1, confidence_linf=linf)
            for linf, l1 in product(CONFIDENCES_LINF, CONFIDENCES_L1)
        ],
    )
    problems = {
        caution: _with_caution(problem, base, caution)
        for table in ([base], *tables)
        for caution in table
    }
    planner = Planner()
    found: list[Plan] = []
    for varied in problems.values():
        progress(len(found), len(problems))
        found.append(planner.plan(varied))
    progress(len(found), len(problems))
    best = {caution: _cheapest(varied, found) for caution, varied in problems.items()}
    return Study(best[base], base, *({c: best[c] for c in table} for table in tables))


def groups_to_plan(problem: Problem) -> list[Group]:
    """Raises `InputError` if there are too many sites."""
    groups = connected_groups(list(problem.sites), [tie.between for tie in problem.ties])
    return [group for group in groups if 1 < len(group) < len(problem.sites)]


def assess_fairness(plan: Plan, planner: Planner, progress: Progress) -> Fairness:
    """Plan each group of sites on its own, and compare the settlement with that."""
    problem = plan.problem
    gains = {frozenset([name]): 0.0 for name in problem.sites}
    groups = groups_to_plan(problem)
    for done, group in enumerate(groups):
        progress(done, len(groups))
        own = planner.plan(
            replace(
                problem,
                sites={name: site for name, site in problem.sites.items() if name in group},
                ties=tuple(tie for tie in problem.ties if group.issuperset(tie.between)),
            )
        )
        gains[group] = sum(own.standalone_costs.values()) - own.total_cost
    progress(len(groups), len(groups))

    def cost_of(group: Group) -> float:
        parts = connected_parts(group, [tie.between for tie in problem.ties])
        return sum(plan.standalone_costs[name] for name in group) - sum(gains[p] for p in parts)

    decimals = currency_decimals(problem.currency)
    # A gain within the plan's own distance from the optimum, or within rounding, proves nothing.
    tolerance = plan.total_cost - plan.lower_bound + len(problem.sites) / 10**decimals
    costs = {name: site.cost for name, site in plan.sites.items()}
    return judge(costs, plan.settlement.payments, cost_of, tolerance, decimals)


def _with_caution(problem: Problem, base: Caution, caution: Caution) -> Problem:
    """The radii are scaled, since their ratio in equation 35 needs no count of days."""
    sites = {}
    for name, site in problem.sites.items():
        old, new = (
            radii(len(site.probabilities), 1, c.confidence_l1, c.confidence_linf)
            for c in (base, caution)
        )
        sites[name] = replace(
            site,
            radius_l1=site.radius_l1 * (new[0] / old[0]),
            radius_linf=site.radius_linf * (new[1] / old[1]),
        )
    price = PriceUncertainty(deviation_per_kwh=caution.deviation_per_kwh, hours=caution.hours)
    return replace(problem, sites=sites, price_uncertainty=price)


def _cheapest(problem: Problem, plans: Sequence[Plan]) -> Plan:
    """The best of all plans found, priced under this problem's caution.

    Caution changes a dispatch's cost but not its validity. Choosing from one pool thus keeps the
    solver's gap from making more caution look cheaper.
    """

    def priced(problem: Problem, name: str, site: SitePlan, flows_kw: Floats) -> SitePlan:
        costs = scenario_costs(problem, name, site, flows_kw)
        weights = worst_case(problem.sites[name], costs)
        return replace(site, cost=float(weights @ costs), worst_case_probabilities=weights)

    def alone(name: str, plan: Plan) -> float:
        site = plan.standalone[name]
        change = priced(problem.alone(name), name, site, plan.flows_kw[:0]).cost - site.cost
        return plan.standalone_costs[name] + change

    candidates = (
        replace(
            plan, sites={n: priced(problem, n, s, plan.flows_kw) for n, s in plan.sites.items()}
        )
        for plan in plans
    )
    best = replace(
        min(candidates, key=lambda plan: plan.total_cost),
        problem=problem,
        standalone_costs={name: min(alone(name, plan) for plan in plans) for name in problem.sites},
    )
    return replace(best, settlement=settle(best.positions, currency_decimals(problem.currency)))
