"""A back-test split into independent jobs, which can run anywhere in any order."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import timedelta

from tieline.config.site import Config
from tieline.optimizer.problem import Problem
from tieline.planning import Inputs
from tieline.planning.variants import deterministic, with_errors_scaled
from tieline.sim.backtest.assets import unit_of
from tieline.sim.backtest.config_variants import with_devices, with_grids, without_ties
from tieline.sim.backtest.date_range import DateRange
from tieline.sim.backtest.foresight import run_with_foresight
from tieline.sim.backtest.peak_shaver import PeakShaver
from tieline.sim.backtest.recorder import Run
from tieline.sim.backtest.replay import ScheduleSource, replay
from tieline.sim.backtest.rolling_planner import RollingPlanner, ending_at
from tieline.sim.backtest.rules import RuleBasedDispatch
from tieline.sim.backtest.strategy import Strategy

WARM_UP = timedelta(days=1)

_SLOWEST_FIRST = (
    Strategy.TIELINE,
    Strategy.NO_SHARING,
    Strategy.PERFECT,
    Strategy.DETERMINISTIC,
    Strategy.PEAK_SHAVER,
    Strategy.RULES,
    Strategy.PASSIVE,
)
_WITH_FORESIGHT = (Strategy.PASSIVE, Strategy.PERFECT)
_BY_RULE = {Strategy.RULES: RuleBasedDispatch, Strategy.PEAK_SHAVER: PeakShaver}


@dataclass(frozen=True)
class BacktestConditions:
    """The conditions for the strategies that forecast and plan."""

    error_scale: float = 1.0
    """Multiplies each error of a load's or a generator's forecast."""
    open_end: bool = False
    """Plans are not told where the period ends, and store for the day after it."""


@dataclass(frozen=True)
class BacktestJob:
    """One strategy over one part of the period."""

    strategy: Strategy
    part: DateRange
    whole: DateRange
    conditions: BacktestConditions


def split(
    strategies: Iterable[Strategy],
    period: DateRange,
    conditions: BacktestConditions,
    *,
    links_months: bool = False,
) -> list[BacktestJob]:
    """The jobs do not depend on who runs them, and so neither does the result.

    With `links_months` a month's peak bears on later bills, so no run is split.
    """
    return [
        BacktestJob(strategy, part, period, conditions)
        for strategy in sorted(strategies, key=_SLOWEST_FIRST.index)
        for part in ([period] if links_months or strategy in _WITH_FORESIGHT else period.parts())
    ]


def run_job(inputs: Inputs, job: BacktestJob, day_done: Callable[[], None] = lambda: None) -> Run:
    config = _plant_for(job.strategy, inputs.config)
    if job.strategy in _WITH_FORESIGHT:
        return run_with_foresight(config, inputs, job.part, day_done)

    def vary(problem: Problem) -> Problem:
        if job.conditions.error_scale != 1:
            problem = with_errors_scaled(problem, inputs, job.conditions.error_scale)
        if job.strategy is Strategy.DETERMINISTIC:
            problem = deterministic(problem)
        if not job.conditions.open_end:
            problem = ending_at(problem, job.whole.end)
        return problem if config.ties else replace(problem, ties=())

    source: ScheduleSource = (
        _BY_RULE[job.strategy](inputs) if job.strategy in _BY_RULE else RollingPlanner(inputs, vary)
    )
    warm_up_from = max(job.part.first - WARM_UP, job.whole.first)
    return replay(config, inputs, source, job.part, warm_up_from, day_done)


def _plant_for(strategy: Strategy, config: Config) -> Config:
    """Those that know the future or declare no schedule pay for no imbalance."""
    flexible = with_grids(config, exchange="flexible")
    return {
        Strategy.PASSIVE: with_devices(
            without_ties(flexible), lambda device: unit_of(device).in_passive_plant()
        ),
        Strategy.RULES: without_ties(flexible),
        Strategy.PEAK_SHAVER: without_ties(flexible),
        Strategy.NO_SHARING: without_ties(config),
        Strategy.PERFECT: flexible,
    }.get(strategy, config)
