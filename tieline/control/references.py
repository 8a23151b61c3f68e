"""Reference setpoints from the plan, overrides and fallbacks, before redispatch."""

from dataclasses import dataclass
from math import inf

from tieline.config.equipment import Equipment, Key, grid_key, load_key
from tieline.config.fields import Carrier
from tieline.config.site import Config
from tieline.control.limits import LimitInputs, PowerRange
from tieline.control.snapshot import AssetSnapshot, Availability, Cause, Setpoint, Snapshot
from tieline.planning.schedule import Target


@dataclass(frozen=True)
class Reference:
    """A reference setpoint, not yet limited, and the asset's power range."""

    wanted: Setpoint
    allowed: PowerRange
    adjustable: bool
    """Whether it may be redispatched."""

    @property
    def setpoint(self) -> Setpoint:
        return self.allowed.clamp(self.wanted)


References = dict[Key, Reference]


def reference_for(
    config: Config, item: Equipment, snapshot: Snapshot, target: Target
) -> Reference | None:
    """None while the asset, or a grid meter that it depends on, is still awaited."""
    asset = snapshot.assets[item.key]
    sites = [site for site in asset.unit.sites if site in config.sites]
    meters = [snapshot.assets[grid_key(site)].availability for site in sites]
    if Availability.LOST in meters:
        wanted = Setpoint(_fallback_without_meter(config, item, snapshot), Cause.METER_LOST)
    elif asset.availability is Availability.LOST:
        wanted = Setpoint(item.fallback_kw or 0.0, Cause.DEVICE_LOST)
    elif Availability.AWAITED in (asset.availability, *meters):
        return None
    else:
        wanted = _wanted(asset, snapshot, target)
    movable = asset.availability is Availability.FOLLOWING or (
        asset.availability is Availability.STUCK and item.kind != "tie"
    )
    adjustable = movable and Availability.LOST not in meters
    return Reference(wanted, power_range(item.key, wanted.power_kw, snapshot, target), adjustable)


def power_range(
    key: Key, wanted_kw: float, snapshot: Snapshot, target: Target, is_final: bool = False
) -> PowerRange:
    """What an asset may be asked for now. Every setpoint is clamped to this."""
    asset = snapshot.assets[key]
    inputs = LimitInputs(
        wanted_kw,
        asset.setpoint_kw,
        snapshot.elapsed_seconds,
        snapshot.validity_seconds,
        load_kw(key.site, Carrier.ELECTRIC, snapshot, target) or 0.0,
        is_final,
    )
    return asset.unit.limits(inputs)


def load_kw(site: str, carrier: Carrier, snapshot: Snapshot, target: Target) -> float | None:
    """As measured, or else as forecast."""
    load = snapshot.assets.get(load_key(site, carrier))
    if load is None:
        return 0.0
    if load.power_kw is not None:
        return load.power_kw
    return target[site].loads_kw.get(carrier) if site in target else None


def _wanted(asset: AssetSnapshot, snapshot: Snapshot, target: Target) -> Setpoint:
    item, commitment = asset.unit.item, asset.unit.commitment
    if (override := snapshot.overrides.get(item.key)) is not None:
        return Setpoint(override.high_kw, Cause.OVERRIDE)
    if asset.availability is Availability.SILENT and asset.setpoint_kw is not None:
        return Setpoint(asset.setpoint_kw, Cause.SILENT)
    planned_kw = asset.unit.planned_kw(target)
    if commitment and (kept_running := commitment.reference(planned_kw, snapshot.plan_expected)):
        return kept_running
    if planned_kw is None:
        return Setpoint(item.fallback_kw or 0.0, Cause.NO_PLAN)
    return Setpoint(planned_kw, Cause.PLAN)


def _fallback_without_meter(config: Config, item: Equipment, snapshot: Snapshot) -> float:
    """Without a meter, a grid operator's export limit is kept as if there were no load."""
    fallback = item.fallback_kw or 0.0
    limit = snapshot.overrides.get(grid_key(item.key.site))
    if limit is None or limit.low_kw == -inf or not item.setpoint_is_curtailment_limit:
        return fallback
    devices = config.sites[item.key.site].devices.values()
    generators = sum(device.setpoint_is_curtailment_limit for device in devices)
    return min(fallback, abs(limit.low_kw) / generators)
