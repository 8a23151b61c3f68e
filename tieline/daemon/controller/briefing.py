"""What the planner is told about the present, and when it should be asked again."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime

from tieline.config.devices import Renewable, Storage
from tieline.config.equipment import Key, grid_key, tie_key
from tieline.config.site import Config, Tie
from tieline.daemon.control.limits import soc_after
from tieline.daemon.control.schedule import Schedule
from tieline.daemon.control.snapshot import Mode
from tieline.daemon.controller.state import State
from tieline.daemon.inputs import Inputs, Known
from tieline.daemon.watch.following import RETRY_SECONDS
from tieline.daemon.watch.watcher import Watcher
from tieline.optimizer.problem import EngineState, Hold, Problem, SiteState

_DRIFT_SOC = 0.1
_UNHEARD = (Mode.LOST, Mode.AWAITED)


@dataclass(frozen=True)
class Briefing:
    """All that a rolling plan needs from the controller."""

    time: float
    known: Known
    shut_ties: frozenset[Key]

    def problem(self, inputs: Inputs) -> Problem:
        problem = inputs.problem(datetime.fromtimestamp(self.time, UTC), self.known)
        return replace(problem, ties=self.usable(problem.ties))

    def usable(self, ties: Iterable[Tie]) -> tuple[Tie, ...]:
        """The ties, with a limit of 0 where they are shut."""
        return tuple(
            tie.model_copy(update={"limit_kw": 0.0}) if tie_key(tie) in self.shut_ties else tie
            for tie in ties
        )


def site_state(
    config: Config, name: str, state: State, schedule: Schedule | None, now: float
) -> SiteState:
    watchers = {key.name: each for key, each in state.watch.watchers.items() if key.site == name}
    peak = state.peaks.get(grid_key(name))
    return SiteState(
        soc={label: w.assumed_soc for label, w in watchers.items() if w.assumed_soc is not None},
        engines={
            label: EngineState(w.log.engine.power_kw, w.log.engine.since_seconds)
            for label, w in watchers.items()
            if w.log is not None
        },
        shifted_kwh={key.name: kwh for key, kwh in state.shifted_kwh.items() if key.site == name},
        holds={key.name: hold for key, hold in holds(config, state).items() if key.site == name},
        peak_kw=peak.in_month_of(now, config.timezone) if peak else 0.0,
        nominated_kw=_nominated_kw(config, name, schedule, now),
    )


def holds(config: Config, state: State) -> dict[Key, Hold]:
    """What the plan must leave as it is."""
    found = {}
    for name, site in config.sites.items():
        blind = state.watch.watchers[grid_key(name)].mode in _UNHEARD
        if (limit := state.overrides.get(grid_key(name))) is not None:
            found[grid_key(name)] = limit
        for key in (Key(name, label) for label in site.devices):
            if hold := _hold(state.watch.watchers[key], blind, state.overrides.get(key)):
                found[key] = hold
    return found


def shut_ties(config: Config, state: State) -> frozenset[Key]:
    watchers = state.watch.watchers

    def usable(key: Key) -> bool:
        watcher = watchers.get(key)
        return watcher is None or (watcher.mode not in _UNHEARD and not watcher.obedience.is_stuck)

    return frozenset(
        tie_key(tie)
        for tie in config.ties
        if not all(map(usable, (tie_key(tie), *map(grid_key, tie.between))))
    )


def drifted(watchers: Mapping[Key, Watcher], schedule: Schedule, now: float) -> Key | None:
    """A store that will end this step far from its planned level."""
    target, seconds = schedule.at(now), schedule.seconds_left_in_step(now)
    for name, site in target.items():
        for label, planned in site.soc.items():
            watcher = watchers.get(Key(name, label))
            if (
                watcher
                and watcher.assumed_soc is not None
                and isinstance(watcher.item.spec, Storage)
            ):
                power = site.power_kw[label]
                level = soc_after(watcher.item.spec, watcher.assumed_soc, power, seconds)
                if abs(level - planned) > _DRIFT_SOC:
                    return watcher.item.key
    return None


def _hold(watcher: Watcher, blind: bool, override: Hold | None) -> Hold | None:
    fallback = watcher.item.fallback_kw or 0.0
    unheard = blind or watcher.mode in _UNHEARD
    if isinstance(watcher.item.spec, Renewable):
        if unheard:
            return Hold(0.0, fallback)
        return None if override is None else replace(override, low_kw=0.0)
    if unheard:
        return Hold(fallback, fallback)
    low, high = watcher.item.range_kw
    if (reach := watcher.obedience.reach) is not None:
        lowest, highest = (min(max(end, low), high) for end in (reach.low_kw, reach.high_kw))
        return Hold(lowest, highest, RETRY_SECONDS)
    if not watcher.takes_setpoints:
        is_store = isinstance(watcher.item.spec, Storage)
        power = 0.0 if is_store else min(max(watcher.values.get("power", 0.0), low), high)
        return Hold(power, power)
    return override


def _nominated_kw(
    config: Config, name: str, schedule: Schedule | None, now: float
) -> tuple[float, ...]:
    notice = config.sites[name].grid.notice.total_seconds()
    if schedule is None or not notice or schedule.step_seconds != config.horizon.step.seconds:
        return ()
    declared = []
    start = now + schedule.seconds_left_in_step(now) - schedule.step_seconds
    while start < now + notice and name in (target := schedule.at(start)):
        declared.append(target[name].grid_kw)
        start += schedule.step_seconds
    return tuple(declared)
