"""The physics of each kind of asset, one unit for each."""

from collections.abc import Mapping
from typing import Any

from tieline.config import devices
from tieline.sim.plant.assets import conversion
from tieline.sim.plant.assets.asset import SimulatedAsset, SiteContext
from tieline.sim.plant.assets.chp import SimulatedChp
from tieline.sim.plant.assets.renewable import SimulatedRenewable
from tieline.sim.plant.assets.shiftable_load import SimulatedShiftableLoad
from tieline.sim.plant.assets.storage import SimulatedStorage

__all__ = ["UNITS", "SimulatedAsset", "SiteContext"]

UNITS: Mapping[type[devices.Device], type[SimulatedAsset[Any]]] = {
    devices.Pv: SimulatedRenewable,
    devices.Wind: SimulatedRenewable,
    devices.Chp: SimulatedChp,
    devices.Boiler: conversion.SimulatedBoiler,
    devices.HeatPump: conversion.SimulatedHeatPump,
    devices.DumpCooler: conversion.SimulatedDumpCooler,
    devices.ElectricChiller: conversion.SimulatedElectricChiller,
    devices.AbsorptionChiller: conversion.SimulatedAbsorptionChiller,
    devices.Battery: SimulatedStorage,
    devices.HeatStore: SimulatedStorage,
    devices.ColdStore: SimulatedStorage,
    devices.ShiftableLoad: SimulatedShiftableLoad,
}
"""By the exact config class, so that a new kind never inherits the physics of another."""
