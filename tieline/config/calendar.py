"""Parsers for ranges of hours, weekdays and months, and for holidays."""

import re
from collections.abc import Sequence
from datetime import date
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from tieline.errors import InputError

DAY_MINUTES = 1440
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
HOLIDAY = len(WEEKDAYS)
"""The number of the kind of day that follows the weekdays."""
MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_DASH = r"\s*[-\N{EN DASH}]\s*"
_HOURS = re.compile(rf"(\d\d?)(?::([0-5]\d))?{_DASH}(\d\d?)(?::([0-5]\d))?")
_REGION = re.compile(r"[A-Za-z]{2}(-[A-Za-z0-9]{1,3})?")


def minutes_in(text: str) -> list[int]:
    """The minutes of the day in a range such as `7-11` or `22:30-06:00`."""
    match = _HOURS.fullmatch(text.strip())
    if match:
        start, end = (int(match[group]) * 60 + int(match[group + 1] or 0) for group in (1, 3))
        if start < DAY_MINUTES and end <= DAY_MINUTES and start != end:
            return _around(start, end - 1, DAY_MINUTES)
    raise ValueError(f"{text!r} is no range of hours: write it like 7-11, 22:30-06:00 or 0-24")


def days_in(text: str) -> list[int]:
    """The kinds of day in `sat`, `mon-fri` or `holiday`. Monday is 0."""
    if text.strip().lower() in ("holiday", "holidays"):
        return [HOLIDAY]
    return _named_range(text, WEEKDAYS, "sat, mon-fri or holiday")


def months_in(text: str) -> list[int]:
    """The months in `jul` or `nov-mar`. January is 0."""
    return _named_range(text, MONTHS, "jul or nov-mar")


def _named_range(text: str, names: Sequence[str], examples: str) -> list[int]:
    numbers = {form: index for index, name in enumerate(names) for form in (name, name[:3])}
    words = re.split(_DASH, text.strip().lower(), maxsplit=1)
    if any(word not in numbers for word in words):
        raise ValueError(f"{text!r} is not understood: write it like {examples}")
    return _around(numbers[words[0]], numbers[words[-1]], len(names))


def _around(first: int, last: int, size: int) -> list[int]:
    return [(first + step) % size for step in range((last - first) % size + 1)]


def holiday_dates(entries: Sequence[str], years: range) -> set[date]:
    """The listed dates, and the listed regions' public holidays in these years."""
    dates = set()
    for entry in entries:
        is_region = _REGION.fullmatch(entry)
        dates |= _public_holidays(entry, years) if is_region else {date.fromisoformat(entry)}
    return dates


def _public_holidays(region: str, years: range) -> set[date]:
    try:
        import holidays
    except ImportError:
        raise InputError(
            f"the holidays of {region} need an extra: pip install 'tieline[holidays]', "
            "or list the dates"
        ) from None
    country, _, state = region.upper().partition("-")
    try:
        return set(holidays.country_holidays(country, subdiv=state or None, years=years))
    except NotImplementedError:
        raise InputError(
            f"no holidays are known for {region}: write an ISO 3166 code like DE or DE-BY, "
            "or list the dates"
        ) from None


def _date_or_region(entry: str) -> str:
    try:
        return entry if _REGION.fullmatch(entry) else date.fromisoformat(entry).isoformat()
    except ValueError:
        raise ValueError(
            f"{entry!r} is no holiday: write a date like 2026-12-24, or a region like DE-BY"
        ) from None


def _texts(value: Any) -> Any:
    """One entry stands for a list of one, and YAML may have made a date or number of it."""
    return [str(item) for item in (value if isinstance(value, list | tuple) else [value])]


_ONE_OR_MORE = BeforeValidator(_texts, json_schema_input_type=str | list[str])
Texts = Annotated[tuple[str, ...], Field(max_length=48), _ONE_OR_MORE]
Holidays = Annotated[tuple[Annotated[str, AfterValidator(_date_or_region)], ...], _ONE_OR_MORE]
