"""Curtailment of PV and wind, whose available power cannot be measured while they are curtailed."""

from dataclasses import replace
from math import isfinite

from tieline.config.equipment import Equipment
from tieline.control.setpoint_rule import Controllability, Dispatch, SetpointRule, is_close
from tieline.control.snapshot import AssetSnapshot, Cause, Setpoint
from tieline.optimizer.problem import PowerLimit

_PROBE_SHARE = 0.1
_SMALLEST_SIZE_KW = 10.0


class CurtailmentLimit(SetpointRule):
    """The setpoint is an upper limit, below which the weather sets the power."""

    def tracked_kw(self, setpoint_kw: float, measured_kw: float) -> float:
        return min(setpoint_kw, measured_kw)

    def estimated_kw(
        self, item: Equipment, setpoint_kw: float, measured_kw: float | None
    ) -> float | None:
        if measured_kw is None or not _is_at_limit(item, setpoint_kw, measured_kw):
            return measured_kw
        on_limit = measured_kw < setpoint_kw or is_close(measured_kw, setpoint_kw)
        return setpoint_kw if on_limit else measured_kw

    def is_curtailed(self, asset: AssetSnapshot) -> bool:
        if asset.setpoint_kw is None or asset.power_kw is None:
            return False
        return _is_at_limit(asset.unit.item, asset.setpoint_kw, asset.power_kw)

    def responds_to(self, asset: AssetSnapshot, setpoint_kw: float) -> bool:
        return setpoint_kw < (asset.power_kw or 0.0) or self.is_curtailed(asset)

    def predicted_kw(self, asset: AssetSnapshot, setpoint_kw: float) -> float | None:
        """A raised limit says nothing of what the weather will give."""
        return None if setpoint_kw > (asset.power_kw or 0.0) else setpoint_kw

    def deliverable_kw(self, asset: AssetSnapshot, powers_kw: list[float]) -> list[float]:
        available = self._available_kw(asset)
        return [available if asset.achievable else min(power, available) for power in powers_kw]

    def setpoint(self, asset: AssetSnapshot, dispatch: Dispatch) -> Setpoint:
        if asset.achievable is not None:
            return Setpoint(asset.achievable.probe_kw, Cause.STUCK)
        if not dispatch.is_at_maximum:
            moved = dispatch.has_moved
            return Setpoint(dispatch.power_kw, dispatch.cause) if moved else dispatch.reference
        limit_kw = dispatch.power_kw + self._headroom_kw(asset, dispatch.export_room_kw)
        if not dispatch.has_moved:
            limit_kw = min(limit_kw, dispatch.reference.power_kw)
        return Setpoint(limit_kw, dispatch.cause)

    def planning_limit(self, item: Equipment, status: Controllability) -> PowerLimit | None:
        if not status.is_up:
            return PowerLimit(0.0, item.fallback_kw or 0.0)
        return None if status.override is None else replace(status.override, low_kw=0.0)

    def _available_kw(self, asset: AssetSnapshot) -> float:
        """Its present power. While it is curtailed, a little more is tried for."""
        item, power_kw = asset.unit.item, max(asset.power_kw or 0.0, 0.0)
        if self.is_curtailed(asset):
            power_kw += _probe_kw(item, power_kw)
        return min(power_kw, item.range_kw[1])

    def _headroom_kw(self, asset: AssetSnapshot, export_room_kw: float) -> float:
        """How far above its available power to set the limit of a generator that may give it all.

        A gust or a gap in the clouds then cannot take the site far past its export limit.
        """
        if self.is_curtailed(asset):
            return max(export_room_kw, 0.0)
        return max(export_room_kw, _probe_kw(asset.unit.item, asset.power_kw or 0.0))


def _is_at_limit(item: Equipment, limit_kw: float, power_kw: float) -> bool:
    return limit_kw < item.range_kw[1] and power_kw >= limit_kw - _probe_kw(item, power_kw) / 10


def _probe_kw(item: Equipment, power_kw: float) -> float:
    rating = item.range_kw[1]
    return _PROBE_SHARE * (rating if isfinite(rating) else max(power_kw, _SMALLEST_SIZE_KW))
