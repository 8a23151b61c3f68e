"""One site's devices, and the balance of its three carriers."""

from collections.abc import Callable, Iterator
from typing import Any

from tieline.config.equipment import Key, grid_key, load_key
from tieline.config.fields import Carrier
from tieline.config.site import Site
from tieline.sim.plant.assets import UNITS, SimulatedAsset, SiteContext
from tieline.sim.plant.plant_rules import SimulatedPlantRules
from tieline.sim.plant.playback import Playback
from tieline.sim.plant.record import TOLERANCE_KW, Breach, Kind, PlantMeter, PlantRecord


class Microgrid:
    """A simulated site. The grid takes up the electric balance, and nothing heat or cooling."""

    def __init__(
        self, name: str, spec: Site, play: Callable[[Key], Playback], record: PlantRecord
    ) -> None:
        self.key, self.spec = grid_key(name), spec
        self.is_undersupplied = False
        """Whether its devices want more heat or cooling than there is, loads apart."""
        self._demand = {carrier: play(load_key(name, carrier)) for carrier in spec.loads}
        electric = self._demand.get(Carrier.ELECTRIC) or Playback(self.key, 0.0, 0.0)
        context = SiteContext(spec, record, play, electric)
        self.units = [
            UNITS[type(device)](Key(name, label), device, context)
            for label, device in spec.devices.items()
        ]
        self._rules = SimulatedPlantRules(spec, self.units)
        self.grid = record.power[self.key] = PlantMeter()
        self._loads = {carrier: PlantMeter() for carrier in Carrier}
        record.power |= {load_key(name, carrier): self._loads[carrier] for carrier in spec.loads}
        record.power |= {unit.key: unit for unit in self.units}
        self._burners = [(unit, PlantMeter()) for unit in self.units if unit.gas]
        record.gas |= {unit.key: meter for unit, meter in self._burners}
        self._generators = [
            (unit, PlantMeter()) for unit in self.units if unit.curtailed_kw() is not None
        ]
        record.curtailed |= {unit.key: meter for unit, meter in self._generators}
        # Heat comes first, because an absorption chiller that lacks it makes less cooling.
        self._circuits = [
            (load_key(name, carrier), self._loads[carrier], PlantMeter(), (members, carrier))
            for carrier, members in (
                (Carrier.HEAT, [unit for unit in self.units if unit.heat]),
                (Carrier.COOLING, [unit for unit in self.units if unit.cooling]),
            )
            if members or carrier in spec.loads
        ]
        record.surplus |= {key: surplus for key, _, surplus, _ in self._circuits}

    def balance(self, after: float, converters_kw: float) -> None:
        """Set all its meters to what they show some seconds from now."""
        for carrier, demand in self._demand.items():
            self._loads[carrier].kw = demand.value
        for unit in self.units:
            unit.kw = 0.0 if unit.tripped else unit.power_kw(after)
        self._rules.clip()
        self.is_undersupplied = False
        for _, load, surplus, circuit in self._circuits:
            surplus.kw = self._left_for_the_load(*circuit) - load.kw
        supplied_kw = sum([unit.kw * unit.electric for unit in self.units])
        self.grid.kw = self._loads[Carrier.ELECTRIC].kw - supplied_kw - converters_kw
        for burner, gas in self._burners:
            gas.kw = burner.kw * burner.gas
        for generator, curtailed in self._generators:
            curtailed.kw = generator.curtailed_kw() or 0.0

    def breaches(self) -> Iterator[Breach]:
        yield from self._rules.breaches(self.grid.kw)
        for key, _, surplus, _ in self._circuits:
            if abs(surplus.kw) > TOLERANCE_KW:
                yield Breach(
                    Kind.SURPLUS if surplus.kw > 0 else Kind.UNSERVED, key, abs(surplus.kw)
                )
        limit_kw = self.spec.grid.connection_kw
        if limit_kw is not None and abs(self.grid.kw) > limit_kw + TOLERANCE_KW:
            yield Breach(Kind.CONNECTION, self.key, abs(self.grid.kw) - limit_kw)

    def _left_for_the_load(self, members: list[SimulatedAsset[Any]], carrier: Carrier) -> float:
        """Devices draw before the load does, but together no more than is made."""
        made_kw = drawn_kw = 0.0
        gains = [(unit, unit.heat if carrier is Carrier.HEAT else unit.cooling) for unit in members]
        for unit, gain in gains:
            if (flow_kw := unit.kw * gain) > 0:
                made_kw += flow_kw
            else:
                drawn_kw -= flow_kw
        if drawn_kw <= made_kw:
            return made_kw - drawn_kw
        self.is_undersupplied = True
        for unit, gain in gains:
            if unit.kw * gain < 0:
                unit.kw *= made_kw / drawn_kw
        return 0.0
