"""The controller's state, and its saved form."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from math import inf
from typing import Annotated, Any

from pydantic import BaseModel, Field, TypeAdapter

from tieline.config.equipment import Equipment, Key
from tieline.control.assets import UNITS
from tieline.control.estimation.plant import PlantEstimator
from tieline.control.overrides import LONGEST, aged
from tieline.control.records import SavedState
from tieline.metering.accumulator import IntervalAccumulator
from tieline.metering.counter import Counter
from tieline.metering.peak import Peak
from tieline.optimizer.problem import PowerLimit

NOWHERE = Key("", "")
_COUNTER = "counter:"


class _Override(BaseModel):
    """The stored form of an override."""

    low_kw: float = -inf
    high_kw: float = inf
    seconds: Annotated[float, Field(le=LONGEST.total_seconds())]


_FORMS = {
    "saved_at": float,
    "override": _Override,
    "peak": Peak,
    "counter": Counter,
    "drivers": dict[str, dict[str, Any]],
    **{kind: form for unit in UNITS.values() for kind, form in unit.saved_forms.items()},
}


def checked(saved: SavedState) -> SavedState:
    """Raises ValueError if a value does not have the form of its kind."""
    kinds = {kind: TypeAdapter[Any](form) for kind, form in _FORMS.items()}
    for (kind, _), value in saved.items():
        if (form := kinds.get(kind.partition(":")[0])) is not None:
            text = json.dumps(value, allow_nan=False)
            form.validate_json(text, strict=True, extra="forbid")
    return saved


@dataclass
class ControlState:
    """All that the controller carries from cycle to cycle."""

    estimator: PlantEstimator
    accumulator: IntervalAccumulator = field(default_factory=IntervalAccumulator)
    overrides: dict[Key, PowerLimit] = field(default_factory=dict)
    peaks: dict[Key, Peak] = field(default_factory=dict)


def to_saved_state(state: ControlState, now: float) -> SavedState:
    """The stored form. Its kinds and fields are part of the state database's format."""
    saved: SavedState = {("saved_at", NOWHERE): now}
    for key, monitor in state.estimator.monitors.items():
        saved |= {(kind, key): value for kind, value in monitor.unit.saved_state().items()}
    for (key, point), counter in state.accumulator.counters.items():
        saved[_COUNTER + point, key] = asdict(counter)
    saved |= {("override", key): _finite(asdict(limit)) for key, limit in state.overrides.items()}
    saved |= {("peak", key): asdict(peak) for key, peak in state.peaks.items()}
    return saved


def restore(
    state: ControlState, saved: SavedState, equipment: Mapping[Key, Equipment], now: float
) -> None:
    """Take up what was stored, less what the site file no longer has."""
    downtime = max(0.0, now - saved.get(("saved_at", NOWHERE), now))
    for (kind, key), value in saved.items():
        if (item := equipment.get(key)) is None:
            continue
        monitor = state.estimator.monitors[key]
        if kind in monitor.unit.saved_forms:
            monitor.unit = monitor.unit.restored(kind, value, downtime)
        elif kind == "override":
            limit = PowerLimit(
                value.get("low_kw", -inf), value.get("high_kw", inf), value["seconds"]
            )
            if item.kind == "grid" or limit.low_kw == limit.high_kw:
                state.overrides |= aged({key: limit}, downtime)
        elif kind == "peak":
            state.peaks[key] = Peak(**value)
        elif kind.startswith(_COUNTER):
            counter = Counter(**value).aged(downtime)
            state.accumulator.counters[key, kind.removeprefix(_COUNTER)] = counter


def _finite(numbers: dict[str, Any]) -> dict[str, Any]:
    """JSON has no infinity, so an open end is left out."""
    return {name: value for name, value in numbers.items() if abs(value) < inf}
