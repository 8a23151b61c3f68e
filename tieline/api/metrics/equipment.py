"""Metrics of meters, loads, devices and ties."""

from collections.abc import Callable, Mapping
from typing import TypeAlias

from tieline.api.documents import present_kw
from tieline.api.metrics.definition import WATTS_PER_KW, Definition, Samples
from tieline.config.equipment import Equipment, Key, tie_key
from tieline.control.estimation.asset import AssetMonitor
from tieline.control.snapshot import Availability
from tieline.daemon.runtime import Runtime

LABELS = ("site", "device", "kind", "carrier")
_ByKey: TypeAlias = Callable[[Runtime], Mapping[Key, float | None]]


def _labels(item: Equipment) -> tuple[str, ...]:
    return (*item.key, item.kind, item.carrier)


def _each(name: str, text: str, read: _ByKey, scale: float = 1) -> Definition:
    def samples(parts: Runtime) -> Samples:
        # What outlasts a reload may name things that have left the site file.
        equipment = parts.controller.equipment
        return {
            _labels(equipment[key]): value * scale
            for key, value in read(parts).items()
            if value is not None and key in equipment
        }

    return Definition(name, text, LABELS, samples)


def _watts(name: str, text: str, read_kw: _ByKey) -> Definition:
    return _each(name, text, read_kw, WATTS_PER_KW)


def _linked(parts: Runtime) -> dict[Key, AssetMonitor]:
    return {key: parts.controller.state.estimator.monitors[key] for key in parts.buses.links}


def _power_kw(parts: Runtime) -> dict[Key, float | None]:
    return {key: present_kw(parts, key) for key in parts.controller.equipment}


def _planned_levels(parts: Runtime) -> dict[Key, float]:
    target = parts.controller.target(parts.now)
    return {Key(name, store): soc for name in target for store, soc in target[name].soc.items()}


def _override_seconds(parts: Runtime) -> dict[Key, float]:
    power_limits = parts.controller.state.overrides
    return {
        key: power_limits[key].seconds if key in power_limits else 0
        for key, item in parts.controller.equipment.items()
        if item.fallback_kw is not None or item.kind == "grid"
    }


def _reading_ages(parts: Runtime) -> Samples:
    monotonic = parts.clock.monotonic()
    return {
        (*_labels(monitor.item), point): monotonic - reading.at
        for monitor in _linked(parts).values()
        for point, reading in monitor.points.latest.items()
    }


DEFINITIONS = (
    _watts("power_watts", "Measured power, or what a virtual tie is taken to carry.", _power_kw),
    _watts(
        "setpoint_watts",
        "The power asked for. For PV and wind it is a ceiling, and absent if there is none.",
        lambda parts: {key: s.power_kw for key, s in parts.controller.decision.setpoints.items()},
    ),
    _watts(
        "planned_power_watts",
        "What the plan wants or expects now. For the grid it leaves out shared power.",
        lambda parts: parts.controller.planned_kw(parts.now),
    ),
    _watts(
        "forecast_error_watts",
        "The mean absolute error of the last day's forecasts.",
        lambda parts: parts.stats.plans.forecast_errors_kw,
    ),
    _watts(
        "tie_limit_watts",
        "The most that a tie carries either way.",
        lambda parts: {tie_key(tie): tie.limit_kw for tie in parts.config.ties},
    ),
    _each(
        "state_of_charge_ratio",
        "A store's level.",
        lambda parts: {
            key: thing.soc for key, thing in parts.controller.state.estimator.assets.items()
        },
    ),
    _each(
        "planned_state_of_charge_ratio",
        "A store's planned level at the end of the present step.",
        _planned_levels,
    ),
    _each(
        "device_up",
        "1 while its readings are fresh and it reports no fault.",
        lambda parts: {
            key: monitor.mode not in (Availability.LOST, Availability.AWAITED)
            for key, monitor in _linked(parts).items()
        },
    ),
    _each(
        "device_following",
        "0 while it does not follow its setpoint.",
        lambda parts: {
            key: not monitor.tracking.is_stuck
            for key, monitor in _linked(parts).items()
            if monitor.item.fallback_kw is not None
        },
    ),
    _each(
        "device_on_fallback",
        "1 while it is given its fallback.",
        lambda parts: {k: s.is_fallback for k, s in parts.controller.decision.setpoints.items()},
    ),
    _each(
        "override_remaining_seconds",
        "The time left of an override or a grid operator's limit, and 0 without one.",
        _override_seconds,
    ),
    Definition(
        "reading_age_seconds",
        "The time since the last plausible reading of a point.",
        (*LABELS, "point"),
        _reading_ages,
    ),
    _each(
        "readings_rejected_total",
        "Readings that could not be true.",
        lambda parts: {key: monitor.points.rejected for key, monitor in _linked(parts).items()},
    ),
)
