import random
from math import inf

import pytest
from pytest import approx

from tests.support.modbus import at
from tieline.config.registers import ModbusPoint
from tieline.drivers.modbus import codec


@pytest.mark.parametrize(
    ("keys", "words", "value"),
    [
        ({"type": "int16"}, [0xFFFE], -2),
        ({"type": "uint16", "scale": -0.1}, [0xFFFE], -6553.4),
        ({"type": "int32"}, [0xFFFF, 0xFFFE], -2),
        ({"type": "uint32", "word_order": "little"}, [2, 1], 65538),
        ({"type": "uint32", "byte_order": "little"}, [0x0100, 0x0200], 65538),
        ({"type": "int64", "word_order": "little"}, [0xFFFE, 0xFFFF, 0xFFFF, 0xFFFF], -2),
        ({"type": "uint64"}, [0, 1, 0, 2], 2**32 + 2),
        ({"type": "float32"}, [0x44BB, 0x8000], 1500),
        ({"type": "float32", "word_order": "little"}, [0x8000, 0x44BB], 1500),
        ({"type": "float64"}, [0x4097, 0x7000, 0, 0], 1500),
    ],
)
def test_each_type_and_order_reads_and_writes_alike(keys, words, value):
    point = ModbusPoint(address=7, **keys)
    assert codec.decode(point, at(7, words)) == approx(value)
    assert list(codec.pack(point, value / point.scale)) == words


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"missing": 0xFFFF, "scale": 0.1}, [0xFFFF]),
        ({"type": "int16", "missing": 0x8000}, [0x8000]),
        ({"type": "int16", "missing": -32768}, [0x8000]),
        ({"type": "float32"}, [0x7FC0, 0]),
        ({"type": "float32"}, [0xFF80, 0]),
        ({"scale_factor": 1}, [5, 0x8000]),
        ({"scale_factor": 1}, [5, 11]),
    ],
)
def test_a_marker_is_no_value(keys, words):
    assert codec.decode(ModbusPoint(address=0, **keys), at(0, words)) is None


@pytest.mark.parametrize(
    ("number", "raw", "held"),
    [
        ("int16", 40000, 32767),
        ("int16", -40000, -32768),
        ("uint16", -1, 0),
        ("uint32", inf, 2**32 - 1),
        ("uint64", 2.0**64, 2**64 - 1),
        ("int16", 0.3 / 0.1, 3),
        ("int16", -2.9, -2),
    ],
)
def test_a_value_that_does_not_fit_stops_at_the_edge(number, raw, held):
    point = ModbusPoint(address=0, type=number)
    assert codec.unpack(point, codec.pack(point, raw)) == held


@pytest.mark.parametrize("number", ["int16", "int32", "float32", "float64"])
def test_rounding_never_goes_past_what_was_asked(number):
    point, chance = ModbusPoint(address=0, type=number), random.Random(1)
    for _ in range(500):
        raw = chance.uniform(-30000, 30000)
        assert 0 <= 1 - codec.unpack(point, codec.pack(point, raw)) / raw < 1 / abs(raw)
