"""The input and the output of one control cycle: a snapshot of the plant, and setpoints."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import TYPE_CHECKING, Any

from tieline.config.equipment import Key
from tieline.control.demand_limit import DemandInterval
from tieline.optimizer.problem import PowerLimit

if TYPE_CHECKING:
    from tieline.control.assets.unit import ControlUnit

RETRY_SECONDS = 900.0
"""On the plant's clock: an achievable range that has not been tested for this long is dropped."""


class Availability(StrEnum):
    """How far control can rely on a meter, a device or a tie."""

    FOLLOWING = "following"
    """It is read, and does what it is told."""
    ON_ITS_OWN = "on_its_own"
    """It gets its planned setpoint but is not counted on: it has no link, or is starting."""
    STUCK = "stuck"
    """It does not follow its setpoint, and is counted on only within its achievable range."""
    SILENT = "silent"
    """It has just stopped answering, and keeps its setpoint."""
    LOST = "lost"
    """Its readings are stale or it reports a fault, and it gets its fallback."""
    AWAITED = "awaited"
    """It has not been read since the start, and is left alone."""

    @property
    def is_up(self) -> bool:
        """Whether it is neither lost nor still awaited."""
        return self is not Availability.LOST and self is not Availability.AWAITED


@dataclass(frozen=True)
class AchievableRange:
    """The range of power that a stuck device has not failed to reach."""

    low_kw: float
    high_kw: float
    probe_kw: float
    """Just outside the range. It is asked for this at the range's end, so that a recovery shows."""

    def clip(self, power_kw: float) -> float:
        return min(max(power_kw, self.low_kw), self.high_kw)


@dataclass(frozen=True)
class AssetSnapshot:
    """One meter, load, device or tie in one cycle."""

    unit: "ControlUnit[Any]"
    availability: Availability
    power_kw: float | None = None
    """For a grid meter: what it will read once the devices' powers have shown in it."""
    setpoint_kw: float | None = None
    """The previous cycle's."""
    achievable: AchievableRange | None = None


@dataclass(frozen=True)
class Snapshot:
    """The plant at one instant. Durations are on the plant's clock."""

    assets: Mapping[Key, AssetSnapshot]
    elapsed_seconds: float
    """Since the previous cycle: ramps move this far."""
    validity_seconds: float
    """For how long the new setpoints must be safe if nothing replaces them."""
    overrides: Mapping[Key, PowerLimit] = field(default_factory=dict)
    """A device's or converter's manual setpoint, and a grid operator's limit on a meter."""
    paid_kw: Mapping[str, tuple[float, ...]] = field(default_factory=dict)
    """By site, for each demand charge that applies now, the import that it bills anyway."""
    plan_expected: bool = False
    """A plan is still to be expected, so a running device is not stopped for the lack of one."""
    demand_intervals: Mapping[str, DemandInterval] = field(default_factory=dict)
    """By site."""


class Cause(StrEnum):
    """Why a setpoint is what it is."""

    PLAN = "plan"
    BALANCE = "balance"
    HEAT = "heat"
    COOLING = "cooling"
    FIRM = "firm"
    PEAK = "peak"
    RESERVE = "reserve"
    IMPORT_LIMIT = "import_limit"
    EXPORT_LIMIT = "export_limit"
    OPERATOR_LIMIT = "operator_limit"
    FEEDER_LIMIT = "feeder_limit"
    INVERTER = "inverter"
    GRID_RULE = "grid_rule"
    RATING = "rating"
    EMPTY = "empty"
    FULL = "full"
    RAMP = "ramp"
    MIN_LOAD = "min_load"
    MIN_RUN = "min_run"
    MIN_REST = "min_rest"
    OVERRIDE = "override"
    SILENT = "silent"
    STUCK = "stuck"
    NO_PLAN = "no_plan"
    DEVICE_LOST = "device_lost"
    METER_LOST = "meter_lost"
    SHUTDOWN = "shutdown"


_FALLBACKS = (Cause.NO_PLAN, Cause.DEVICE_LOST, Cause.METER_LOST, Cause.SHUTDOWN)


@dataclass(frozen=True)
class Setpoint:
    """A power to ask for. For PV and wind it is a curtailment limit, and may be infinite."""

    power_kw: float
    cause: Cause

    @property
    def is_fallback(self) -> bool:
        return self.cause in _FALLBACKS


@dataclass(frozen=True)
class Decision:
    """The outcome of a cycle. What is left out of `setpoints` is not written."""

    setpoints: Mapping[Key, Setpoint]
    virtual_kw: Mapping[Key, float] = field(default_factory=dict)
    """The flow that each virtual tie is taken to carry."""
    shortfalls: Mapping[str, Cause] = field(default_factory=dict)
    """By site, a limit or a load that its devices cannot meet."""
