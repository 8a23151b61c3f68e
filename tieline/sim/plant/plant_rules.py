"""Simulated hybrid inverters, and the watch on batteries that are barred from the grid."""

from collections.abc import Iterator, Sequence
from math import copysign
from typing import Any

from tieline.config.devices import Battery
from tieline.config.site import Site
from tieline.sim.plant.assets import SimulatedAsset
from tieline.sim.plant.record import TOLERANCE_KW, Breach, Kind


class SimulatedPlantRules:
    """An inverter cuts its batteries back, which is a violation, and only then clips generation."""

    def __init__(self, site: Site, units: Sequence[SimulatedAsset[Any]]) -> None:
        by_name = {unit.key.name: unit for unit in units}
        self._batteries = {
            by_name[name]: spec for name, spec in site.devices.items() if isinstance(spec, Battery)
        }
        self._inverters = [
            (each.ac_kw, sorted(map(by_name.__getitem__, each.devices), key=self._is_generator))
            for each in site.inverters.values()
        ]
        self._cut: list[Breach] = []

    def clip(self) -> None:
        """Bring the devices' powers within the AC limits."""
        self._cut = []
        for limit_kw, members in self._inverters:
            total_kw = sum(unit.kw for unit in members)
            sign, excess_kw = copysign(1, total_kw), abs(total_kw) - limit_kw
            for unit in members:
                if (cut_kw := min(excess_kw, sign * unit.kw)) > 0:
                    unit.kw, excess_kw = unit.kw - sign * cut_kw, excess_kw - cut_kw
                    if cut_kw > TOLERANCE_KW and not self._is_generator(unit):
                        self._cut.append(Breach(Kind.INVERTER, unit.key, cut_kw))

    def breaches(self, meter_kw: float) -> Iterator[Breach]:
        yield from self._cut
        for unit, spec in self._batteries.items():
            if not spec.charge_from_grid and (kw := min(-unit.kw, meter_kw)) > TOLERANCE_KW:
                yield Breach(Kind.GRID_CHARGE, unit.key, kw)
            if not spec.discharge_to_grid and (kw := min(unit.kw, -meter_kw)) > TOLERANCE_KW:
                yield Breach(Kind.GRID_DISCHARGE, unit.key, kw)

    def _is_generator(self, unit: SimulatedAsset[Any]) -> bool:
        return unit not in self._batteries
