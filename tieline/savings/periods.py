"""Ranges of local days, as users give them."""

from datetime import date, datetime, time
from zoneinfo import ZoneInfo

from tieline.config.text import shown
from tieline.errors import InputError
from tieline.metering.interval import QUARTER
from tieline.series import YEARS

EARLIEST, LATEST = date(YEARS[0], 1, 1), date(YEARS[-1], 12, 31)


def parse_days(first: str | None, after: str | None, prefix: str = "") -> tuple[date, date]:
    """`from` and `to`, which is not included. An end that is left out is open."""
    start = EARLIEST if first is None else _parse_day(f"{prefix}from", first)
    end = LATEST if after is None else _parse_day(f"{prefix}to", after)
    if end <= start:
        raise InputError(f"{prefix}to is not included: give a day after {start}")
    return start, end


def quarter_starts(first: date, after: date, zone: ZoneInfo) -> range:
    start, end = (int(datetime.combine(day, time(), zone).timestamp()) for day in (first, after))
    return range(start // QUARTER * QUARTER, end // QUARTER * QUARTER, QUARTER)


def finished(starts: range, stored: range, now: float) -> range:
    """The part of some quarter-hours that is stored, and over."""
    end = min(starts.stop, stored.stop, int(now) // QUARTER * QUARTER)
    return range(max(starts.start, stored.start), end, QUARTER)


def _parse_day(name: str, text: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise InputError(f"{name} is {shown(text)}: write it like 2025-03-10") from None
    if day.year not in YEARS:
        raise InputError(f"{name} is {day}: give a day in {YEARS[0]} to {YEARS[-1]}")
    return day
