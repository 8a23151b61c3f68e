"""What each device may be asked for now. Every setpoint passes through here."""

from dataclasses import dataclass, replace
from functools import singledispatch
from math import inf

from tieline.config.devices import Chp, Device, ShiftableLoad, Storage
from tieline.control.snapshot import AssetSnapshot, Cause, Setpoint


@dataclass(frozen=True)
class PowerRange:
    """A range of power, and what sets each end."""

    low: Setpoint
    high: Setpoint

    @classmethod
    def between(cls, low_kw: float, high_kw: float, cause: Cause = Cause.RATING) -> "PowerRange":
        return cls(Setpoint(low_kw, cause), Setpoint(high_kw, cause))

    def clamp(self, wanted: Setpoint) -> Setpoint:
        if wanted.power_kw < self.low.power_kw:
            return self.low
        return self.high if wanted.power_kw > self.high.power_kw else wanted

    def at_least(self, power_kw: float, cause: Cause) -> "PowerRange":
        return replace(self, low=self.clamp(Setpoint(power_kw, cause)))

    def at_most(self, power_kw: float, cause: Cause) -> "PowerRange":
        return replace(self, high=self.clamp(Setpoint(power_kw, cause)))


@dataclass(frozen=True)
class LimitInputs:
    """All that a device's limits depend on."""

    present: AssetSnapshot
    wanted_kw: float
    elapsed_seconds: float
    hold_seconds: float
    electric_load_kw: float


def soc_after(store: Storage, soc: float, power_kw: float, seconds: float) -> float:
    drawn_kw = max(power_kw / store.discharge_efficiency, power_kw * store.charge_efficiency)
    return soc - drawn_kw * seconds / 3600 / store.capacity_kwh


@singledispatch
def allowed(device: Device, situation: LimitInputs) -> PowerRange:
    return PowerRange.between(*device.range_kw)


@allowed.register
def _(device: Storage, situation: LimitInputs) -> PowerRange:
    """No more than would take the store to its limit before the next setpoint arrives."""
    rating, present = PowerRange.between(*device.range_kw), situation.present
    if present.soc is None:
        return rating
    hours = situation.hold_seconds / 3600
    # An old level has moved on since, and only the move towards a limit is believed.
    moved_kwh = (present.setpoint_kw or 0.0) * present.soc_age_seconds / 3600
    left_soc = present.soc * (1 - device.loss_per_hour) ** hours
    stored_kwh = (left_soc - device.min_soc) * device.capacity_kwh * device.discharge_efficiency
    room_kwh = (device.max_soc - present.soc) * device.capacity_kwh / device.charge_efficiency
    discharge_kw = max(0.0, stored_kwh - max(moved_kwh, 0.0)) / hours
    charge_kw = max(0.0, room_kwh + min(moved_kwh, 0.0)) / hours
    return rating.at_most(discharge_kw, Cause.EMPTY).at_least(0.0 - charge_kw, Cause.FULL)


@allowed.register
def _(device: ShiftableLoad, situation: LimitInputs) -> PowerRange:
    load_kw = max(situation.electric_load_kw, 0.0)
    return PowerRange.between(0.0 - device.in_fraction * load_kw, device.out_fraction * load_kw)


@allowed.register
def _(device: Chp, situation: LimitInputs) -> PowerRange:
    """Off, or between minimum load and rating: whichever is wanted, once run and rest allow."""
    rating, engine = PowerRange.between(*device.range_kw), situation.present.engine
    run = situation.wanted_kw > device.min_load_kw / 2 or not device.is_switched
    running = rating.at_least(device.min_load_kw, Cause.MIN_LOAD)
    off = PowerRange.between(0.0, 0.0, Cause.MIN_LOAD)
    if engine is None:
        return running if run else off

    ramp_kw = inf
    if device.ramp_kw_per_min is not None:
        ramp_kw = device.ramp_kw_per_min * situation.elapsed_seconds / 60
        ramp_kw *= not (engine.starting and device.is_switched)
    running = running.at_most(engine.power_kw + ramp_kw, Cause.RAMP)
    running = running.at_least(engine.power_kw - ramp_kw, Cause.RAMP)
    if not engine.running:
        if run and engine.since_seconds < device.min_rest.total_seconds():
            return PowerRange.between(0.0, 0.0, Cause.MIN_REST)
        return running if run else off
    if run:
        return running
    if engine.since_seconds < device.min_run.total_seconds():
        return replace(running, low=Setpoint(running.low.power_kw, Cause.MIN_RUN))
    must_ramp_down = ramp_kw < inf and engine.power_kw > device.min_load_kw
    return running if must_ramp_down else off
