"""One SunSpec model in a simulated device's registers."""

from collections.abc import Iterable

from tieline.config.registers import Register
from tieline.drivers.modbus import codec
from tieline.drivers.modbus.sunspec.models import NUMBERS, ModelValues, SunSpecModel, layout

_NOT_A_NUMBER = b"\x7f\xc0\0\0"
_REGISTERS = {name: Register(address=0, type=number) for name, (number, _) in NUMBERS.items()}


class SimulatedModel:
    """A model in simulated registers. Each point is "not implemented" until it is set."""

    def __init__(self, model_id: int, address: int, registers: dict[int, int]) -> None:
        self._fields, self._registers = layout(model_id), registers
        size = sum(field.size for field in self._fields.values())
        self._model = SunSpecModel(model_id, address, size - 2)
        self.address, self.end = address, address + size
        writable = (name for name, field in self._fields.items() if field.is_writable)
        self._writable = {at for name in writable for at in self._model.addresses(name)}
        registers.update(dict.fromkeys(range(address, self.end), 0))
        for name, field in self._fields.items():
            if field.type in NUMBERS:
                missing = NUMBERS[field.type][1]
                data = _NOT_A_NUMBER if missing is None else missing.to_bytes(2 * field.size)
                self._put_bytes(name, data)
        self.set("ID", model_id)
        self.set("L", self._model.length)
        self.set("N", sum(name.startswith("DCW.") for name in self._fields))

    def get(self, name: str, changes: Iterable[tuple[int, int]] = ()) -> float | None:
        """A point's value, as it would be after these changes of registers."""
        parts = (name, self._fields[name].scale_factor or name)
        needed = (at for part in parts for at in self._model.addresses(part))
        words = {at - self.address: self._registers[at] for at in needed}
        words.update((at - self.address, word) for at, word in changes)
        return ModelValues(self._model, words).get(name)

    def set(self, name: str, value: float, exponent: int | None = None) -> None:
        """Set a point if the model has it, and its scale factor if one is given."""
        if (field := self._fields.get(name)) is None:
            return
        if field.scale_factor and exponent is not None:
            self.set(field.scale_factor, exponent)
        elif field.scale_factor:
            exponent = int(self.get(field.scale_factor) or 0)
        number = _REGISTERS[field.type]
        raw = value / 10.0 ** (exponent or 0) if field.scale_factor else value
        low, high = codec.raw_limits(number)
        words = codec.pack_nearest(number, min(max(raw, low + 1 if low else 0), high - 1))
        self._registers.update(enumerate(words, self.address + field.offset))

    def set_text(self, name: str, text: str) -> None:
        size = 2 * self._fields[name].size
        self._put_bytes(name, text.encode("ascii", "replace")[:size].ljust(size, b"\0"))

    def is_writable(self, addresses: Iterable[int]) -> bool:
        return self._writable.issuperset(addresses)

    def _put_bytes(self, name: str, data: bytes) -> None:
        words = (int.from_bytes(data[start : start + 2]) for start in range(0, len(data), 2))
        self._registers.update(zip(self._model.addresses(name), words, strict=True))
