"""The equations of each kind of device."""

from typing import Any

from tieline.config import devices
from tieline.optimizer.model.assets.asset import AssetModel
from tieline.optimizer.model.assets.chp import ChpModel
from tieline.optimizer.model.assets.conversion import ConversionUnitModel, RenewableModel
from tieline.optimizer.model.assets.shiftable_load import ShiftableLoadModel
from tieline.optimizer.model.assets.storage import StorageModel

_KINDS: dict[type, type[AssetModel[Any]]] = {
    devices.Renewable: RenewableModel,
    devices.Chp: ChpModel,
    devices.Storage: StorageModel,
    devices.ShiftableLoad: ShiftableLoadModel,
    devices.Device: ConversionUnitModel,
}


def asset_kind(device: devices.Device) -> type[AssetModel[Any]]:
    """The most specific unit that models a device."""
    return next(_KINDS[base] for base in type(device).__mro__ if base in _KINDS)
