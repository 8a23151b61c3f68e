"""Devices on Modbus TCP, RTU, and RTU over TCP."""

from tieline.drivers.modbus.bus import ModbusBus
from tieline.drivers.modbus.problems import link_problems

__all__ = ["ModbusBus", "link_problems"]
