"""One site's devices, and the balance of its three carriers."""

from collections.abc import Callable, Iterator
from functools import singledispatchmethod

from tieline.config import devices
from tieline.config.equipment import Key, grid_key, load_key
from tieline.config.fields import Carrier
from tieline.config.site import Site
from tieline.sim.plant.chp import SimulatedChp
from tieline.sim.plant.record import TOLERANCE_KW, Breach, Kind, PlantMeter, PlantRecord
from tieline.sim.plant.storage import SimulatedStorage
from tieline.sim.plant.truth import Playback
from tieline.sim.plant.units import SimulatedDevice, SimulatedRenewable, SimulatedShiftableLoad


class Microgrid:
    """The grid meter takes up the electric balance. Nothing takes up heat or cooling."""

    def __init__(
        self, name: str, spec: Site, play: Callable[[Key], Playback], record: PlantRecord
    ) -> None:
        self.key, self.spec = grid_key(name), spec
        self.starved = False
        """Whether its devices want more heat or cooling than there is, loads apart."""
        self._play, self._record = play, record
        self._demand = {carrier: play(load_key(name, carrier)) for carrier in spec.loads}
        self.units = [
            self._build(device, Key(name, label)) for label, device in spec.devices.items()
        ]
        self.grid = record.power[self.key] = PlantMeter()
        self._loads = {carrier: PlantMeter() for carrier in Carrier}
        record.power |= {load_key(name, carrier): self._loads[carrier] for carrier in spec.loads}
        record.power |= {unit.key: unit for unit in self.units}
        self._burners = [(unit, PlantMeter()) for unit in self.units if unit.gas]
        record.gas |= {unit.key: meter for unit, meter in self._burners}
        self._generators = [
            (unit, PlantMeter()) for unit in self.units if isinstance(unit, SimulatedRenewable)
        ]
        record.curtailed |= {unit.key: meter for unit, meter in self._generators}
        # Heat comes first, because an absorption chiller that lacks it makes less cooling.
        self._circuits = [
            (load_key(name, carrier), self._loads[carrier], PlantMeter(), members)
            for carrier, members in (
                (Carrier.HEAT, [(unit, unit.heat) for unit in self.units if unit.heat]),
                (Carrier.COOLING, [(unit, unit.cooling) for unit in self.units if unit.cooling]),
            )
            if members or carrier in spec.loads
        ]
        record.surplus |= {key: surplus for key, _, surplus, _ in self._circuits}

    def balance(self, after: float, converters_kw: float) -> None:
        """Set all its meters to what they show some seconds from now."""
        for carrier, demand in self._demand.items():
            self._loads[carrier].kw = demand.value
        for unit in self.units:
            unit.kw = 0.0 if unit.tripped else unit.offer(after)
        self.starved = False
        for _, load, surplus, members in self._circuits:
            surplus.kw = self._left_for_the_load(members) - load.kw
        supplied_kw = sum([unit.kw * unit.electric for unit in self.units])
        self.grid.kw = self._loads[Carrier.ELECTRIC].kw - supplied_kw - converters_kw
        for burner, gas in self._burners:
            gas.kw = burner.kw * burner.gas
        for generator, curtailed in self._generators:
            curtailed.kw = generator.available_kw - generator.kw

    def breaches(self) -> Iterator[Breach]:
        for key, _, surplus, _ in self._circuits:
            if abs(surplus.kw) > TOLERANCE_KW:
                yield Breach(
                    Kind.SURPLUS if surplus.kw > 0 else Kind.UNSERVED, key, abs(surplus.kw)
                )
        limit_kw = self.spec.grid.connection_kw
        if limit_kw is not None and abs(self.grid.kw) > limit_kw + TOLERANCE_KW:
            yield Breach(Kind.CONNECTION, self.key, abs(self.grid.kw) - limit_kw)

    def _left_for_the_load(self, members: list[tuple[SimulatedDevice, float]]) -> float:
        """Devices draw before the load does, but together no more than is made."""
        made_kw = drawn_kw = 0.0
        for unit, gain in members:
            if (flow_kw := unit.kw * gain) > 0:
                made_kw += flow_kw
            else:
                drawn_kw -= flow_kw
        if drawn_kw <= made_kw:
            return made_kw - drawn_kw
        self.starved = True
        for unit, gain in members:
            if unit.kw * gain < 0:
                unit.kw *= made_kw / drawn_kw
        return 0.0

    @singledispatchmethod
    def _build(self, spec: devices.Device, key: Key) -> SimulatedDevice:
        raise TypeError(f"the plant has no physics for {spec.type}")

    @_build.register
    def _generator(self, spec: devices.Renewable, key: Key) -> SimulatedDevice:
        return SimulatedRenewable(key, spec.rated_kw, self._play(key))

    @_build.register
    def _engine(self, spec: devices.Chp, key: Key) -> SimulatedDevice:
        return SimulatedChp(key, spec, self._record)

    @_build.register
    def _boiler(self, spec: devices.Boiler, key: Key) -> SimulatedDevice:
        return SimulatedDevice(key, 0.0, spec.heat_kw, heat=1.0, gas=1 / spec.efficiency)

    @_build.register
    def _heat_pump(self, spec: devices.HeatPump, key: Key) -> SimulatedDevice:
        return SimulatedDevice(key, 0.0, spec.heat_kw, heat=1.0, electric=-1 / spec.cop)

    @_build.register
    def _dump_cooler(self, spec: devices.DumpCooler, key: Key) -> SimulatedDevice:
        return SimulatedDevice(key, -spec.heat_kw, 0.0, heat=1.0)

    @_build.register
    def _electric_chiller(self, spec: devices.ElectricChiller, key: Key) -> SimulatedDevice:
        return SimulatedDevice(key, 0.0, spec.cooling_kw, cooling=1.0, electric=-1 / spec.cop)

    @_build.register
    def _absorption_chiller(self, spec: devices.AbsorptionChiller, key: Key) -> SimulatedDevice:
        return SimulatedDevice(key, 0.0, spec.cooling_kw, cooling=1.0, heat=-1 / spec.cop)

    @_build.register
    def _store(self, spec: devices.Storage, key: Key) -> SimulatedDevice:
        return SimulatedStorage(key, spec)

    @_build.register
    def _shifter(self, spec: devices.ShiftableLoad, key: Key) -> SimulatedDevice:
        load = self._demand.get(Carrier.ELECTRIC) or Playback(key, 0.0, 0.0)
        # Several of them together cannot take away more than the whole load.
        claimed = sum(
            other.out_fraction
            for other in self.spec.devices.values()
            if isinstance(other, devices.ShiftableLoad)
        )
        return SimulatedShiftableLoad(
            key, spec.in_fraction, spec.out_fraction / max(claimed, 1.0), load
        )
