"""Time stamps, from text to Unix seconds."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache
from itertools import chain
from typing import TypeAlias

import numpy as np

from tieline.config.text import shown
from tieline.errors import InputError
from tieline.series import Floats
from tieline.timeseries.tables.dates import ORDERS, readings

Place: TypeAlias = Callable[[int], str]
"""Names a row for a message."""

DAY = 86400
_ZONE_HOURS = {"z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2, "mez": 1}
_ZONE_HOURS |= {"mesz": 2, "eet": 2, "eest": 3}
_CLOCK = re.compile(
    r"(?P<hour>\d\d?):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d(?:[.,]\d+)?))?\s*"
    r"(?:(?P<half>[ap])\.?\s?m\.?|uhr|h)?\s*\(?(?P<zone>[a-z]+)?"
    r"(?:(?P<sign>[-+\u2212])(?P<hours>[01]?\d)(?::?(?P<minutes>[0-5]\d))?)?\)?(?:\[[\w/+-]+\])?"
)
# Clocks without a colon: 20260101T1300Z, 13.00, 13h00 and 1 PM.
_COMPACT = re.compile(r"((?:19|2[01])\d{6})[T ]?(\d\d)(\d\d)(\d\d)?(Z|[-+]\d+)?")
_DOTTED = re.compile(r"(.{6,}[ T]\d\d?)(?:[.h](\d\d)(?:\.(\d\d))?)?(\s*[AaPp][Mm])?")
_SERIAL = re.compile(r"[3-6]\d{4}([.,]\d+)?")
_UNIX = re.compile(r"([1-4]\d{9})(\d{3}|\d{6}|\d{9})?(?:\.\d+)?")
_SERIAL_OF_1970 = 25569


@dataclass(frozen=True, eq=False)
class Stamps:
    """Times as written: seconds on a wall clock, and its offset from UTC or NaN if not stated."""

    wall: Floats
    offsets: Floats

    @property
    def are_local(self) -> bool:
        return bool(np.isnan(self.offsets).any())


def is_clock(text: str) -> bool:
    return _clock(text) is not None


def seconds_of_day(text: str) -> float | None:
    clock = _clock(text)
    return clock[0] if clock else None


def is_stamp(text: str, serials: bool = False) -> bool:
    """Whether a text is a date. A spreadsheet's day count passes only if `serials` is set."""
    day, clock = _split(text)
    return bool(readings(day)) and is_clock(clock) and (serials or not _SERIAL.fullmatch(text))


def _split(text: str) -> tuple[str, str]:
    """The date and the time of day."""
    colon = text.find(":")
    if colon < 0:
        text = _with_colon(text)
        colon = text.find(":")
    cut = colon - (2 if text[colon - 2 : colon - 1].isdecimal() else 1)
    return text[:cut], text[cut:]


def _with_colon(text: str) -> str:
    if compact := _COMPACT.fullmatch(text):
        day, hour, minute, second, zone = compact.groups("")
        if readings(day):
            return f"{day} {hour}:{minute}:{second or '00'}{zone}"
    if unix := _UNIX.fullmatch(text):
        return str(datetime.fromtimestamp(int(unix[1]), UTC))
    if _SERIAL.fullmatch(text):
        seconds = round((float(text.replace(",", ".")) - _SERIAL_OF_1970) * DAY)
        return str(_wall_time(seconds))
    if (dotted := _DOTTED.fullmatch(text)) and (dotted[2] or dotted[4]):
        return f"{dotted[1]}:{dotted[2] or '00'}:{dotted[3] or '00'}{dotted[4] or ''}"
    return f"{text} 00:00"


@lru_cache(maxsize=4096)
def _clock(text: str) -> tuple[float, float] | None:
    """Seconds since midnight, and the offset from UTC."""
    match = _CLOCK.fullmatch(text.lower())
    if not match or match["zone"] not in (None, *_ZONE_HOURS):
        return None
    hour = int(match["hour"])
    if match["half"] and hour <= 12:
        hour = hour % 12 + 12 * (match["half"] == "p")
    second = round(float((match["second"] or "0").replace(",", ".")))
    seconds = hour * 3600 + int(match["minute"]) * 60 + second
    offset = _ZONE_HOURS.get(match["zone"], np.nan) * 3600
    if match["sign"]:
        size = int(match["hours"]) * 3600 + int(match["minutes"] or 0) * 60
        offset = size if match["sign"] == "+" else -size
    return (seconds, offset) if seconds <= DAY else None


def parse_stamps(texts: Iterable[str], place: Place, order: str | None = None) -> Stamps:
    """Read a column of stamps, whose dates all have the same order."""
    dates: dict[str, int] = {}
    meanings: list[tuple[int, str, dict[str, int]]] = []

    def parts() -> Iterable[tuple[float, float, float]]:
        for row, text in enumerate(texts):
            day, clock = _split(text)
            if day not in dates:
                dates[day] = len(dates)
                meanings.append((row, day.strip(), readings(day)))
            time = _clock(clock)
            if time is None or not meanings[dates[day]][2]:
                fix = "write it like 2026-01-31 13:00 or 2026-01-31T13:00+01:00"
                raise InputError(f"{place(row)}: {shown(text)!r} is not a date and time: {fix}")
            yield dates[day], *time

    table = np.fromiter(chain.from_iterable(parts()), float).reshape(-1, 3)
    days = np.array(_days(meanings, order, place), dtype=float)
    return Stamps(days[table[:, 0].astype(int)] * DAY + table[:, 1], table[:, 2].copy())


def _days(
    meanings: list[tuple[int, str, dict[str, int]]], stated: str | None, place: Place
) -> list[int]:
    orders = [stated] if stated else list(ORDERS)
    for row, text, days in meanings:
        if not days.keys() & orders:
            cause = f"{shown(text)!r} is no date in the order {' or '.join(orders)}"
            raise InputError(f"{place(row)}: {cause}: correct it, or set `date_order`")
        orders = [order for order in orders if order in days]
    # Those who write dots put the day first.
    if "day_first" in orders and all("." in text for _, text, _ in meanings):
        orders = ["day_first"]
    for row, text, days in meanings:
        if len({days[order] for order in orders}) > 1:
            ways = (f"{order} for {_wall_time(days[order] * DAY):%d %B %Y}" for order in orders)
            cause = f"in {shown(text)!r} the day or the month may come first"
            raise InputError(f"{place(row)}: {cause}: set `date_order` to {' or '.join(ways)}")
    return [days[orders[0]] for _, _, days in meanings]


def _wall_time(seconds: float) -> datetime:
    return datetime.fromtimestamp(0, UTC).replace(tzinfo=None) + timedelta(seconds=seconds)


def to_unix(stamps: Stamps, zone: tzinfo) -> Floats:
    """Unix seconds, with NaN for a local time that the clocks skipped.

    Of a local time that came twice, the earlier row is the first, unless the file runs backwards.
    """
    offsets = stamps.offsets.copy()
    local = np.flatnonzero(np.isnan(offsets))
    if len(local) and stamps.wall[local[0]] > stamps.wall[local[-1]] + 3600:
        local = local[::-1]

    def offset(wall: float, fold: int = 0) -> float:
        found = zone.utcoffset(_wall_time(wall).replace(fold=fold))
        return found.total_seconds() if found else 0.0

    days, day_of = np.unique(stamps.wall[local] // DAY, return_inverse=True)
    morning = np.array([offset(day * DAY - 1) for day in days])
    night = np.array([offset((day + 1) * DAY, 1) for day in days])
    offsets[local] = morning[day_of]
    seen: set[float] = set()
    for row in local[(morning != night)[day_of]]:
        wall = stamps.wall[row]
        before, after = offset(wall), offset(wall, 1)
        offsets[row] = np.nan if before < after else after if wall in seen else before
        seen.add(wall)
    return stamps.wall - offsets


def format_time(seconds: float, zone: tzinfo) -> str:
    return datetime.fromtimestamp(seconds, zone).isoformat(" ", "minutes")
