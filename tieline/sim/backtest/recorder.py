"""The costs, energies and violations of a run, from the plant's own record and bill."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import date

import numpy as np

from tieline.config.equipment import Key
from tieline.config.site import Config
from tieline.series import Floats
from tieline.sim.plant import Bill, Cost, Kind, Plant
from tieline.sim.plant.bill import PriceSource

COSTS = tuple(field.name for field in fields(Cost))


@dataclass(frozen=True)
class SiteDayResult:
    """One site's local day."""

    costs: Mapping[str, float]
    """By the parts of `Cost`."""
    curtailed_kwh: float
    unserved_kwh: float
    received_kwh: float
    sent_kwh: float

    @property
    def cost(self) -> float:
        return sum(self.costs.values())


@dataclass(frozen=True)
class ViolationStats:
    """How often, how long and how far one limit was broken."""

    count: int = 0
    longest_seconds: float = 0.0
    worst: float = 0.0
    """In the unit of the limit's kind."""

    def __add__(self, other: "ViolationStats") -> "ViolationStats":
        longest = max(self.longest_seconds, other.longest_seconds)
        return ViolationStats(self.count + other.count, longest, max(self.worst, other.worst))


@dataclass(frozen=True)
class Run:
    """One strategy over some days."""

    days: Mapping[date, Mapping[str, SiteDayResult]]
    peak_kw: Mapping[str, float]
    """Each site's highest quarter-hour of buying."""
    violations: Mapping[tuple[Kind, Key], ViolationStats]
    opening_kwh: Mapping[Key, float]
    closing_kwh: Mapping[Key, float]
    """In each store."""
    plans: int = 0
    failed_plans: int = 0
    seam_kwh: float = 0.0
    """By how much the stores differ where one part ends and the next begins, summed."""

    def then(self, later: "Run") -> "Run":
        jump_kwh = sum(abs(later.opening_kwh[key] - kwh) for key, kwh in self.closing_kwh.items())
        return Run(
            {**self.days, **later.days},
            {name: max(kw, later.peak_kw[name]) for name, kw in self.peak_kw.items()},
            {
                limit: self.violations.get(limit, ViolationStats())
                + later.violations.get(limit, ViolationStats())
                for limit in self.violations.keys() | later.violations.keys()
            },
            self.opening_kwh,
            later.closing_kwh,
            self.plans + later.plans,
            self.failed_plans + later.failed_plans,
            self.seam_kwh + later.seam_kwh + jump_kwh,
        )

    @property
    def daily_costs(self) -> Floats:
        return np.array([sum(site.cost for site in day.values()) for day in self.days.values()])

    @property
    def cost(self) -> float:
        return float(self.daily_costs.sum())

    @property
    def limit_violations(self) -> int:
        return sum(stats.count for stats in self.violations.values())

    @property
    def unserved_kwh(self) -> float:
        """0 if no load ever lacked more than the plant's tolerance, which is only rounding."""
        has_lacked = any(kind is Kind.UNSERVED for kind, _ in self.violations)
        return sum(day.unserved_kwh for day in self.site_days()) if has_lacked else 0.0

    def site_days(self, name: str | None = None) -> Sequence[SiteDayResult]:
        """Those of one site, or of all."""
        days = self.days.values()
        return [site for day in days for each, site in day.items() if name in (None, each)]


class RunRecorder:
    """Collects a run's results, from the time that it is created."""

    def __init__(self, config: Config, plant: Plant, prices: PriceSource) -> None:
        plant.record.drain(to_now=True)
        self._plant = plant
        self._bill = Bill(config, prices)
        self._days: dict[date, dict[str, SiteDayResult]] = {}
        self._opened, self._earlier_counts = plant.now, plant.record.counts.copy()
        self._opening_kwh = plant.stored_kwh()
        self._totals = self._running_totals()

    def charge(self, firm_kw: Mapping[str, float]) -> None:
        """Bill the time since the last call, in which firm sites had scheduled `firm_kw`."""
        self._bill.add(self._plant.record.drain(to_now=True), firm_kw)

    def close_day(self, day: date) -> None:
        """All must have been charged."""
        before, self._totals = self._totals, self._running_totals()
        self._days[day] = {}
        for name, totals in self._totals.items():
            *costs, curtailed, unserved, received, sent = (totals - before[name]).tolist()
            by_part = dict(zip(COSTS, costs, strict=True))
            self._days[day][name] = SiteDayResult(by_part, curtailed, unserved, received, sent)

    def close(self) -> Run:
        record = self._plant.record
        violations = {
            limit: ViolationStats(count)
            for limit, count in (record.counts - self._earlier_counts).items()
        }
        for each in record.violations():
            limit, before = (each.kind, each.key), (self._opened - each.start).total_seconds()
            if before <= 0 or before < each.seconds:
                # One that began before the opening and goes on is not among the counts.
                seen = ViolationStats(int(before > 0), each.seconds - max(before, 0.0), each.worst)
                violations[limit] = violations.get(limit, ViolationStats()) + seen
        return Run(
            self._days, self._bill.peak_kw, violations, self._opening_kwh, self._plant.stored_kwh()
        )

    def _running_totals(self) -> dict[str, Floats]:
        energy, bill = self._plant.record.totals(), self._bill

        def of_site(name: str) -> list[float]:
            lost = (energy.curtailed_kwh, energy.unserved_kwh)
            return [
                *(getattr(bill.sites[name], part) for part in COSTS),
                *(sum(kwh for key, kwh in each.items() if key.site == name) for each in lost),
                bill.received_kwh[name],
                bill.sent_kwh[name],
            ]

        return {name: np.array(of_site(name)) for name in bill.sites}
