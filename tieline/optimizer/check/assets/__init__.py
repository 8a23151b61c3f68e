"""The check of each kind of asset."""

from collections.abc import Mapping
from typing import Any

from tieline.config import devices
from tieline.optimizer.check.assets.asset import AssetCheck
from tieline.optimizer.check.assets.chp import ChpCheck
from tieline.optimizer.check.assets.conversion import (
    AbsorptionChillerCheck,
    BoilerCheck,
    DumpCoolerCheck,
    ElectricChillerCheck,
    HeatPumpCheck,
)
from tieline.optimizer.check.assets.renewable import RenewableCheck
from tieline.optimizer.check.assets.shiftable_load import ShiftableLoadCheck
from tieline.optimizer.check.assets.storage import StorageCheck

UNITS: Mapping[type[devices.Device], type[AssetCheck[Any]]] = {
    devices.Pv: RenewableCheck,
    devices.Wind: RenewableCheck,
    devices.Chp: ChpCheck,
    devices.Boiler: BoilerCheck,
    devices.HeatPump: HeatPumpCheck,
    devices.DumpCooler: DumpCoolerCheck,
    devices.ElectricChiller: ElectricChillerCheck,
    devices.AbsorptionChiller: AbsorptionChillerCheck,
    devices.Battery: StorageCheck,
    devices.HeatStore: StorageCheck,
    devices.ColdStore: StorageCheck,
    devices.ShiftableLoad: ShiftableLoadCheck,
}
"""By the exact class: no plan with a kind that is not listed can pass."""
