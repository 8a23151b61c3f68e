"""From SunSpec models to Tieline's points."""

from collections.abc import Sequence

from tieline.config.modbus import SunSpec
from tieline.drivers.modbus.blocks import total
from tieline.drivers.modbus.endpoint import UnitSession
from tieline.drivers.modbus.sunspec.chain import ModelChain, read_model
from tieline.drivers.modbus.sunspec.models import (
    DC_INPUTS,
    INVERTERS,
    METERS,
    ModelValues,
    SunSpecModel,
    layout,
)
from tieline.drivers.modbus.sunspec.roles import SunSpecRole

Points = dict[str, float | None]

_MEASURED = ("W", "WH", "St", "InvSt", "TotWhImp", "TotWhExp", "TotWhInj", "TotWhAbs", "State")
_SOC = {802: "SoC", 713: "SoC", 124: "ChaState"}
_INVERTER_STATES = ("St", (4, 5), 7)
_STATES = {701: ("InvSt", (3, 4), 6), 802: ("State", (3,), 99)}
"""The point that holds the state, its values while running, and its value on a fault."""


def power_models(chain: ModelChain, role: SunSpecRole, options: SunSpec) -> list[SunSpecModel]:
    """The models that could give this equipment's power, the best first."""
    if options.dc_inputs:
        return chain.find((DC_INPUTS,), options)
    if role is SunSpecRole.METER:
        meters = sorted(chain.find(METERS, options), key=lambda model: model.address)
        return sorted(meters, key=lambda model: model.id not in options.models)
    generator = (701, 802, *INVERTERS) if role is SunSpecRole.BATTERY else (*INVERTERS, 701)
    return chain.find((*generator, *METERS), options)


async def find_soc_model(
    session: UnitSession, chain: ModelChain, options: SunSpec
) -> SunSpecModel | None:
    """Inverters without a battery list storage models too, so it takes one with a value."""
    for model in chain.find(tuple(_SOC), options):
        if await read_soc(session, model) is not None:
            return model
    return None


async def read_soc(session: UnitSession, model: SunSpecModel) -> float | None:
    values = await read_model(session, model, (_SOC[model.id], "WHRtg"))
    percent = values.get(_SOC[model.id])
    if percent is None or (model.id == 713 and not percent and not values.get("WHRtg")):
        return None
    return percent / 100


async def read_power(session: UnitSession, model: SunSpecModel, options: SunSpec) -> Points:
    """Power, and the counters and flags of the same model."""
    if model.id == DC_INPUTS:
        return {"power": _kilo(await _dc_watts(session, model, options.dc_inputs))}
    values = await read_model(session, model, _MEASURED)
    if model.id in METERS:
        return _meter(values, options)
    points = {"power": _kilo(values.get("W")), **_flags(values)}
    if model.id == 701:
        produced, absorbed = _kilo(values.get("TotWhInj")), _kilo(values.get("TotWhAbs"))
        return {**points, "energy": produced, "export_energy": produced, "import_energy": absorbed}
    return {**points, "energy": _kilo(values.get("WH"))}


async def _dc_watts(
    session: UnitSession, model: SunSpecModel, inputs: Sequence[int]
) -> float | None:
    names = tuple(f"DCW.{abs(number)}" for number in inputs)
    values = await read_model(session, model, names)
    watts = zip(inputs, map(values.get, names), strict=True)
    return total([-value if value and number < 0 else value for number, value in watts])


def _meter(values: ModelValues, options: SunSpec) -> Points:
    power = _kilo(values.get("W"))
    return {
        "power": -power if power and options.meter_positive == "export" else power,
        "import_energy": _counter(values, "TotWhImp", options.signed_counters),
        "export_energy": _counter(values, "TotWhExp", options.signed_counters),
    }


def _counter(values: ModelValues, name: str, signed: bool) -> float | None:
    """Some meters count export downwards."""
    energy = values.get(name)
    if energy and signed and layout(values.model.id)[name].type == "acc32":
        energy = min(energy, 2**32 * values.step(name) - energy)
    return _kilo(energy and abs(energy))


def _flags(values: ModelValues) -> Points:
    name, running, fault = _STATES.get(values.model.id, _INVERTER_STATES)
    if (state := values.get(name)) is None:
        return {}
    return {"running": float(state in running), "fault": float(state == fault)}


def _kilo(value: float | None) -> float | None:
    return None if value is None else value / 1000
