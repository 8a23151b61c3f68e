"""The plant's state and limits for the next plan of the rolling horizon."""

from collections.abc import Mapping

from tieline.config.equipment import Key, grid_key, tie_key
from tieline.config.site import Config
from tieline.control.estimation.asset import AssetMonitor
from tieline.control.setpoint_rule import Controllability
from tieline.control.state import ControlState
from tieline.optimizer.problem import PowerLimit, SiteState
from tieline.planning.schedule import Schedule


def site_state(
    config: Config, name: str, state: ControlState, schedule: Schedule | None, now: float
) -> SiteState:
    peak = state.peaks.get(grid_key(name))
    return SiteState(
        assets={
            key.name: asset_state
            for key, monitor in state.estimator.monitors.items()
            if key.site == name and (asset_state := monitor.unit.planning_state()) is not None
        },
        power_limits={
            key.name: limit
            for key, limit in power_limits(config, state).items()
            if key.site == name
        },
        peaks=peak.peaks if peak else {},
        nominated_kw=_nominated_kw(config, name, schedule, now),
    )


def power_limits(config: Config, state: ControlState) -> dict[Key, PowerLimit]:
    """The limits that overrides, operators and faults put on the next plan."""
    found, monitors = {}, state.estimator.monitors
    for name, site in config.sites.items():
        is_metered = monitors[grid_key(name)].availability.is_up
        if (limit := state.overrides.get(grid_key(name))) is not None:
            found[grid_key(name)] = limit
        for key in (Key(name, label) for label in site.devices):
            monitor = monitors[key]
            status = Controllability(
                is_up=is_metered and monitor.availability.is_up,
                takes_setpoints=monitor.takes_setpoints,
                achievable=monitor.tracking.achievable,
                measured_kw=mean.kw if (mean := state.estimator.means.get(key)) else 0.0,
                override=state.overrides.get(key),
            )
            if limit := monitor.unit.rule.planning_limit(monitor.item, status):
                found[key] = limit
    return found


def shut_ties(config: Config, state: ControlState) -> frozenset[Key]:
    monitors = state.estimator.monitors

    def usable(key: Key) -> bool:
        monitor = monitors.get(key)
        return monitor is None or (monitor.availability.is_up and not monitor.tracking.is_stuck)

    return frozenset(
        tie_key(tie)
        for tie in config.ties
        if not all(map(usable, (tie_key(tie), *map(grid_key, tie.between))))
    )


def drifted(monitors: Mapping[Key, AssetMonitor], schedule: Schedule, now: float) -> Key | None:
    """An asset that will end this step far from its planned state."""
    target, seconds = schedule.at(now), schedule.seconds_left_in_step(now)
    for key, monitor in monitors.items():
        if key.site in target and monitor.unit.has_drifted(target[key.site], seconds):
            return key
    return None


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
