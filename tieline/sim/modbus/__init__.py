"""Simulated devices as real Modbus servers."""

from tieline.sim.modbus.devices import ModbusDevices
from tieline.sim.modbus.unit import ModbusFault, SimulatedEquipment

__all__ = ["ModbusDevices", "ModbusFault", "SimulatedEquipment"]
