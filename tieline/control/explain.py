"""One plain sentence on why a setpoint is what it is."""

from tieline.config.equipment import Key
from tieline.config.linked import Linked
from tieline.config.site import Config
from tieline.control.assets import unit_class
from tieline.control.plan_step import FOLLOWS_THE_PLAN, PlanStep
from tieline.control.snapshot import Cause, Setpoint
from tieline.planning.schedule import Target

_SENTENCES = {
    Cause.BALANCE: "Makes up for load and generation that differ from the plan.",
    Cause.HEAT: "Adjusted so that the heat supplied matches the heat needed.",
    Cause.COOLING: "Adjusted so that the cooling supplied matches the cooling needed.",
    Cause.FIRM: "Adjusted to hold the exchange that was declared to the grid.",
    Cause.PEAK: "Adjusted to keep import under the peak that sets the demand charge.",
    Cause.RESERVE: "Adjusted to keep the reserve for peaks, the import limit, heat or cooling.",
    Cause.IMPORT_LIMIT: "Adjusted to keep the site within its import limit.",
    Cause.EXPORT_LIMIT: "Adjusted to keep the site within its export limit.",
    Cause.OPERATOR_LIMIT: "Adjusted to keep the grid operator's limit.",
    Cause.FEEDER_LIMIT: "Adjusted to keep the feeder's voltages and currents within limits.",
    Cause.INVERTER: "Adjusted to stay within the AC limit of the inverter that it shares.",
    Cause.GRID_RULE: "Adjusted so that a battery stays off the grid, as the site file demands.",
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


def why(config: Config, key: Key, spec: Linked, setpoint: Setpoint, target: Target) -> str:
    """The prices in the sentence are the plan's marginal prices at that site."""
    if setpoint.cause is not Cause.PLAN:
        return _SENTENCES[setpoint.cause]
    try:
        return unit_class(spec).explain(spec, PlanStep(config, target, key))
    except KeyError:  # The plan is from before a reload, or has no price for this.
        return FOLLOWS_THE_PLAN
