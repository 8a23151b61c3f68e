"""What is wanted of each device and tie before the measured loads have their say."""

from dataclasses import dataclass
from math import inf

from tieline.config.devices import Chp, Device, Renewable
from tieline.config.equipment import Equipment, Key, grid_key, load_key
from tieline.config.fields import Carrier
from tieline.config.site import Config, Tie
from tieline.control.limits import LimitInputs, PowerRange, allowed
from tieline.control.snapshot import (
    CHP_START_SECONDS,
    Availability,
    Cause,
    ChpStatus,
    Setpoint,
    Snapshot,
)
from tieline.planning.schedule import Target, planned_flow

UNCURTAILED_SHARE = 0.995
"""A generator planned at this share of what is available is not meant to be held down."""


@dataclass(frozen=True)
class Reference:
    """A setpoint, not yet limited, and the limits."""

    wanted: Setpoint
    allowed: PowerRange
    adjustable: bool
    """Whether it may be moved to keep the site in balance."""

    @property
    def setpoint(self) -> Setpoint:
        return self.allowed.clamp(self.wanted)


def wish(config: Config, item: Equipment, snapshot: Snapshot, target: Target) -> Reference | None:
    """None while it, or a meter that it depends on, has not been heard yet."""
    sites = item.spec.between if isinstance(item.spec, Tie) else (item.key.site,)
    meters = [snapshot.assets[grid_key(site)].mode for site in sites if site in config.sites]
    mode = snapshot.assets[item.key].mode
    if Availability.LOST in meters:
        wanted = Setpoint(_blind_fallback(config, item, snapshot), Cause.METER_LOST)
    elif mode is Availability.LOST:
        wanted = Setpoint(item.fallback_kw or 0.0, Cause.DEVICE_LOST)
    elif Availability.AWAITED in (mode, *meters):
        return None
    else:
        wanted = _wanted(item, snapshot, target)
    movable = mode is Availability.FOLLOWING or (
        mode is Availability.STUCK and isinstance(item.spec, Device)
    )
    adjustable = movable and Availability.LOST not in meters
    return Reference(wanted, limits(item, wanted.power_kw, snapshot, target), adjustable)


def limits(item: Equipment, wanted_kw: float, snapshot: Snapshot, target: Target) -> PowerRange:
    if not isinstance(item.spec, Device):
        return PowerRange.between(*item.range_kw)
    situation = LimitInputs(
        snapshot.assets[item.key],
        wanted_kw,
        snapshot.elapsed_seconds,
        snapshot.hold_seconds,
        load_kw(item.key.site, Carrier.ELECTRIC, snapshot, target) or 0.0,
    )
    return allowed(item.spec, situation)


def load_kw(site: str, carrier: Carrier, snapshot: Snapshot, target: Target) -> float | None:
    """As measured, or else as forecast."""
    load = snapshot.assets.get(load_key(site, carrier))
    if load is None:
        return 0.0
    if load.power_kw is not None:
        return load.power_kw
    return target[site].loads_kw.get(carrier) if site in target else None


def _wanted(item: Equipment, snapshot: Snapshot, target: Target) -> Setpoint:
    present = snapshot.assets[item.key]
    if (override := snapshot.overrides.get(item.key)) is not None:
        return Setpoint(override.high_kw, Cause.OVERRIDE)
    if present.mode is Availability.SILENT and present.setpoint_kw is not None:
        return Setpoint(present.setpoint_kw, Cause.SILENT)
    engine = present.engine if present.engine and present.engine.running else None
    if (planned := _planned(item, target)) is not None:
        if engine and isinstance(item.spec, Chp) and _is_just_started(item.spec, engine):
            least = item.spec.min_load_kw
            return Setpoint(max(planned, least), Cause.MIN_RUN if planned < least else Cause.PLAN)
        return Setpoint(planned, Cause.PLAN)
    if engine and snapshot.keep_engines:
        return Setpoint(engine.power_kw, Cause.MIN_RUN)
    return Setpoint(item.fallback_kw or 0.0, Cause.NO_PLAN)


def _is_just_started(device: Chp, engine: ChpStatus) -> bool:
    """Also after a start against the plan, it gets the time to come up and do some good."""
    unprotected = engine.starting or not device.min_run
    return unprotected and engine.since_seconds < CHP_START_SECONDS


def _planned(item: Equipment, target: Target) -> float | None:
    site = target.get(item.key.site)
    if site is None:
        return None
    if isinstance(item.spec, Tie):
        return planned_flow(target, item.spec)
    planned = site.power_kw.get(item.key.name)
    available = site.available_kw.get(item.key.name)
    if planned is not None and available is not None and planned >= UNCURTAILED_SHARE * available:
        return item.range_kw[1]
    return planned


def _blind_fallback(config: Config, item: Equipment, snapshot: Snapshot) -> float:
    """Without a meter, a grid operator's export limit is kept as if there were no load."""
    fallback = item.fallback_kw or 0.0
    limit = snapshot.overrides.get(grid_key(item.key.site))
    if limit is None or limit.low_kw == -inf or not isinstance(item.spec, Renewable):
        return fallback
    devices = config.sites[item.key.site].devices.values()
    generators = sum(isinstance(device, Renewable) for device in devices)
    return min(fallback, abs(limit.low_kw) / generators)


References = dict[Key, Reference]
