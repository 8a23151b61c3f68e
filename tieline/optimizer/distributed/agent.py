"""One site's side of distributed planning. It is given nothing of any other site."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from time import monotonic

import numpy as np

from tieline.config.fields import Carrier
from tieline.optimizer.distributed.consensus import Flows, Quote, moved_on, whole_watts
from tieline.optimizer.distributed.subproblem import AdmmSubproblem
from tieline.optimizer.finalise import checked, comparable_standalone_costs
from tieline.optimizer.job import PlanningError, SolverCache
from tieline.optimizer.model.assembly import Assembly
from tieline.optimizer.model.compiled import ModelSolution
from tieline.optimizer.model.site_data import Penalties, SiteData
from tieline.optimizer.plan import Method, Plan, inflow_kw
from tieline.optimizer.problem import Problem, Steps
from tieline.optimizer.rounds import DispatchResult, solve
from tieline.optimizer.settlement import Settlement
from tieline.optimizer.size import refuse_if_too_large
from tieline.optimizer.solving.program import Program, Solution
from tieline.series import Floats


@dataclass
class AgentCache:
    """A site's cache between negotiations: its models, and each tie's last quote."""

    solver: SolverCache
    quotes: dict[str, tuple[Steps, Quote]] = field(default_factory=dict)


@dataclass(frozen=True)
class _FixedFlows(Assembly):
    """One site whose ties carry given flows."""

    flows_kw: Floats = field(compare=False)

    def program(self, site_data: Sequence[SiteData]) -> Program:
        program, data = super().program(site_data), site_data[0]
        metered = inflow_kw(data.problem, self.flows_kw, data.name, metered=True)
        inflows = [metered, inflow_kw(data.problem, self.flows_kw, data.name) - metered]
        columns = self.sites[0].inflow_columns
        program.lower[columns] = program.upper[columns] = inflows
        return program

    def split(self, solution: Solution) -> tuple[list[ModelSolution], Floats]:
        return super().split(solution)[0], self.flows_kw


class Agent:
    """One site's solver in ADMM.

    Its problem has one site, and ties that lead from it to its neighbours.
    Making an agent plans the site alone. The solver's time limit applies to each plan.
    """

    def __init__(self, problem: Problem, cache: AgentCache) -> None:
        refuse_if_too_large(problem)
        (self.name,) = problem.sites
        self.problem, self._began = problem, monotonic()
        self._quotes, solver = cache.quotes, cache.solver
        self._neighbours = [tie.between[1] for tie in problem.ties]
        self._data = SiteData(problem, self.name, Penalties.of(problem))
        apart = problem.alone(self.name)
        self._assembly = solver.models.assembly([replace(self._data, problem=apart)], Method.DUAL)
        self._basis = solver.last_basis(apart, self._assembly)
        alone = self._solve(self._table({}))
        if alone is None or self._basis is None:
            raise PlanningError(f"the solver found no valid plan for site {self.name}")
        solver.save_basis(apart, self._assembly, self._basis)
        self.alone = self._latest = alone

    def opening(self) -> dict[str, Quote]:
        """Where each tie stood last time, and beyond that no flow at the site's marginal price."""
        steps, unit = self.problem.steps, self._data.penalties.unit
        marginal = self.alone.sites[self.name].plan.marginal_prices[Carrier.ELECTRIC]
        quotes = {}
        for name, tie in zip(self._neighbours, self.problem.ties, strict=True):
            flow_kw, price = np.zeros(steps.count), marginal.clip(-unit, unit)
            if name in self._quotes:
                then, last = self._quotes[name]
                passed = round((steps.start - then.start).total_seconds() / steps.seconds)
                flow_kw, kept, is_covered = (
                    moved_on(values, passed, steps.count)
                    for values in (last.flow_kw, last.price, np.ones(then.count))
                )
                price = np.where(is_covered, kept, price)
            quotes[name] = Quote.first(flow_kw, price, tie.limit_kw)
        return quotes

    def offer(self, quotes: Mapping[str, Quote]) -> Flows:
        """What the site would send at these prices, drawn towards the quoted flows."""
        self._quotes |= {name: (self.problem.steps, quote) for name, quote in quotes.items()}
        return self._named(self._subproblem.offer([quotes[name] for name in self._neighbours]))

    def accept(self, flows: Flows) -> Flows:
        """The flows, cut where the site cannot carry them."""
        if self.outcome(flows) is not None:
            return flows
        return self._named(self._subproblem.most_of(self._table(flows), self._deadline))

    def outcome(self, flows: Flows) -> DispatchResult | None:
        """The dispatch for these flows, unless they leave more unmet than planning alone."""
        flows_kw = self._table(flows)
        if not flows_kw.any():
            return self.alone
        if np.array_equal(flows_kw, self._latest.flows_kw):
            return self._latest
        limits_kw = [[tie.limit_kw] for tie in self.problem.ties]
        if (np.abs(flows_kw) > limits_kw).any() or (outcome := self._solve(flows_kw)) is None:
            return None
        unmet = self.alone.sites[self.name].penalty
        noise = self.problem.solver.gap * unmet + self._data.penalties.unit / 10
        if outcome.sites[self.name].penalty > unmet + noise:
            return None
        self._latest = outcome
        return outcome

    def plan(self, outcome: DispatchResult) -> Plan:
        """The site's own checked plan, before any payment."""
        problem, penalties, own = self.problem, self._data.penalties, outcome.sites[self.name].plan
        plan = Plan(
            problem=problem,
            sites={self.name: own},
            flows_kw=outcome.flows_kw,
            standalone_costs={self.name: own.cost},
            settlement=Settlement({self.name: 0.0}),
            lower_bound=outcome.lower_bound(problem.alone(self.name), penalties),
            solve_seconds=0.0,
        )
        return replace(
            checked(plan, self._began),
            standalone_costs=comparable_standalone_costs(problem, penalties, outcome, self.alone),
            standalone={self.name: self.alone.sites[self.name].plan},
        )

    def dual_value(self, quotes: Mapping[str, Quote]) -> float:
        return self._subproblem.dual_value(np.array([quotes[n].price for n in self._neighbours]))

    @cached_property
    def _subproblem(self) -> AdmmSubproblem:
        assert self._basis is not None
        data = replace(self._data, last=self.alone.sites[self.name].plan)
        return AdmmSubproblem(self._assembly.sites[0], data, self._basis)

    @property
    def _deadline(self) -> float:
        return monotonic() + self.problem.solver.time_limit.total_seconds()

    def _solve(self, flows_kw: Floats) -> DispatchResult | None:
        fixed = _FixedFlows(self._assembly.sites, None, flows_kw)
        solved = solve(fixed, [self._data], self._basis, self._deadline, must_finish=True)
        if solved is None:
            return None
        self._basis = solved[1].basis
        return solved[0]

    def _table(self, flows: Flows) -> Floats:
        table = np.zeros((len(self._neighbours), self.problem.steps.count))
        for name, flow_kw in flows.items():
            table[self._neighbours.index(name)] = flow_kw
        return table

    def _named(self, flows_kw: Floats) -> Flows:
        return dict(zip(self._neighbours, whole_watts(flows_kw), strict=True))
