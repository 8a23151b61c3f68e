"""The equations of each kind of device."""

from typing import Any

from tieline.config import devices
from tieline.optimizer.model.assets.asset import Asset
from tieline.optimizer.model.assets.converter import Converter, Generator
from tieline.optimizer.model.assets.engine import Engine
from tieline.optimizer.model.assets.shifting import Shifting
from tieline.optimizer.model.assets.store import Store

_KINDS: dict[type, type[Asset[Any]]] = {
    devices.Renewable: Generator,
    devices.Chp: Engine,
    devices.Storage: Store,
    devices.ShiftableLoad: Shifting,
    devices.Device: Converter,
}


def asset_kind(device: devices.Device) -> type[Asset[Any]]:
    """The most specific unit that models a device."""
    return next(_KINDS[base] for base in type(device).__mro__ if base in _KINDS)
