"""The equations of each kind of asset."""

from collections.abc import Mapping
from typing import Any

from tieline.config import devices
from tieline.optimizer.model.assets.asset import AssetModel
from tieline.optimizer.model.assets.chp import ChpModel
from tieline.optimizer.model.assets.conversion import ConversionUnitModel
from tieline.optimizer.model.assets.renewable import RenewableModel
from tieline.optimizer.model.assets.shiftable_load import ShiftableLoadModel
from tieline.optimizer.model.assets.storage import StorageModel

UNITS: Mapping[type[devices.Device], type[AssetModel[Any]]] = {
    devices.Pv: RenewableModel,
    devices.Wind: RenewableModel,
    devices.Chp: ChpModel,
    devices.Boiler: ConversionUnitModel,
    devices.HeatPump: ConversionUnitModel,
    devices.DumpCooler: ConversionUnitModel,
    devices.ElectricChiller: ConversionUnitModel,
    devices.AbsorptionChiller: ConversionUnitModel,
    devices.Battery: StorageModel,
    devices.HeatStore: StorageModel,
    devices.ColdStore: StorageModel,
    devices.ShiftableLoad: ShiftableLoadModel,
}
"""By the exact class: a kind that is not listed cannot be planned."""
