"""The date part of a time stamp, in its many spellings."""

import re
from datetime import date

ORDERS = {"day_first": (2, 1, 0), "month_first": (2, 0, 1), "year_first": (0, 1, 2)}
"""Where the year, the month and the day stand."""

# How the months begin in English, German, French, Spanish, Italian and Dutch.
_MONTHS = [
    "jan|jän|ene|gen",
    "feb|f[eé]v",
    "mar|m[äa]r|mrz|mrt|maa",
    "apr|avr|abr",
    "ma[yig]|mei",
    "jun|juin|giu",
    "jul|juil|lug",
    "aug|ao[uû]|ago",
    "se[pt]",
    "o[ckt]t",
    "nov",
    "d[eéi][cz]",
]
_SHAPE = re.compile(
    r"(?:[^\W\d]{2,10}\.?,? )??(\d{1,4}|[^\W\d]{3,10})(?:st|nd|rd|th)?[-./ 年]+"
    r"(\d{1,2}|[^\W\d]{3,10})(?:st|nd|rd|th)?[-./, 月]+(\d{1,4})[.日]?"
)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)")
_EPOCH = date(1970, 1, 1)


def readings(text: str) -> dict[str, int]:
    """The day since 1970 that a date means, in each order that makes sense of it."""
    text = " ".join(text.lower().removesuffix(" at ").rstrip("t_,- ").split())
    match = _COMPACT.fullmatch(text) or _SHAPE.fullmatch(text)
    if not match:
        return {}
    days = {order: _day(*(match[at + 1] for at in places)) for order, places in ORDERS.items()}
    found = {order: day for order, day in days.items() if day is not None}
    spelled_out = not (match[1] + match[2]).isdecimal()
    if found and (spelled_out or len(match[1]) == 4):
        return dict.fromkeys(ORDERS, next(iter(found.values())))
    return found


def _day(year: str, month: str, day: str) -> int | None:
    if not (year.isdecimal() and day.isdecimal() and len(year) in (2, 4) and len(day) <= 2):
        return None
    named = (number for number, start in enumerate(_MONTHS, 1) if re.match(start, month))
    full_year = int(year) + 2000 * (len(year) == 2)
    try:
        found = date(full_year, int(month) if month.isdecimal() else next(named, 0), int(day))
    except ValueError:
        return None
    return (found - _EPOCH).days if 1970 <= full_year < 2200 else None
