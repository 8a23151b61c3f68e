"""Simulated SunSpec devices: a chain of models, filled from the plant."""

from collections.abc import Iterator, Mapping, Sequence
from math import ceil, isfinite, log10

from tieline.clock import Clock
from tieline.config.equipment import Equipment
from tieline.config.modbus import ModbusLink, SunSpec
from tieline.config.registers import Table
from tieline.drivers.modbus import protocol
from tieline.drivers.modbus.sunspec.models import DC_INPUTS, END, INVERTERS, MARKER, METERS
from tieline.drivers.modbus.sunspec.roles import SunSpecRole, sunspec_role
from tieline.sim.modbus.sunspec_control import BATTERY_FUNCTIONS, LIMIT_FUNCTIONS
from tieline.sim.modbus.sunspec_model import SimulatedModel
from tieline.sim.modbus.unit import DeviceRegisters, SimulatedEquipment, WatchdogTimer

_UNRATED_WATTS = 10e6
_GENERATOR = ((103, *INVERTERS, 701), (123, 704))
_ROLES: dict[SunSpecRole, tuple[tuple[int, ...], ...]] = {
    SunSpecRole.METER: ((203, *METERS),),
    SunSpecRole.INVERTER: _GENERATOR,
    SunSpecRole.MONITORED: _GENERATOR,
    SunSpecRole.BATTERY: ((701, 802, *INVERTERS), (704, 124), (713, 802, 124)),
}
"""For each role, the models that can do each of its jobs. The first is the default."""
_NAMEPLATES = {123: (120, 121), 704: (702,)}
_STATES = {"St": (2, 4, 7), "InvSt": (1, 3, 6), "State": (4, 3, 99)}
"""Asleep, running and faulty."""
_COUNTERS = (
    ("WH", "energy"),
    ("TotWhImp", "import_energy"),
    ("TotWhAbs", "import_energy"),
    ("TotWhExp", "export_energy"),
    ("TotWhInj", "export_energy"),
    ("TotWhInj", "energy"),
)


def build_chain(
    members: Sequence[tuple[Equipment, ModbusLink, SunSpec]],
    registers: dict[int, int],
    plant: SimulatedEquipment,
    clock: Clock,
) -> Iterator[DeviceRegisters]:
    """Lay out one unit's models, for all the equipment that shares it."""
    base = next((options.base for *_, options in members if options.base is not None), 40000)
    registers.update(enumerate(MARKER, base))
    common = SimulatedModel(1, base + len(MARKER), registers)
    common.set_text("Mn", "Tieline")
    common.set_text("Md", f"Simulated {members[0][0].kind}")
    common.set_text("SN", str(members[0][0].key))
    address, inputs = common.end, None
    for equipment, link, options in sorted(members, key=lambda member: member[2].instance):
        models = {}
        for model_id in _model_ids(sunspec_role(equipment.kind), link, options):
            if model_id == DC_INPUTS and inputs:
                models[model_id] = inputs
                continue
            models[model_id] = SimulatedModel(model_id, address, registers)
            address = models[model_id].end
        inputs = models.get(DC_INPUTS, inputs)
        yield SunSpecRegisters(equipment, options, models, range(base, common.end), plant, clock)
    registers.update({address: END, address + 1: 0})


def _model_ids(role: SunSpecRole, link: ModbusLink, options: SunSpec) -> list[int]:
    ids = [next((m for m in job if m in options.models), job[0]) for job in _ROLES[role]]
    if 124 in ids and not {713, 802} & set(options.models):
        ids = [model_id for model_id in ids if model_id != 713]
    if link.control:
        ids = [model_id for model_id in ids if model_id not in (123, 704)]
    if options.dc_inputs:
        ids[0] = DC_INPUTS
    return sorted({*ids, *(plate for model_id in ids for plate in _NAMEPLATES.get(model_id, ()))})


def _exponent(value: float, largest: int) -> int:
    """The smallest scale factor at which a value fits."""
    return min(max(ceil(log10(max(abs(value), 1.0) / largest)), 0), 10)


class SunSpecRegisters:
    """One piece of equipment's models, and the control function among them."""

    def __init__(
        self,
        equipment: Equipment,
        options: SunSpec,
        models: Mapping[int, SimulatedModel],
        head: range,
        plant: SimulatedEquipment,
        clock: Clock,
    ) -> None:
        self.key = equipment.key
        self._options, self._models, self._plant = options, models, plant
        # A read may take in the next model's header, or the end marker.
        self._spans = [head, *(range(m.address, m.end + 2) for m in models.values())]
        rating = equipment.rating_kw
        watts = 1000 * rating if isfinite(rating) else _UNRATED_WATTS
        self._exponent = _exponent(watts, 30_000)
        self._rating_watts = ceil(watts / 10**self._exponent) * 10**self._exponent
        self._timer = WatchdogTimer(clock, self._revert)
        for model in models.values():
            for name in ("WRtg", "WMax", "WMaxRtg", "WChaMax"):
                model.set(name, self._rating_watts, self._exponent)
            capacity = 1000 * getattr(equipment.spec, "capacity_kwh", 0.0)
            if capacity:
                model.set("WHRtg", capacity, _exponent(capacity, 60_000))
        is_battery = sunspec_role(equipment.kind) is SunSpecRole.BATTERY
        functions = BATTERY_FUNCTIONS if is_battery else LIMIT_FUNCTIONS
        self._function = next(
            (kind(models[model_id]) for model_id, kind in functions.items() if model_id in models),
            None,
        )

    def owns(self, table: Table, addresses: range) -> bool:
        touches = (s.start < addresses.stop and addresses.start < s.stop for s in self._spans)
        return table == "holding" and any(touches)

    def update_readings(self, points: Mapping[str, float], addresses: range) -> None:
        watts = 1000 * points.get("power", 0.0)
        exponent = max(self._exponent, _exponent(watts, 32_767))
        for model_id, model in self._models.items():
            if model.end <= addresses.start or addresses.stop <= model.address:
                continue
            if model_id == DC_INPUTS:
                self._update_dc_inputs(model, watts, exponent)
                continue
            flipped = model_id in METERS and self._options.meter_positive == "export"
            model.set("W", -watts if flipped else watts, exponent)
            for name, point in _COUNTERS:
                if point in points:
                    model.set(name, 1000 * points[point], self._exponent)
            for name in ("SoC", "ChaState") if "soc" in points else ():
                model.set(name, 100 * points["soc"], -2)
            state = 2 if points.get("fault") else int(points.get("running", 1))
            for name, codes in _STATES.items():
                if (name, model_id) != ("St", 701):
                    model.set(name, codes[state])

    def write_exception(self, table: Table, words: Mapping[int, int]) -> int | None:
        if self._function is None or not self._function.model.is_writable(words):
            return protocol.ILLEGAL_ADDRESS
        return None if self._function.accepts(words) else protocol.ILLEGAL_VALUE

    def apply_write(self, table: Table, addresses: range) -> None:
        assert self._function is not None
        self._timer.restart(self._function.revert_seconds())
        self._plant.command(self.key, self._function.power_kw(self._rating_watts / 1000))

    def stop(self) -> None:
        self._timer.restart(None)

    def _revert(self) -> None:
        assert self._function is not None
        self._function.revert()
        self._plant.command(self.key, self._function.power_kw(self._rating_watts / 1000))

    def _update_dc_inputs(self, model: SimulatedModel, watts: float, exponent: int) -> None:
        """All power goes to the first input of its sign. Inputs share one scale factor."""
        exponent = max(exponent, int(model.get("DCW_SF") or 0))
        for number in self._options.dc_inputs:
            share = abs(watts) if number * watts > 0 else 0.0
            model.set(f"DCW.{abs(number)}", share, exponent)
            watts = 0.0 if share else watts
