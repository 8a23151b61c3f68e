"""How a back-test treats each kind of asset, one unit for each."""

from collections.abc import Mapping
from typing import Any

from tieline.config import devices
from tieline.sim.backtest.assets.asset import BacktestAsset, DispatchRole, RuleInputs
from tieline.sim.backtest.assets.chp import BacktestChp
from tieline.sim.backtest.assets.conversion import BacktestConversionUnit
from tieline.sim.backtest.assets.renewable import BacktestRenewable
from tieline.sim.backtest.assets.shiftable_load import BacktestShiftableLoad
from tieline.sim.backtest.assets.storage import BacktestBattery, BacktestThermalStorage

__all__ = ["UNITS", "BacktestAsset", "DispatchRole", "RuleInputs", "unit_of"]

UNITS: Mapping[type[devices.Device], type[BacktestAsset[Any]]] = {
    devices.Pv: BacktestRenewable,
    devices.Wind: BacktestRenewable,
    devices.Chp: BacktestChp,
    devices.Boiler: BacktestConversionUnit,
    devices.HeatPump: BacktestConversionUnit,
    devices.DumpCooler: BacktestConversionUnit,
    devices.ElectricChiller: BacktestConversionUnit,
    devices.AbsorptionChiller: BacktestConversionUnit,
    devices.Battery: BacktestBattery,
    devices.HeatStore: BacktestThermalStorage,
    devices.ColdStore: BacktestThermalStorage,
    devices.ShiftableLoad: BacktestShiftableLoad,
}
"""By the exact config class, so that a new kind never inherits the rules of another."""


def unit_of(device: devices.Device) -> BacktestAsset[Any]:
    return UNITS[type(device)](device)
