"""A back-test of several strategies, and the comparison of their results."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from functools import reduce

from tieline.config.site import Config
from tieline.optimizer.settlement import Position, Settlement, settle_delivered
from tieline.optimizer.settlement.rounding import currency_decimals
from tieline.planning import Inputs
from tieline.sim.backtest.actuals import refuse_live_series, require_coverage
from tieline.sim.backtest.date_range import DateRange
from tieline.sim.backtest.jobs import BacktestConditions, split
from tieline.sim.backtest.lost_load import LostLoadPrice
from tieline.sim.backtest.recorder import Run
from tieline.sim.backtest.strategy import Strategy
from tieline.sim.backtest.workers import Processes, Workers

_IN_THIS_PROCESS = Processes(1)
_LEAST_ATTAINABLE = 0.01


@dataclass(frozen=True)
class Comparison:
    """A finished back-test."""

    config: Config
    period: DateRange
    conditions: BacktestConditions
    runs: Mapping[Strategy, Run]
    lost_load: Mapping[str, LostLoadPrice]
    """By site."""

    def unserved_charge(
        self, strategy: Strategy, site: str | None = None, against: Strategy = Strategy.PASSIVE
    ) -> float:
        """For the load that a strategy leaves unserved beyond another, at one site or at all."""
        if against not in self.runs:
            return 0.0
        own, other = self.runs[strategy], self.runs[against]
        return sum(
            max(price.charge(own, name) - price.charge(other, name), 0.0)
            for name, price in self.lost_load.items()
            if site in (None, name)
        )

    def saving(self, strategy: Strategy) -> float | None:
        """Against passive operation, less the charge on unserved load."""
        if (passive := self.runs.get(Strategy.PASSIVE)) is None:
            return None
        return passive.cost - self.runs[strategy].cost - self.unserved_charge(strategy)

    def captured(self, strategy: Strategy) -> float | None:
        """Its saving as a share of what perfect foresight saves, if that saves anything."""
        saving = self.saving(strategy)
        most = self.saving(Strategy.PERFECT) if Strategy.PERFECT in self.runs else None
        if saving is None or most is None or most < _LEAST_ATTAINABLE:
            return None
        return saving / most

    def site_cost(self, strategy: Strategy, name: str) -> float | None:
        """Before payments between sites."""
        run = self.runs.get(strategy)
        return None if run is None else sum(day.cost for day in run.site_days(name))

    @property
    def settlement(self) -> Settlement | None:
        """Of the whole period at once. With ties it needs the run without sharing."""
        if not self.config.ties:
            return Settlement(dict.fromkeys(self.config.sites, 0.0))
        positions = {}
        for name in self.config.sites:
            if (alone := self.site_cost(Strategy.NO_SHARING, name)) is None:
                return None
            days = self.runs[Strategy.TIELINE].site_days(name)
            positions[name] = Position(
                alone,
                sum(day.cost for day in days),
                sum(day.received_kwh for day in days),
                sum(day.sent_kwh for day in days),
            )
        return settle_delivered(positions, currency_decimals(self.config.currency))


@dataclass(frozen=True)
class Backtest:
    """A site file whose series cover a period."""

    inputs: Inputs
    period: DateRange
    conditions: BacktestConditions

    @classmethod
    def prepare(
        cls, config: Config, first: date, after: date, conditions: BacktestConditions
    ) -> "Backtest":
        refuse_live_series(config)
        # Of neighbours with daemons of their own the file knows nothing, so its site runs alone.
        config = config.model_copy(update={"ties": config.inner_ties})
        inputs, period = (
            Inputs.load(config, watch=False),
            DateRange(first, after, config.timezone),
        )
        require_coverage(inputs, period)
        return cls(replace(inputs, needed_until=period.end), period, conditions)

    def run(
        self,
        others: Iterable[Strategy] = Strategy,
        workers: Workers = _IN_THIS_PROCESS,
        progress: Callable[[int, int], None] = lambda done, total: None,
    ) -> Comparison:
        """Run Tieline and the others. `progress` is told the days done and the days in all."""
        config, strategies = self.inputs.config, {Strategy.TIELINE, *others}
        if not config.ties:
            strategies.discard(Strategy.NO_SHARING)
        tariffs = [config.tariff_of(name) for name in config.sites]
        if not any(tariff.all_demand_charges for tariff in tariffs):
            strategies.discard(Strategy.PEAK_SHAVER)
        links_months = any(tariff.links_months for tariff in tariffs)
        jobs = split(strategies, self.period, self.conditions, links_months=links_months)
        total = len(strategies) * len(self.period.days)
        progress(0, total)
        parts = workers.run(self.inputs, jobs, lambda done: progress(done, total))
        runs = {
            strategy: reduce(
                Run.then,
                (part for job, part in zip(jobs, parts, strict=True) if job.strategy is strategy),
            )
            for strategy in Strategy
            if strategy in strategies
        }
        lost_load = {n: LostLoadPrice.of(self.inputs, self.period, n) for n in config.sites}
        return Comparison(config, self.period, self.conditions, runs, lost_load)
