"""Perfect foresight: the optimal dispatch for the actual series, run on the simulated plant."""

from collections.abc import Callable, Iterator, Mapping
from datetime import date, timedelta
from itertools import groupby

import numpy as np

from tieline.config.equipment import Key, cop_key, load_key, tie_key
from tieline.config.site import Config, Solver
from tieline.metering.demand import Peaks, applies, highest_of, peaks_of
from tieline.optimizer.asset_state import AssetState
from tieline.optimizer.costs import demand_kw
from tieline.optimizer.plan import Plan
from tieline.optimizer.planner import Planner
from tieline.optimizer.problem import Problem, RollingHorizon, SiteProblem, SiteState, Steps
from tieline.optimizer.size import MOST_DECISIONS, MOST_SITE_DECISIONS
from tieline.planning import Inputs
from tieline.planning.demand import peak_charges
from tieline.planning.series_catalog import generators
from tieline.series import Floats, Series
from tieline.sim.backtest.actuals import actual_series
from tieline.sim.backtest.assets import unit_of
from tieline.sim.backtest.date_range import LONGEST_WHOLE_DAYS, DateRange, instant
from tieline.sim.backtest.recorder import Run, RunRecorder
from tieline.sim.backtest.stepping_plant import stepping_plant

_SOLVER = Solver(time_limit=timedelta(seconds=20), gap=1e-5)
_RUNNING_KW = 1e-3
_MOST_STEPS = (LONGEST_WHOLE_DAYS + 1) * 100
"""The longest window with its day of look-ahead, in quarter-hours of 25-hour days."""


def run_with_foresight(
    config: Config, inputs: Inputs, period: DateRange, day_done: Callable[[], None]
) -> Run:
    """Some days at a time. Each plan sees one day further, and the last may empty the stores.

    A plan that sees only a part of a billing period shaves a peak that the rest may pass anyway.
    Where there is such a plan, a second pass takes the peaks of the first as paid.
    """
    first = _ForesightDispatch(config, inputs, period, {})
    windows = list(_windows(config, period, first.seconds))
    has_choice = any(
        not device.setpoint_is_curtailment_limit
        for site in config.sites.values()
        for device in site.devices.values()
    )
    if len(windows) == 1 or not (has_choice and _has_demand_charge(config)):
        return _run(config, inputs, period, first, day_done)
    earlier = _run(config, inputs, period, first, lambda: None)
    second = _ForesightDispatch(config, inputs, period, first.peaks)
    return min(earlier, _run(config, inputs, period, second, day_done), key=lambda run: run.cost)


def _run(
    config: Config,
    inputs: Inputs,
    period: DateRange,
    dispatch: "_ForesightDispatch",
    day_done: Callable[[], None],
) -> Run:
    recorder = RunRecorder(config, dispatch.plant, inputs)
    for days in _windows(config, period, dispatch.seconds):
        plan = dispatch.plan(
            DateRange(days[0], min(days[-1] + timedelta(2), period.after), period.zone)
        )
        for day in days:
            dispatch.execute(plan, day)
            recorder.charge({})
            recorder.close_day(day)
            day_done()
    return recorder.close()


class _ForesightDispatch:
    """Plans and their execution, on a plant that plays step means so that plans fit exactly."""

    def __init__(
        self, config: Config, inputs: Inputs, period: DateRange, peaks: Mapping[str, Peaks]
    ) -> None:
        self.seconds = _step_seconds(inputs, period)
        edges = np.arange(period.start, period.end + 1, self.seconds)
        self._kw = {key: _stepped(kw, edges) for key, kw in actual_series(inputs).items()}
        self._inputs = inputs
        self.plant = stepping_plant(config, self._kw.__getitem__, period.start)
        self._config, self._period, self._planner = config, period, Planner(most_steps=_MOST_STEPS)
        self._set_kw = {key: self.plant.read(key)["power"] for key in self.plant.record.power}
        self._switched_at: dict[Key, float] = {}
        self.peaks = {name: peaks.get(name, {}) for name in config.sites}
        """By site: those given, and those reached since."""

    def plan(self, window: DateRange) -> Plan:
        config, seconds = self._config, self.seconds
        steps = Steps(instant(window.start), seconds, round((window.end - window.start) / seconds))
        edges = steps.edges

        def kw(key: Key) -> Floats:
            return np.maximum(self._kw[key].means(edges), 0.0)

        sites = {
            name: SiteProblem(
                site,
                *self._inputs.prices(edges, site=name),
                loads_kw={carrier: kw(load_key(name, carrier)) for carrier in site.loads},
                available_kw={
                    label: np.minimum(kw(Key(name, label)), generator.range_kw[1])[None]
                    for label, generator in generators(site).items()
                },
                probabilities=np.ones(1),
                cops={
                    label: kw(cop_key(Key(name, label)))
                    for label, device in site.devices.items()
                    if device.cop_series
                },
                state=self._state(name, window),
                levy=config.levy_of(name),
                peak_charges=peak_charges(config, name, steps, self.peaks[name]),
            )
            for name, site in config.sites.items()
        }
        day_ends = (round((window.midnight(d) - window.start) / seconds) - 1 for d in window.days)
        problem = Problem(
            steps,
            sites,
            config.ties,
            config.currency,
            self._inputs.gas_prices(edges),
            solver=_SOLVER,
            rolling=RollingHorizon(
                0, tuple(day_ends), values_leftovers=window.end < self._period.end
            ),
        )
        return self._planner.dispatch(problem)

    def execute(self, plan: Plan, day: date) -> None:
        powers, edges = _powers_kw(plan), plan.problem.steps.edges
        start, end = self._period.midnight(day), self._period.midnight(day + timedelta(1))
        steps = np.flatnonzero((start <= edges[:-1]) & (edges[:-1] < end))
        for step in steps:
            for key, power_kw in powers.items():
                self._command(key, float(power_kw[step]), edges[step])
            self.plant.advance(instant(edges[step + 1]))
        for name, site in plan.sites.items():
            charges = self._config.tariff_of(name).all_demand_charges
            import_kw = demand_kw(plan.problem, name, site, plan.flows_kw)[0, steps]
            reached = peaks_of(charges, edges[steps], import_kw, self._period.zone)
            self.peaks[name] = highest_of(self.peaks[name], reached)

    def _command(self, key: Key, power_kw: float, now: float) -> None:
        if (self._set_kw.get(key, 0.0) > _RUNNING_KW) != (power_kw > _RUNNING_KW):
            self._switched_at[key] = now
        self._set_kw[key] = power_kw
        self.plant.command(key, power_kw)

    def _state(self, name: str, window: DateRange) -> SiteState:
        assets: dict[str, AssetState] = {}
        for label, device in self._config.sites[name].devices.items():
            key = Key(name, label)
            since = window.start - self._switched_at.get(key, -np.inf)
            if (state := unit_of(device).planning_state(self.plant.read(key), since)) is not None:
                assets[label] = state
        return SiteState(assets)


def _powers_kw(plan: Plan) -> Mapping[Key, Floats]:
    flows = zip(plan.problem.ties, plan.flows_kw, strict=True)
    return {
        Key(name, label): device.power_kw[0]
        for name, site in plan.sites.items()
        for label, device in site.devices.items()
    } | {tie_key(tie): flow for tie, flow in flows if tie.is_linked}


def _stepped(kw: Series | float, edges: Floats) -> Series:
    means = kw.means(edges) if isinstance(kw, Series) else np.full(len(edges) - 1, kw)
    return Series.from_edges(edges, means)


def _step_seconds(inputs: Inputs, period: DateRange) -> int:
    """An hour where no series is finer, or else a quarter of one, as the bill has it."""
    edges = np.arange(period.start, period.end + 1, 900.0)
    if (len(edges) - 1) % 4:
        return 900
    config = inputs.config
    rows = [
        inputs.gas_prices(edges),
        *(price for name in config.sites for price in inputs.prices(edges, site=name)),
        *(
            applies(charge, edges[:-1], period.zone).astype(float)
            for name in config.sites
            for charge in config.tariff_of(name).all_demand_charges
        ),
        *(_stepped(kw, edges).values for kw in actual_series(inputs).values()),
    ]
    return 900 if np.ptp(np.reshape(rows, (len(rows), -1, 4)), axis=2).max() > 1e-9 else 3600


def _has_demand_charge(config: Config) -> bool:
    return any(config.tariff_of(name).all_demand_charges for name in config.sites)


def _windows(config: Config, period: DateRange, seconds: int) -> Iterator[list[date]]:
    """Weeks, or under a demand charge the period or its months. One that is too large is cut."""
    widths = [
        len(site.devices) + len(site.feeder.buses if site.feeder else ()) + 1
        for site in config.sites.values()
    ]
    per_step = sum(widths) + len(config.ties)
    steps = min(MOST_DECISIONS // per_step, MOST_SITE_DECISIONS // max(widths), _MOST_STEPS)
    most = max(steps * seconds // (25 * 3600) - 1, 1)
    has_peak = _has_demand_charge(config)
    if has_peak and len(period.days) <= min(most, LONGEST_WHOLE_DAYS):
        yield period.days
        return
    for _, window in groupby(
        period.days, lambda day: day.month if has_peak else (day - period.first).days // 7
    ):
        days = list(window)
        yield from (days[first : first + most] for first in range(0, len(days), most))
