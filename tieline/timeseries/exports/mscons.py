"""MSCONS, the EDIFACT message in which grid operators send load profiles."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta, timezone

import numpy as np

from tieline.config.text import decode, shown
from tieline.errors import InputError
from tieline.timeseries.exports.channels import Channels
from tieline.timeseries.tables.dataset import Dataset
from tieline.timeseries.tables.intervals import Context

SIGNATURE = re.compile(r"\s*(UNA.{6}\s*)?UN[BH]\+")
_UNITS = {"KWH": "kWh", "KWT": "kW", "MWH": "MWh", "MAW": "MW", "K3": "kvarh", "KVR": "kvar"}
_OBIS = re.compile(r"1-\d+:(\d+)\.(\d+)\.")
_TIME = re.compile(r"(\d{4})(\d\d)(\d\d)(\d\d)?(\d\d)?(\d\d)?([-+]\d\d?)?")
_UNUSABLE = "20"
_RELEASED = {"?": "\ue000", "'": "\ue001", "+": "\ue002", ":": "\ue003"}
_RESTORED = str.maketrans({stand_in: mark for mark, stand_in in _RELEASED.items()})


@dataclass
class _Quantity:
    """A QTY segment, with the times that follow it."""

    position: int
    location: str
    obis: str
    fields: list[str]
    start: float | None = None
    end: float | None = None


def read(data: bytes, context: Context) -> Dataset:
    """A column for each OBIS code, and each location if there are several."""
    channels = Channels(context, ", segment ")
    found = _quantities(decode(data, context.layout.encoding), context, channels)
    is_one_place = len({quantity.location for quantity in found}) == 1
    imports: dict[str, None] = {}
    for one in found:
        obis = _OBIS.match(one.obis)
        # Group D of 8 is a counter's reading, and 6 a maximum.
        if one.start is None or one.end is None or (obis and obis[2] in ("6", "8")):
            continue
        name = (one.obis if is_one_place else f"{one.location} {one.obis}").strip() or "quantity"
        status, amount, code = [*one.fields, "", ""][:3]
        value = channels.number(amount.replace(",", "."), one.position)
        unit = _UNITS.get(code, code) or _usual_unit(obis)
        value = np.nan if status == _UNUSABLE else value
        channels.add(name, unit, one.position, one.start, one.end - one.start, value)
        if obis and obis[1] == "1":
            imports[name] = None
    return channels.dataset("MSCONS", list(imports))


def _usual_unit(obis: re.Match[str] | None) -> str | None:
    """Groups C of 1 and 2 are active power; D of 5 is its mean, and 9 or 29 its integral."""
    if obis is None:
        return None
    power = "kW" if obis[1] in ("1", "2") else "kvar"
    return {"5": power, "9": f"{power}h", "29": f"{power}h"}.get(obis[2])


class _Message:
    """The quantities so far, and what the segments before say about the next one."""

    def __init__(self, context: Context) -> None:
        self.quantities: list[_Quantity] = []
        self._context = context
        self._location = self._obis = ""
        self._current: _Quantity | None = None
        # Some messages give one start and a step, in place of each value's times.
        self._first = self._clock = self._step = 0.0

    def take(self, position: int, tag: str, elements: list[str]) -> None:
        if tag in ("LOC", "LIN", "UNT"):
            self._current, self._clock = None, self._first
        if tag == "UNH" and _parts(elements[1])[0] != "MSCONS":
            raise ValueError("the message is not MSCONS")
        if tag == "LOC":
            named = (part for element in elements[1:] for part in _parts(element))
            self._location = max(named, key=len, default="")
        elif tag == "PIA":
            self._obis = _parts(elements[1])[0]
        elif tag == "QTY":
            self._current = _Quantity(position, self._location, self._obis, _parts(elements[0]))
            self.quantities.append(self._current)
            if self._step and self._first:
                self._current.start = self._clock
                self._current.end = self._clock = self._clock + self._step
        elif tag == "DTM":
            self._take_time(*_parts(elements[0])[:2])

    def _take_time(self, kind: str, text: str) -> None:
        if kind == "672":
            self._step = int(text) * 60
        elif kind == "163" and self._current is None:
            self._first = self._clock = _instant(text, self._context)
        elif kind == "163" and self._current:
            self._current.start = _instant(text, self._context)
        elif kind == "164" and self._current:
            self._current.end = _instant(text, self._context)


def _quantities(text: str, context: Context, channels: Channels) -> list[_Quantity]:
    message, tag = _Message(context), ""
    for position, (tag, *elements) in enumerate(_segments(text), 1):
        try:
            message.take(position, tag, elements)
        except (ValueError, IndexError, TypeError, OverflowError) as error:
            cause = f"{shown(tag)} cannot be read ({shown(error)})"
            raise InputError(f"{channels.place(position)}: {cause}: ask for it again") from None
    if tag not in ("UNT", "UNZ"):
        raise InputError(f"{context.origin} is cut short, with no closing segment: get it again")
    return message.quantities


def _segments(text: str) -> Iterator[list[str]]:
    text = text.strip()
    if text.startswith("UNA"):
        component, element, _, release, _, end = list(text[3:9])
        text = text[9:].translate(str.maketrans(component + element + release + end, ":+?'"))
    text = text.replace("\r", "").replace("\n", "")
    for mark, stand_in in _RELEASED.items():
        text = text.replace(f"?{mark}", stand_in)
    return (segment[0].strip().split("+") for segment in re.finditer(r"[^']+", text))


def _parts(element: str) -> list[str]:
    return [part.translate(_RESTORED) for part in element.split(":")]


def _instant(text: str, context: Context) -> float:
    if not (match := _TIME.fullmatch(text)):
        raise ValueError(f"{text} is not a time")
    year, month, day, hour, minute, second = (int(part) for part in match.groups("0")[:6])
    local = context.layout.timezone or context.zone
    zone = timezone(timedelta(hours=int(match[7]))) if match[7] else local
    since_midnight = timedelta(hours=hour, minutes=minute, seconds=second)
    return (datetime(year, month, day, tzinfo=zone) + since_midnight).timestamp()
