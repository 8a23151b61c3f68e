"""One control unit for each kind of asset, and their registry."""

from collections.abc import Mapping
from typing import Any

from tieline.config import devices
from tieline.config.equipment import Equipment
from tieline.config.linked import Linked
from tieline.config.loads import Load
from tieline.config.site import Grid, Tie
from tieline.control.assets.chp import ChpControl
from tieline.control.assets.conversion import ConversionControl
from tieline.control.assets.dump_cooler import DumpCoolerControl
from tieline.control.assets.meter import MeterControl
from tieline.control.assets.renewable import RenewableControl
from tieline.control.assets.shiftable_load import ShiftableLoadControl
from tieline.control.assets.storage import StorageControl
from tieline.control.assets.tie import TieControl
from tieline.control.assets.unit import ControlUnit

UNITS: Mapping[type[Linked], type[ControlUnit[Any]]] = {
    devices.Pv: RenewableControl,
    devices.Wind: RenewableControl,
    devices.Chp: ChpControl,
    devices.Boiler: ConversionControl,
    devices.HeatPump: ConversionControl,
    devices.DumpCooler: DumpCoolerControl,
    devices.ElectricChiller: ConversionControl,
    devices.AbsorptionChiller: ConversionControl,
    devices.Battery: StorageControl,
    devices.HeatStore: StorageControl,
    devices.ColdStore: StorageControl,
    devices.ShiftableLoad: ShiftableLoadControl,
}
"""By the exact config class of each kind of device: a subclass does not inherit an entry."""

_NOT_DEVICES: Mapping[type[Linked], type[ControlUnit[Any]]] = {
    Grid: MeterControl,
    Load: MeterControl,
    Tie: TieControl,
}


def unit_class(spec: Linked) -> type[ControlUnit[Any]]:
    return _NOT_DEVICES.get(type(spec)) or UNITS[type(spec)]


def initial_unit(item: Equipment) -> ControlUnit[Any]:
    return unit_class(item.spec).initial(item, item.spec)
