"""How an asset's power answers its setpoint: the interface, and the rule for a plain setpoint."""

from abc import ABC, abstractmethod
from typing import NamedTuple

from tieline.config.equipment import Equipment
from tieline.control.snapshot import RETRY_SECONDS, AchievableRange, AssetSnapshot, Cause, Setpoint
from tieline.optimizer.problem import PowerLimit

NOISE_KW = 1e-4
"""A smaller move in the solution of the redispatch LP is rounding."""

_OFFSET_SHARE = 0.1


class Dispatch(NamedTuple):
    """An asset's share of the solution of the redispatch LP."""

    reference: Setpoint
    power_kw: float
    cause: Cause
    has_moved: bool
    is_at_maximum: bool
    export_room_kw: float
    """How much more its site may export."""


class Controllability(NamedTuple):
    """What decides how far a plan may count on a device."""

    is_up: bool
    """Both the device and its site's grid meter are being read."""
    takes_setpoints: bool
    achievable: AchievableRange | None
    measured_kw: float
    override: PowerLimit | None


class SetpointRule(ABC):
    """The relation between a setpoint and the power that follows from it."""

    @abstractmethod
    def tracked_kw(self, setpoint_kw: float, measured_kw: float) -> float:
        """The power that counts as tracking the setpoint."""

    @abstractmethod
    def estimated_kw(
        self, item: Equipment, setpoint_kw: float, measured_kw: float | None
    ) -> float | None:
        """The power to count on, of an asset that follows its setpoint."""

    @abstractmethod
    def is_curtailed(self, asset: AssetSnapshot) -> bool:
        """Whether its power is less than the weather would give."""

    @abstractmethod
    def responds_to(self, asset: AssetSnapshot, setpoint_kw: float) -> bool:
        """Whether a changed setpoint will change its power."""

    @abstractmethod
    def predicted_kw(self, asset: AssetSnapshot, setpoint_kw: float) -> float | None:
        """Its power once it has responded, if that can be known."""

    @abstractmethod
    def deliverable_kw(self, asset: AssetSnapshot, powers_kw: list[float]) -> list[float]:
        """What it can be counted on for, if it is asked for each of these powers."""

    @abstractmethod
    def setpoint(self, asset: AssetSnapshot, dispatch: Dispatch) -> Setpoint:
        """The setpoint that brings about a dispatched power."""

    @abstractmethod
    def planning_limit(self, item: Equipment, status: Controllability) -> PowerLimit | None:
        """The limit on its power in the next plan, beyond its rating."""


class PowerSetpoint(SetpointRule):
    """The setpoint is the power that the asset is to have."""

    def tracked_kw(self, setpoint_kw: float, measured_kw: float) -> float:
        return setpoint_kw

    def estimated_kw(
        self, item: Equipment, setpoint_kw: float, measured_kw: float | None
    ) -> float | None:
        """A small offset is left to show as load, so that the next setpoint makes up for it."""
        on_setpoint = measured_kw is None or is_close(measured_kw, setpoint_kw)
        return setpoint_kw if on_setpoint else measured_kw

    def is_curtailed(self, asset: AssetSnapshot) -> bool:
        return False

    def responds_to(self, asset: AssetSnapshot, setpoint_kw: float) -> bool:
        return True

    def predicted_kw(self, asset: AssetSnapshot, setpoint_kw: float) -> float | None:
        return setpoint_kw

    def deliverable_kw(self, asset: AssetSnapshot, powers_kw: list[float]) -> list[float]:
        achievable = asset.achievable
        return [achievable.clip(power) for power in powers_kw] if achievable else powers_kw

    def setpoint(self, asset: AssetSnapshot, dispatch: Dispatch) -> Setpoint:
        if (achievable := asset.achievable) is None:
            moved = dispatch.has_moved
            return Setpoint(dispatch.power_kw, dispatch.cause) if moved else dispatch.reference
        if abs(dispatch.power_kw - achievable.clip(achievable.probe_kw)) <= NOISE_KW:
            return Setpoint(achievable.probe_kw, Cause.STUCK)
        return Setpoint(dispatch.power_kw, dispatch.cause)

    def planning_limit(self, item: Equipment, status: Controllability) -> PowerLimit | None:
        def rated(power_kw: float) -> float:
            return min(max(power_kw, item.range_kw[0]), item.range_kw[1])

        if not status.is_up:
            return PowerLimit(item.fallback_kw or 0.0, item.fallback_kw or 0.0)
        if (achievable := status.achievable) is not None:
            return PowerLimit(rated(achievable.low_kw), rated(achievable.high_kw), RETRY_SECONDS)
        if not status.takes_setpoints:
            # Storage cannot keep up its present power for a whole horizon.
            power_kw = 0.0 if item.has_soc else rated(status.measured_kw)
            return PowerLimit(power_kw, power_kw)
        return status.override


def is_close(measured_kw: float, setpoint_kw: float) -> bool:
    return abs(measured_kw - setpoint_kw) <= _OFFSET_SHARE * abs(setpoint_kw)
