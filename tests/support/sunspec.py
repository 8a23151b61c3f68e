"""SunSpec register images, by offsets from each model's id."""

import json

from tests.support.modbus import at
from tests.support.needs import shared

NONE = 0xFFFF


def signed(value):
    return value & 0xFFFF


def text(offset, letters):
    data = letters.encode() + b"\0\0"
    return at(offset, [int.from_bytes(data[n : n + 2]) for n in range(0, len(data) - 1, 2)])


def model(model_id, length, values):
    return [model_id, length, *(values.get(offset, NONE) for offset in range(2, length + 2))]


def chain(*models, base=40000, common_length=66, maker="Acme"):
    """With the usual base and common model, the first of `models` is at 40070."""
    names = dict.fromkeys(range(68), 0) | text(2, maker) | text(18, "Sun 8")
    parts = [[0x5375, 0x6E53], model(1, common_length, names), *models, [0xFFFF, 0]]
    return at(base, [word for part in parts for word in part])


def inverter(watts=1000):
    return model(103, 50, {14: watts, 15: 0, 24: 1, 25: 2, 26: 0, 38: 4})


def limit_123():
    """An 8 kW nameplate, and a limit in tenths of a percent."""
    limit = {5: 1000, 6: 0, 7: 0, 8: 0, 9: 0, 23: signed(-1)}
    return model(121, 30, {2: 800, 22: 1}), model(123, 24, limit)


def storage_124(changes=None):
    """A 10 kW battery at 36 %, with rates in hundredths of a percent."""
    values = {2: 10000, 18: 0, 5: 0, 8: 3600, 22: signed(-2), 12: 10000, 13: 10000, 15: 0, 17: 0}
    return model(124, 24, {**values, 25: signed(-2), **(changes or {})})


def dump(name):
    blocks = json.loads(shared(f"feeds/{name}").read_text())["blocks"]
    return {k: v for block in blocks for k, v in at(block["address"], block["registers"]).items()}
