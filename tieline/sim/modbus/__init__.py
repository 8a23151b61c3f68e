"""Simulated devices as real Modbus servers."""

from tieline.sim.modbus.devices import ModbusDevices
from tieline.sim.modbus.unit import Fault, Plant

__all__ = ["Fault", "ModbusDevices", "Plant"]
