from datetime import UTC, datetime

import pytest

from tieline.config.mqtt import MqttPoint
from tieline.drivers.mqtt.payloads import decode, encode, toward_zero

NOON = datetime(2025, 6, 1, 12, tzinfo=UTC)


@pytest.mark.parametrize(
    ("field", "payload", "value"),
    [
        (None, b" -12.5\r\n", -12.5),
        (None, b'"7"', 7),
        ("w", b'{"w": "7.5"}', 7.5),
        ("em:0.phases.1", b'{"em:0": {"phases": [1, 2]}}', 2),
        ("sml.1-0:16.7.0", b'{"sml": {"1-0:16.7.0": 3}}', 3),
    ],
)
def test_values_are_found(field, payload, value):
    assert decode(MqttPoint(topic="t", field=field), payload) == (value, None)


@pytest.mark.parametrize(
    ("field", "payload", "words"),
    [
        (None, b"1e999", "not a number"),
        (None, b"1,5", "not a number"),
        (None, b"\xff\x1b[2J", r"\\x1b"),
        (None, b"on", "not a number"),
        (None, b'{"w": 1}', "add the value's field"),
        (None, b"1" * 70_000, "longer than"),
        ("w", b'{"w": null}', "not a number"),
        ("w", b'{"w": true}', "not a number"),
        ("w", b'{"w": NaN}', "not a number"),
        ("w", b'{"w": [1]}', "not a number"),
        ("w", b'{"w": ' + b"9" * 400 + b"}", "not a number"),
        ("w", b"5", "no field 'w'"),
        ("w", b"[" * 60_000, "not JSON"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_anything_else_is_refused_with_a_reason(field, payload, words):
    with pytest.raises(ValueError, match=words):
        decode(MqttPoint(topic="t", field=field), payload)


@pytest.mark.parametrize(("payload", "value"), [(b"ON", 1), (b"false", 0), (b"1", 1)])
def test_a_flag_may_be_a_word(payload, value):
    assert decode(MqttPoint(topic="t"), payload, flag=True)[0] == value


@pytest.mark.parametrize("time", ["1748779200", "1748779200000", '"2025-06-01T14:00:00+02:00"'])
def test_times_in_seconds_milliseconds_and_iso_agree(time):
    point = MqttPoint(topic="t", field="w", time_field="at")
    assert decode(point, f'{{"w": 1, "at": {time}}}'.encode()) == (1, NOON.timestamp())


def test_a_time_without_an_offset_is_not_guessed_at():
    point = MqttPoint(topic="t", field="w", time_field="at")
    with pytest.raises(ValueError, match="no offset"):
        decode(point, b'{"w": 1, "at": "2025-06-01T12:00:00"}')


@pytest.mark.parametrize(
    ("keys", "kw", "payload"),
    [
        ({"scale": 0.001}, 1500, "1500000"),
        ({"scale": -1}, 0, "0"),
        ({}, -1.25, "-1.25"),
        ({"decimals": 0}, 9.7, "10"),
        ({"field": "a.w", "scale": 0.001}, 0.3, '{"a": {"w": 300}}'),
    ],
)
def test_setpoints_are_plain_numbers(keys, kw, payload):
    point = MqttPoint(topic="t", **keys)
    assert encode([(point, kw)], NOON, point.decimals) == payload


@pytest.mark.parametrize(
    ("scale", "decimals", "kw", "sent"), [(1, 0, 2.6, 2), (-1, 1, -2.69, -2.6), (0.1, 0, 0.3, 0.3)]
)
def test_a_setpoint_is_never_rounded_up(scale, decimals, kw, sent):
    point = MqttPoint(topic="t", scale=scale, decimals=decimals)
    assert toward_zero(point, kw) == pytest.approx(sent)
