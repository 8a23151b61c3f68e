"""Which columns of a table hold measurements, and which of them is a site's load."""

import re

from tieline.timeseries.tables import words
from tieline.timeseries.tables.header import begins
from tieline.timeseries.tables.numbers import is_number
from tieline.timeseries.tables.stamps import is_clock
from tieline.timeseries.tables.stated_units import unit_within
from tieline.timeseries.tables.table import Table
from tieline.timeseries.tables.units import unit_in

_ROW_NUMBER = re.compile(r"\(column 1\)|#|index|id|no\.?|nr\.?|row|unnamed: \d+")
_UNIT = re.compile(r"kWh?")
_RATE = re.compile(r"\b(t[12]|ht|nt|hp|hc|normaal|laag|dal|day|night|dag|nacht|tarie?ff? ?[12])\b")
_LONG_NUMBER = re.compile(r"\d{7,}")


def has_values(table: Table, name: str) -> bool:
    """False for a column of text, times or row numbers, or with neither a name nor a value."""
    if not (filled := table.sample(name)):
        return not name.startswith("(column")
    if _ROW_NUMBER.fullmatch(name.lower()) and name == next(iter(table.columns)):
        return False
    untimed = (cell for cell in filled if not is_clock(cell))
    return any(is_number(cell) or (cell[0].isdecimal() and not begins(cell)) for cell in untimed)


def is_label(table: Table, name: str) -> bool:
    """Whether a column's figures only describe its rows, as a meter's number or a duration does."""
    if unit_in(name) or unit_within(name) or not (cells := table.sample(name)):
        return False
    is_serial = len(set(cells)) == 1 and all(map(_LONG_NUMBER.fullmatch, cells))
    is_code = not any(is_number(cell.split()[0].rstrip("kKMWwh")) for cell in cells)
    is_named = any(words.says(kind, name) for kind in (words.IDENTIFIER, words.ASIDE))
    return is_serial or is_code or is_named


def load_among(names: list[str]) -> str | None:
    """The one column that is named as electricity drawn, or else the one that nothing rules out."""
    others = (words.NOT_IMPORT, words.MONEY, words.WEATHER, words.TOTAL, words.EXTREME)
    left = [name for name in names if not any(words.says(kind, name) for kind in others)]
    # The same values may be given both as energy and as power.
    if len(left) == 2 and len({_UNIT.sub("", name) for name in left}) == 1:
        return left[0]
    named = [name for name in left if words.says(words.IMPORT, name)]
    return (named or left)[0] if len(named or left) == 1 else None


def rate_registers(names: list[str]) -> list[str]:
    """Two columns of import that differ only in their rate, and together make the load."""
    found = [
        name
        for name in names
        if words.says(_RATE, name) and words.says(words.IMPORT, name)
        if not any(words.says(kind, name) for kind in (words.NOT_IMPORT, words.MONEY))
    ]
    is_pair = len(found) == 2 and len({_RATE.sub("", words.plain(name)) for name in found}) == 1
    return found if is_pair else []
