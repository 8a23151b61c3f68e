"""What the controller carries from cycle to cycle, and across a restart."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from math import inf
from typing import Annotated, Any

from pydantic import BaseModel, Field, TypeAdapter

from tieline.config.devices import Chp, Storage
from tieline.config.equipment import Equipment, Key
from tieline.config.fields import Fraction, NonNegative
from tieline.control.estimation.chp_run_state import ChpRunState
from tieline.control.estimation.plant import PlantEstimator
from tieline.control.overrides import LONGEST, aged
from tieline.control.records import SavedState
from tieline.control.snapshot import ChpStatus
from tieline.metering.accumulator import IntervalAccumulator
from tieline.metering.counter import Counter
from tieline.metering.peak import Peak
from tieline.optimizer.problem import PowerLimit

NOWHERE = Key("", "")
_COUNTER = "counter:"


class _Engine(BaseModel):
    power_kw: NonNegative
    since_seconds: NonNegative = inf
    seen_running: bool


class _Override(BaseModel):
    low_kw: float = -inf
    high_kw: float = inf
    seconds: Annotated[float, Field(le=LONGEST.total_seconds())]


_FORMS = {
    "saved_at": float,
    "engine": _Engine,
    "soc": Fraction,
    "override": _Override,
    "shifted_kwh": float,
    "peak": Peak,
    "counter": Counter,
    "drivers": dict[str, dict[str, Any]],
}


def checked(memory: SavedState) -> SavedState:
    """Raises ValueError if a value does not have the form of its kind."""
    kinds = {kind: TypeAdapter[Any](form) for kind, form in _FORMS.items()}
    for (kind, _), value in memory.items():
        if (form := kinds.get(kind.partition(":")[0])) is not None:
            text = json.dumps(value, allow_nan=False)
            form.validate_json(text, strict=True, extra="forbid")
    return memory


@dataclass
class ControlState:
    estimator: PlantEstimator
    accumulator: IntervalAccumulator = field(default_factory=IntervalAccumulator)
    overrides: dict[Key, PowerLimit] = field(default_factory=dict)
    shifted_kwh: dict[Key, float] = field(default_factory=dict)
    peaks: dict[Key, Peak] = field(default_factory=dict)


def to_saved_state(state: ControlState, now: float) -> SavedState:
    """The stored form. Its kinds and fields are part of the store's format."""
    memory: SavedState = {("saved_at", NOWHERE): now}
    for key, monitor in state.estimator.monitors.items():
        if (log := monitor.log) is not None:
            memory["engine", key] = _finite(
                {
                    "power_kw": log.engine.power_kw,
                    "since_seconds": log.engine.since_seconds,
                    "seen_running": log.seen_running,
                }
            )
        if monitor.assumed_soc is not None:
            memory["soc", key] = monitor.assumed_soc
    for (key, point), counter in state.accumulator.counters.items():
        memory[_COUNTER + point, key] = asdict(counter)
    memory |= {("override", key): _finite(asdict(hold)) for key, hold in state.overrides.items()}
    memory |= {("shifted_kwh", key): kwh for key, kwh in state.shifted_kwh.items()}
    memory |= {("peak", key): asdict(peak) for key, peak in state.peaks.items()}
    return memory


def restore(
    state: ControlState, memory: SavedState, equipment: Mapping[Key, Equipment], now: float
) -> None:
    """Take up what was stored, less what the site file no longer has."""
    downtime = max(0.0, now - memory.get(("saved_at", NOWHERE), now))
    for (kind, key), value in memory.items():
        if (item := equipment.get(key)) is None:
            continue
        monitor = state.estimator.monitors[key]
        match kind, item.spec:
            case "engine", Chp():
                engine = ChpStatus(value["power_kw"], value.get("since_seconds", inf) + downtime)
                monitor.log = ChpRunState(engine, value["seen_running"], recalled=True)
            case "soc", Storage():
                monitor.assumed_soc = value
            case "override", _:
                hold = PowerLimit(
                    value.get("low_kw", -inf), value.get("high_kw", inf), value["seconds"]
                )
                if item.kind == "grid" or hold.low_kw == hold.high_kw:
                    state.overrides |= aged({key: hold}, downtime)
            case "shifted_kwh", _:
                state.shifted_kwh[key] = value
            case "peak", _:
                state.peaks[key] = Peak(**value)
            case _ if kind.startswith(_COUNTER):
                counter = Counter(**value).aged(downtime)
                state.accumulator.counters[key, kind.removeprefix(_COUNTER)] = counter


def _finite(numbers: dict[str, Any]) -> dict[str, Any]:
    """JSON has no infinity, so an open end is left out."""
    return {name: value for name, value in numbers.items() if abs(value) < inf}
