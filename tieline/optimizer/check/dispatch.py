"""One site's dispatch, with the quantities that several parts of the check need."""

from math import inf

import numpy as np

from tieline.optimizer.plan import Plan
from tieline.series import Floats


class SiteDispatch:
    """One site's part of a plan and of its problem."""

    def __init__(self, plan: Plan, name: str) -> None:
        self.problem, self.site, self.plan = (
            plan.problem,
            plan.problem.sites[name],
            plan.sites[name],
        )
        self.name, steps = name, self.problem.steps
        edges = np.maximum(np.arange(steps.count + 1.0) * steps.seconds - steps.elapsed_seconds, 0)
        self.start_seconds: Floats = edges[:-1]
        """[step], from now until the step begins."""
        self.hours: Floats = np.diff(edges) / 3600
        """[step]"""
        flows = zip(self.problem.ties, plan.flows_kw, strict=True)
        self.ties = [(tie, flow) for tie, flow in flows if name in tie.between]
        """The site's own ties, each with its flow."""
        self.inflow_kw = np.zeros(steps.count) + self.site.received_kw
        """[step], the net inflow from all neighbours."""
        self.metered_kw = self.plan.grid_kw + self.site.received_kw
        """[scenario, step], at the point of common coupling: the exchange and the virtual ties."""
        for tie, flow in self.ties:
            towards = flow if name == tie.between[1] else -flow
            arriving = towards - tie.loss_fraction * np.maximum(towards, 0)
            self.inflow_kw += arriving
            if not tie.is_linked:
                self.metered_kw += arriving

    def power_limit_kw(self, name: str) -> tuple[Floats, Floats]:
        """[step], the lowest and the highest power that is asked of a device, or of `grid`."""
        low, high = np.full(len(self.hours), -inf), np.full(len(self.hours), inf)
        if limit := self.site.state.power_limits.get(name):
            count = np.searchsorted(self.start_seconds, limit.seconds)
            low[:count], high[:count] = limit.low_kw, limit.high_kw
        return low, high

    def nearest_to_limit_kw(
        self, name: str, lowest: Floats | float, highest: Floats | float
    ) -> tuple[Floats, Floats]:
        """The part of a possible range that keeps a power limit, or else its nearest end."""
        low, high = self.power_limit_kw(name)
        return np.clip(low, lowest, highest), np.clip(high, lowest, highest)

    def energy_kwh(self, power_kw: Floats) -> Floats:
        """[...] from [..., step]."""
        energy: Floats = (power_kw * self.hours).sum(axis=-1)
        return energy
