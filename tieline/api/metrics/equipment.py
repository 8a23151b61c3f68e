"""Metrics of meters, loads, devices and ties."""

from collections.abc import Callable, Mapping
from typing import TypeAlias

from tieline.api.metrics.definition import WATTS_PER_KW, Definition, Samples
from tieline.api.status import Status
from tieline.config.equipment import Equipment, Key, grid_key, tie_key
from tieline.control.status import AssetStatus

LABELS = ("site", "device", "kind", "carrier")
_ByKey: TypeAlias = Callable[[Status], Mapping[Key, float | None]]
_OfAsset: TypeAlias = Callable[[AssetStatus], float | None]


def _labels(item: Equipment) -> tuple[str, ...]:
    return (*item.key, item.kind, item.carrier)


def _each(name: str, text: str, read: _ByKey, scale: float = 1) -> Definition:
    def samples(status: Status) -> Samples:
        # What outlasts a reload may name equipment that has left the site file.
        return {
            _labels(status.assets[key].item): value * scale
            for key, value in read(status).items()
            if value is not None and key in status.assets
        }

    return Definition(name, text, LABELS, samples)


def _watts(name: str, text: str, read_kw: _ByKey) -> Definition:
    return _each(name, text, read_kw, WATTS_PER_KW)


def _of_all(read: _OfAsset) -> _ByKey:
    return lambda status: {key: read(asset) for key, asset in status.assets.items()}


def _of_linked(read: _OfAsset) -> _ByKey:
    return lambda status: {key: read(status.assets[key]) for key in status.readings}


def _planned_soc(status: Status) -> dict[Key, float]:
    return {
        Key(name, device): soc
        for name, site in status.target.items()
        for device, soc in site.soc.items()
    }


def _override_seconds(asset: AssetStatus) -> float | None:
    item = asset.item
    if not item.takes_setpoint and item.key != grid_key(item.key.site):
        return None
    return asset.override.seconds if asset.override else 0


def _reading_ages(status: Status) -> Samples:
    return {
        (*_labels(status.assets[key].item), point): status.monotonic - at
        for key in status.readings
        for point, at in status.assets[key].read_at.items()
    }


DEFINITIONS = (
    _watts(
        "power_watts",
        "Measured power, or what a virtual tie is taken to carry.",
        _of_all(lambda asset: asset.power_kw),
    ),
    _watts(
        "setpoint_watts",
        "The power asked for. For PV and wind it is a curtailment limit, absent if there is none.",
        _of_all(lambda asset: asset.setpoint.power_kw if asset.setpoint else None),
    ),
    _watts(
        "planned_power_watts",
        "What the plan wants or expects now. For the grid it leaves out shared power.",
        lambda status: status.planned_kw,
    ),
    _watts(
        "forecast_error_watts",
        "The mean absolute error of the last day's forecasts.",
        lambda status: status.plan.forecast_errors_kw,
    ),
    _watts(
        "tie_limit_watts",
        "The most that a tie carries either way.",
        lambda status: {tie_key(tie): tie.limit_kw for tie in status.config.ties},
    ),
    _each("state_of_charge_ratio", "The state of charge.", _of_all(lambda asset: asset.soc)),
    _each(
        "planned_state_of_charge_ratio",
        "The planned state of charge at the end of the present step.",
        _planned_soc,
    ),
    _each(
        "device_up",
        "1 while its readings are fresh and it reports no fault.",
        _of_linked(lambda asset: asset.is_up),
    ),
    _each(
        "device_following",
        "0 while it does not follow its setpoint.",
        _of_linked(lambda asset: not asset.is_stuck if asset.item.takes_setpoint else None),
    ),
    _each(
        "device_on_fallback",
        "1 while it is given its fallback.",
        _of_all(lambda asset: asset.setpoint.is_fallback if asset.setpoint else None),
    ),
    _each(
        "override_remaining_seconds",
        "The time left of an override or a grid operator's limit, and 0 without one.",
        _of_all(_override_seconds),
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
        _of_linked(lambda asset: asset.rejected_readings),
    ),
)
