"""Identifying a SunSpec device, without writing to it."""

from dataclasses import dataclass

from tieline.config.modbus import ModbusLink, SunSpec
from tieline.drivers.modbus.endpoint import Endpoint, UnitSession
from tieline.drivers.modbus.protocol import ModbusError
from tieline.drivers.modbus.sunspec import measure
from tieline.drivers.modbus.sunspec.chain import ModelChain, discover, read_model
from tieline.drivers.modbus.sunspec.driver import select_models
from tieline.drivers.modbus.sunspec.models import INVERTERS, METERS, ModelValues, SunSpecModel
from tieline.drivers.modbus.sunspec.roles import sunspec_role

_GENERATORS = (*INVERTERS, 701)


@dataclass(frozen=True)
class EquipmentRole:
    """A kind of equipment that a device can stand for, as the driver would see it."""

    kind: str
    points: measure.Points
    control_model: int | None
    rating_kw: float | None


@dataclass(frozen=True)
class Identity:
    """A SunSpec device's common model, its list of models and its possible roles."""

    manufacturer: str
    model: str
    version: str
    serial_number: str
    base: int
    models: list[int]
    roles: list[EquipmentRole]


async def identify(link: ModbusLink) -> Identity:
    link = link.model_copy(update={"read_only": True})
    endpoint = Endpoint([link])
    try:
        async with endpoint.session(link) as session:
            return await _identify(session, link.sunspec or SunSpec())
    except ModbusError as error:
        raise ModbusError(f"{link.place} unit {link.unit}: {error}") from None
    finally:
        endpoint.close()


async def _identify(session: UnitSession, options: SunSpec) -> Identity:
    chain = await discover(session, options.base)
    common = ModelValues(SunSpecModel(1, 0, 0), {})
    for model in chain.find((1,), options)[:1]:
        common = await read_model(session, model, ("Mn", "Md", "Vr", "SN"))
    kinds = {
        "battery": await measure.find_soc_model(session, chain, options),
        "pv": chain.find(_GENERATORS, options),
        "grid": chain.find(METERS, options),
    }
    roles = [await _role(session, chain, kind, options) for kind, found in kinds.items() if found]
    maker, name, version, serial_number = map(common.text, ("Mn", "Md", "Vr", "SN"))
    ids = [model.id for model in chain.models]
    return Identity(maker, name, version, serial_number, chain.base, ids, roles)


async def _role(
    session: UnitSession, chain: ModelChain, kind: str, options: SunSpec
) -> EquipmentRole:
    found = await select_models(session, chain, sunspec_role(kind), options)
    points: measure.Points = {"power": None}
    if found.power:
        points |= await measure.read_power(session, found.power, options)
    if found.soc:
        points["soc"] = await measure.read_soc(session, found.soc)
    control = found.control
    if control is None:
        return EquipmentRole(kind, points, None, None)
    return EquipmentRole(kind, points, control.model.id, control.rating_kw)
