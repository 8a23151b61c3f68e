"""Decoding and encoding of MQTT payloads. A payload that cannot be read raises `ValueError`."""

import json
from collections.abc import Iterable
from datetime import datetime
from math import isfinite, trunc
from typing import Any

from tieline.config.mqtt import MqttPoint

MAX_BYTES = 65_536

_FLAGS = {"true": 1.0, "on": 1.0, "false": 0.0, "off": 0.0}
# As seconds this is the year 5138, and as milliseconds 1973.
_MILLISECONDS_FROM = 1e11


class MissingFieldError(ValueError):
    """A payload lacks the field, as with devices that send only what has changed."""


def decode(point: MqttPoint, payload: bytes, *, flag: bool = False) -> tuple[float, float | None]:
    """The scaled value, and its Unix time if the point has a `time_field`."""
    if len(payload) > MAX_BYTES:
        raise ValueError(f"the payload is longer than {MAX_BYTES} bytes")
    text = payload.decode("utf-8-sig", "replace").strip()
    if point.field is None:
        if text.startswith("{"):
            raise ValueError("the payload is JSON: add the value's field")
        return _number(text.strip('"'), point.scale, flag), None
    try:
        document = json.loads(text)
    except (ValueError, RecursionError):
        raise ValueError(f"{_quote(text)} is not JSON") from None
    value = _number(_find(document, point.field), point.scale, flag)
    return value, _time(_find(document, point.time_field)) if point.time_field else None


def encode(values: Iterable[tuple[MqttPoint, float]], now: datetime, decimals: int) -> str:
    """The payload that carries these values, which share a topic."""
    document: dict[str, Any] = {}
    for point, value in values:
        raw = round(value / point.scale, decimals)
        if point.field is None:
            return f"{raw:.{decimals}f}".rstrip("0") if raw % 1 else str(int(raw))
        _place(document, point.field, raw if raw % 1 else int(raw))
        if point.time_field is not None:
            _place(document, point.time_field, now.isoformat())
    return json.dumps(document)


def toward_zero(point: MqttPoint, value: float) -> float:
    """Cut to the point's decimals, since rounding up could carry a setpoint past a limit."""
    step: float = point.scale / 10**point.decimals
    # 0.3 / 0.1 falls just short of 3, which it must still count as.
    return trunc(round(value / step, 6)) * step


def _find(document: Any, path: str) -> Any:
    """Follow a dotted path. A key may itself hold dots, as an OBIS code does."""
    node, rest = document, path
    while not (isinstance(node, dict) and rest in node):
        head, dot, rest = rest.partition(".")
        if isinstance(node, list) and head.isdecimal() and int(head) < len(node):
            node = node[int(head)]
        elif isinstance(node, dict) and head in node:
            node = node[head]
        else:
            raise MissingFieldError(f"the payload has no field {path!r}")
        if not dot:
            return node
    return node[rest]


def _place(document: dict[str, Any], path: str, value: float | str) -> None:
    *parents, leaf = path.split(".")
    for parent in parents:
        document = document.setdefault(parent, {})
    document[leaf] = value


def _number(raw: Any, scale: float, flag: bool) -> float:
    if flag and isinstance(raw, str | bool) and str(raw).lower() in _FLAGS:
        return _FLAGS[str(raw).lower()]
    try:
        value = float(raw) * scale
    except (TypeError, ValueError, OverflowError):
        value = None
    if value is None or isinstance(raw, bool) or not isfinite(value):
        raise ValueError(f"{_quote(raw)} is not a number")
    return value


def _time(raw: Any) -> float:
    try:
        number = _number(raw, 1.0, flag=False)
    except ValueError:
        return _iso_time(raw)
    return number / 1000 if number > _MILLISECONDS_FROM else number


def _iso_time(raw: Any) -> float:
    try:
        time = datetime.fromisoformat(raw)
    except (TypeError, ValueError):
        raise ValueError(f"{_quote(raw)} is neither Unix time nor ISO 8601") from None
    if time.tzinfo is None:
        raise ValueError(f"{_quote(raw)} has no offset from UTC: add it, or drop time_field")
    return time.timestamp()


def _quote(raw: Any) -> str:
    return "a nested value" if isinstance(raw, dict | list) else repr(str(raw)[:40])
