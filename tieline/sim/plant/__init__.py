"""The simulated plant, which shares no equation with the optimizer or control."""

from tieline.sim.plant.bill import Bill, Cost
from tieline.sim.plant.plant import Plant
from tieline.sim.plant.record import Energy, Kind, PlantRecord, Violation

__all__ = ["Bill", "Cost", "Energy", "Kind", "Plant", "PlantRecord", "Violation"]
