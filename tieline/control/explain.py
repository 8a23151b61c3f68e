"""One plain sentence on why a setpoint is what it is."""

from dataclasses import dataclass
from functools import singledispatch
from math import isclose

from tieline.config.devices import Device, DumpCooler, Renewable, ShiftableLoad, Storage
from tieline.config.equipment import Key
from tieline.config.fields import Carrier
from tieline.config.linked import Linked
from tieline.config.site import Config, Tie
from tieline.control.references import UNCURTAILED_SHARE
from tieline.control.snapshot import Cause, Setpoint
from tieline.planning.schedule import SiteTarget, Target, planned_flow

_IDLE_KW = 0.01
_SAME_PRICE = 0.0005
_NOUNS = {Carrier.ELECTRIC: "electricity", Carrier.HEAT: "heat", Carrier.COOLING: "cooling"}
_PLAINLY = "Follows the plan."
_SENTENCES = {
    Cause.BALANCE: "Makes up for load and generation that differ from the plan.",
    Cause.HEAT: "Adjusted so that the heat supplied matches the heat needed.",
    Cause.COOLING: "Adjusted so that the cooling supplied matches the cooling needed.",
    Cause.FIRM: "Adjusted to hold the exchange that was declared to the grid.",
    Cause.PEAK: "Adjusted to keep import under the peak that sets the demand charge.",
    Cause.IMPORT_LIMIT: "Adjusted to keep the site within its import limit.",
    Cause.EXPORT_LIMIT: "Adjusted to keep the site within its export limit.",
    Cause.OPERATOR_LIMIT: "Adjusted to keep the grid operator's limit.",
    Cause.FEEDER_LIMIT: "Adjusted to keep the feeder's voltages and currents within limits.",
    Cause.RATING: "Held at the end of its range, although more is wanted.",
    Cause.EMPTY: "Held back, because it is at or near its lowest allowed level.",
    Cause.FULL: "Held back, because it is at or near its highest allowed level.",
    Cause.RAMP: "On its way to the power that is wanted, as fast as its ramp allows.",
    Cause.MIN_LOAD: "Either off or at its minimum load, because it cannot run in between.",
    Cause.MIN_RUN: "Kept running until its minimum run time is over and a plan lets it stop.",
    Cause.MIN_REST: "Kept off until its minimum rest time is over.",
    Cause.OVERRIDE: "Set by hand, until the override expires or is ended.",
    Cause.SILENT: "Keeps its last setpoint, because it has just stopped answering.",
    Cause.STUCK: "It does not follow its setpoint, so control no longer counts on it.",
    Cause.NO_PLAN: "On its fallback, because there is no plan for now.",
    Cause.DEVICE_LOST: "On its fallback, because its readings are lost or it reports a fault.",
    Cause.METER_LOST: "On its fallback, because a grid meter that it depends on is lost.",
    Cause.SHUTDOWN: "On its fallback, because the daemon is letting go of it.",
}


@dataclass(frozen=True)
class _Step:
    """The plan's present step, as one device or tie sees it."""

    config: Config
    target: Target
    key: Key

    @property
    def site(self) -> SiteTarget:
        return self.target[self.key.site]

    @property
    def planned_kw(self) -> float:
        return self.site.power_kw[self.key.name]

    def money(self, per_kwh: float) -> str:
        return f"{per_kwh:z.3f} {self.config.currency}/kWh"

    def worth(self, carrier: Carrier) -> str:
        return f"{_NOUNS[carrier]} is worth {self.money(self.site.marginal_prices[carrier])}"


def why(config: Config, key: Key, spec: Linked, setpoint: Setpoint, target: Target) -> str:
    """A price is what one more kWh would cost at that site, by the plan."""
    if setpoint.cause is not Cause.PLAN:
        return _SENTENCES[setpoint.cause]
    try:
        return _by_plan(spec, _Step(config, target, key))
    except KeyError:  # The plan is from before a reload, or has no price for this.
        return _PLAINLY


@singledispatch
def _by_plan(spec: Linked, step: _Step) -> str:
    return _PLAINLY


@_by_plan.register
def _(device: Device, step: _Step) -> str:
    """What turns fuel or one carrier into another. By-products lower its cost."""
    prices, gas = step.site.marginal_prices, step.config.gas
    others = sum(kw * prices.get(c, 0.0) for c, kw in device.yields.items() if c != device.carrier)
    cost = device.upkeep_per_kwh + device.gas_per_kwh * (gas.price_per_kwh if gas else 0.0) - others
    noun, worth, runs = _NOUNS[device.carrier], prices[device.carrier], step.planned_kw > _IDLE_KW
    own = f"its {noun} {'costs' if runs else 'would cost'} {step.money(cost)}"
    own += " net of its heat" if others > 0 and device.gas_per_kwh else ""
    if isclose(cost, worth, abs_tol=_SAME_PRICE):
        if runs:
            return f"Runs as needed: {own}, and nothing cheaper is left."
        return f"Off, as it is not needed: {own}."
    link = "because" if runs == (cost < worth) else "as planned, although"
    return f"{'Runs' if runs else 'Off'} {link} {own} and is worth {worth:z.3f} now."


@_by_plan.register
def _(device: Storage, step: _Step) -> str:
    now, kept = step.site.marginal_prices[device.carrier], step.site.stored_value[step.key.name]
    to_discharge = now - kept / device.discharge_efficiency - device.upkeep_per_kwh
    to_charge = kept * device.charge_efficiency - device.upkeep_per_kwh - now
    prices = f"{step.worth(device.carrier)} now and {kept:z.3f} in store"
    if abs(step.planned_kw) > _IDLE_KW:
        verb, gain = ("Discharges", to_discharge) if step.planned_kw > 0 else ("Charges", to_charge)
        return f"{verb} {'because' if gain > -_SAME_PRICE else 'as planned, although'} {prices}."
    if max(to_charge, to_discharge) > _SAME_PRICE:
        return f"Rests as planned, although {prices}."
    return f"Rests because {prices}, so using it gains nothing."


@_by_plan.register
def _(device: Renewable, step: _Step) -> str:
    worth = step.worth(device.carrier)
    if step.planned_kw >= UNCURTAILED_SHARE * step.site.available_kw[step.key.name]:
        return f"Free to give what the weather allows, while {worth}."
    if step.site.marginal_prices[device.carrier] > device.upkeep_per_kwh + _SAME_PRICE:
        return f"Curtailed as planned, although {worth}."
    return f"Curtailed because more would not pay: {worth}."


@_by_plan.register
def _(device: ShiftableLoad, step: _Step) -> str:
    if abs(step.planned_kw) <= _IDLE_KW:
        return f"Shifts no load while {step.worth(device.carrier)}."
    way = "to" if step.planned_kw > 0 else "here from"
    return f"Moves load {way} other hours while {step.worth(device.carrier)}."


@_by_plan.register
def _(device: DumpCooler, step: _Step) -> str:
    verb = "Sheds surplus heat" if step.planned_kw < -_IDLE_KW else "Off"
    return f"{verb} while {step.worth(device.carrier)}."


@_by_plan.register
def _(tie: Tie, step: _Step) -> str:
    flow = planned_flow(step.target, tie)
    sender, receiver = tie.between if flow >= 0 else tie.between[::-1]
    there, here = (step.target[s].marginal_prices[Carrier.ELECTRIC] for s in (receiver, sender))
    prices = f"electricity is worth {step.money(here)} at {sender} and {there:z.3f} at {receiver}"
    return f"{'Sends' if abs(flow) > _IDLE_KW else 'Carries nothing'} while {prices}."
