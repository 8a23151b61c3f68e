"""The metered states in which each kind of device starts and ends an ex-post dispatch."""

from functools import singledispatch
from typing import TypeAlias

import numpy as np

from tieline.billing.metered import SiteDay
from tieline.config.devices import (
    Boiler,
    Chiller,
    Chp,
    Device,
    DumpCooler,
    HeatPump,
    Renewable,
    ShiftableLoad,
    Storage,
)
from tieline.errors import TielineError

DeviceKeys: TypeAlias = dict[str, float]
"""Values that replace those of a device in the site file."""


@singledispatch
def boundary_conditions(device: Device, label: str, metered: SiteDay) -> DeviceKeys:
    """There is no default: a kind whose state was overlooked would be billed wrongly."""
    raise TielineError(f"{label} cannot be settled: billing has no rule for a {device.type}")


@boundary_conditions.register
def _storage(device: Storage, label: str, metered: SiteDay) -> DeviceKeys:
    ends = metered.soc_ends.get(label, (device.initial_soc, device.initial_soc))
    opening, closing = np.clip(ends, device.min_soc, device.max_soc).tolist()
    return {"initial_soc": opening, "final_soc": closing}


@boundary_conditions.register
def _chp(device: Chp, label: str, metered: SiteDay) -> DeviceKeys:
    power_kw = metered.opening_kw[label]
    running_kw = min(max(power_kw, device.min_load_kw), device.electric_kw)
    return {"initial_kw": running_kw if power_kw > device.min_load_kw / 2 else 0.0}


@boundary_conditions.register
def _no_state_at_midnight(
    device: Renewable | Boiler | HeatPump | DumpCooler | Chiller | ShiftableLoad,
    label: str,
    metered: SiteDay,
) -> DeviceKeys:
    """A shiftable load balances within the day, and the others have no state."""
    return {}
