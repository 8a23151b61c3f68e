"""What the planner is told about the present, and when it should be asked again."""

from collections.abc import Mapping
from dataclasses import replace

from tieline.config.devices import Renewable, Storage
from tieline.config.equipment import Key, grid_key, tie_key
from tieline.config.site import Config
from tieline.control.estimation.asset import AssetMonitor
from tieline.control.estimation.tracking import RETRY_SECONDS
from tieline.control.limits import soc_after
from tieline.control.snapshot import Availability
from tieline.control.state import ControlState
from tieline.optimizer.asset_state import AssetState, ChpState, ShiftableLoadState, StorageState
from tieline.optimizer.problem import PowerLimit, SiteState
from tieline.planning.schedule import Schedule

_DRIFT_SOC = 0.1
_UNHEARD = (Availability.LOST, Availability.AWAITED)


def site_state(
    config: Config, name: str, state: ControlState, schedule: Schedule | None, now: float
) -> SiteState:
    monitors = {
        key.name: each for key, each in state.estimator.monitors.items() if key.site == name
    }
    peak = state.peaks.get(grid_key(name))
    assets: dict[str, AssetState] = {}
    for label, monitor in monitors.items():
        if monitor.assumed_soc is not None:
            assets[label] = StorageState(monitor.assumed_soc)
        elif monitor.log is not None:
            assets[label] = ChpState(monitor.log.engine.power_kw, monitor.log.engine.since_seconds)
        elif (shifted_kwh := state.shifted_kwh.get(Key(name, label))) is not None:
            assets[label] = ShiftableLoadState(shifted_kwh)
    return SiteState(
        assets=assets,
        power_limits={
            key.name: hold for key, hold in power_limits(config, state).items() if key.site == name
        },
        peak_kw=peak.in_month_of(now, config.timezone) if peak else 0.0,
        nominated_kw=_nominated_kw(config, name, schedule, now),
    )


def power_limits(config: Config, state: ControlState) -> dict[Key, PowerLimit]:
    """What the plan must leave as it is."""
    found = {}
    for name, site in config.sites.items():
        blind = state.estimator.monitors[grid_key(name)].mode in _UNHEARD
        if (limit := state.overrides.get(grid_key(name))) is not None:
            found[grid_key(name)] = limit
        for key in (Key(name, label) for label in site.devices):
            if hold := _hold(state.estimator.monitors[key], blind, state.overrides.get(key)):
                found[key] = hold
    return found


def shut_ties(config: Config, state: ControlState) -> frozenset[Key]:
    monitors = state.estimator.monitors

    def usable(key: Key) -> bool:
        monitor = monitors.get(key)
        return monitor is None or (monitor.mode not in _UNHEARD and not monitor.tracking.is_stuck)

    return frozenset(
        tie_key(tie)
        for tie in config.ties
        if not all(map(usable, (tie_key(tie), *map(grid_key, tie.between))))
    )


def drifted(monitors: Mapping[Key, AssetMonitor], schedule: Schedule, now: float) -> Key | None:
    """A store that will end this step far from its planned level."""
    target, seconds = schedule.at(now), schedule.seconds_left_in_step(now)
    for name, site in target.items():
        for label, planned in site.soc.items():
            monitor = monitors.get(Key(name, label))
            if (
                monitor
                and monitor.assumed_soc is not None
                and isinstance(monitor.item.spec, Storage)
            ):
                power = site.power_kw[label]
                level = soc_after(monitor.item.spec, monitor.assumed_soc, power, seconds)
                if abs(level - planned) > _DRIFT_SOC:
                    return monitor.item.key
    return None


def _hold(monitor: AssetMonitor, blind: bool, override: PowerLimit | None) -> PowerLimit | None:
    fallback = monitor.item.fallback_kw or 0.0
    unheard = blind or monitor.mode in _UNHEARD
    if isinstance(monitor.item.spec, Renewable):
        if unheard:
            return PowerLimit(0.0, fallback)
        return None if override is None else replace(override, low_kw=0.0)
    if unheard:
        return PowerLimit(fallback, fallback)
    low, high = monitor.item.range_kw
    if (reach := monitor.tracking.reach) is not None:
        lowest, highest = (min(max(end, low), high) for end in (reach.low_kw, reach.high_kw))
        return PowerLimit(lowest, highest, RETRY_SECONDS)
    if not monitor.takes_setpoints:
        is_store = isinstance(monitor.item.spec, Storage)
        power = 0.0 if is_store else min(max(monitor.values.get("power", 0.0), low), high)
        return PowerLimit(power, power)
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
