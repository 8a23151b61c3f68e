"""SunSpec model discovery, and reads from the discovered models."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

from tieline.config.modbus import SunSpec
from tieline.config.registers import MOST_REGISTERS
from tieline.drivers.modbus.endpoint import UnitSession
from tieline.drivers.modbus.protocol import BUSY, ModbusError, NoAnswerError, RefusedError
from tieline.drivers.modbus.sunspec.models import END, MARKER, ModelValues, SunSpecModel

_BASES = (40000, 0, 50000)
_MOST_MODELS = 200


class ModelMovedError(ModbusError):
    """A model is no longer where it was found."""


@dataclass(frozen=True)
class ModelChain:
    """The models of one unit."""

    base: int
    models: tuple[SunSpecModel, ...]

    def find(self, ids: Sequence[int], options: SunSpec) -> list[SunSpecModel]:
        """The models with these ids, in that order but for the user's preferences."""
        ranked = sorted(ids, key=lambda model_id: model_id not in options.models)
        return [model for model_id in ranked for model in self.models if model.id == model_id]


async def discover(session: UnitSession, base: int | None) -> ModelChain:
    """Find the marker, and follow the lengths that the device gives."""
    base = await _find_marker(session, _BASES if base is None else (base,))
    models: list[SunSpecModel] = []
    address = base + len(MARKER)
    while address < 0xFFFF and len(models) < _MOST_MODELS:
        header = await _read_pair(session, address)
        # Not every device ends its chain with the end marker.
        if header is None or header[0] in (END, 0) or address + 2 + header[1] > 0x10000:
            break
        models.append(SunSpecModel(header[0], address, header[1]))
        address = models[-1].end
    return ModelChain(base, tuple(models))


async def _find_marker(session: UnitSession, bases: Sequence[int]) -> int:
    for base in bases:
        if base < 0xFFFF and await _read_pair(session, base) == MARKER:
            return base
    raise ModbusError(
        f"no SunSpec marker at address {' or '.join(map(str, bases))}: "
        "check the unit id, and that SunSpec is switched on in the device"
    )


async def _read_pair(session: UnitSession, address: int) -> tuple[int, ...] | None:
    try:
        return tuple(await session.read_words("holding", range(address, address + 2)))
    except RefusedError as error:
        if error.code == BUSY:
            raise NoAnswerError(str(error)) from None
        return None


@lru_cache(maxsize=1024)
def _span(model: SunSpecModel, names: tuple[str, ...]) -> range:
    stop = max(model.address + 2, *(model.end_of(name) or 0 for name in names))
    return range(model.address, min(stop, model.address + MOST_REGISTERS))


async def read_model(
    session: UnitSession, model: SunSpecModel, names: tuple[str, ...]
) -> ModelValues:
    """Read points together with their scale factors and the model's header, in one request."""
    words = await session.read_words("holding", _span(model, names))
    if words[:2] != [model.id, model.length]:
        raise ModelMovedError(f"SunSpec model {model.id} is no longer at address {model.address}")
    return ModelValues(model, dict(enumerate(words)))
