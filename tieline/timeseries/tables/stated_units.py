"""A column's unit, wherever a table states it."""

import re
from dataclasses import replace

import numpy as np

from tieline.config.text import listed, shown
from tieline.errors import InputError
from tieline.series import Floats
from tieline.timeseries.tables import units, words
from tieline.timeseries.tables.numbers import MISSING, is_number
from tieline.timeseries.tables.table import Table

_MONEY = r"euros?|eur|€|cents?|ct|c|pence|p|£|\$|rp|[öø]re|kr|gbp|usd|chf|sek|nok|dkk|pln|czk|aud"
_PRICE = re.compile(rf"(?<![a-zà-ÿ])({_MONEY}) ?(?:/|per|pro|par|je|por| ) ?([km]wh)\b", re.I)
_AMOUNT = re.compile(
    r"(?<![\w/])(?<!per )(?<!/ )([kmg]?wh|[km]?w)(?:(/h)\b|/ ?\d+ ?min|(?!\w| ?/| per\b| m[2²]))",
    re.IGNORECASE,
)
_JOINED = re.compile(r"(?<=[a-z]{2})([kKM]?Wh?|Kwh?)\b")
_SPELLED = re.compile(r"\b(?:([km])(?:ilo|ega))?watts?[- ]?(hours?|stunden)?\b", re.IGNORECASE)
_OR_REACTIVE = re.compile(r"(?<=[wh]) ?/ ?[km]?varh?\b", re.IGNORECASE)
"""As in `kWh/kvarh`, over a column that serves both kinds of register."""
_POWER_ALONE = re.compile(r"power|leistung|puissance|vermogen", re.IGNORECASE)
_FIGURE = re.compile(r"\d ?[kmg]?w", re.IGNORECASE)
_UNPLANNABLE = re.compile(r"[km]?varh?|m[3³]|therms?|ccf", re.IGNORECASE)
"""Units that must not pass for kW."""
_NUMERALS = "0123456789+-.,' \u00a0\u202f\u2212"


def unit_within(text: str) -> str | None:
    """The one unit of power, energy or price among other words, as in `Bezug (in kWh)`."""
    text = _JOINED.sub(r" \1", text[:300].replace("_", " "))
    text = _OR_REACTIVE.sub("", text)
    text = _SPELLED.sub(lambda unit: f"{unit[1] or ''}W{'h' if unit[2] else ''}", text)
    if price := _PRICE.search(text):
        money = price[1].upper() if len(price[1]) == 3 else price[1]
        return f"{money.replace('€', 'EUR').removesuffix('s')}/{units.spelling(price[2])}"
    found = {
        unit[1].lower().removesuffix("h" if unit[2] else "") for unit in _AMOUNT.finditer(text)
    }
    # A lone W may be a western roof.
    is_watts = any(words.says(kind, text) for kind in (words.POWER, words.IMPORT))
    if not (is_watts or re.search(r"\b(in|en) W\b", text)):
        found.discard("w")
    return units.spelling(found.pop()) if len(found) == 1 else None


def unit_named(table: Table, name: str) -> str | None:
    """In brackets. Some of ENTSO-E's exports write `[Currency/MWh]`, and name it in a column."""
    if "Currency/" in name and "Currency" in table.columns:
        currencies = set(table.texts("Currency")) - MISSING
        if len(currencies) > 1:
            raise InputError(f"{table.origin} mixes currencies: export one")
        name = name.replace("Currency/", f"{next(iter(currencies), '')}/")
    return units.unit_in(name)


def unit_columns(table: Table) -> list[str]:
    """The columns that give each row's unit, alone or as in `Active Import (kW)`."""
    firsts = {name: (table.sample(name) or [""])[0] for name in table.columns}
    return [
        name
        for name, cell in firsts.items()
        if not cell[:1].isdecimal() and (_as_unit(cell) or _UNPLANNABLE.fullmatch(cell))
        # A lone W is also a flag for a true value, or for winter.
        if cell.upper() != "W" or words.says(words.UNIT, name) or name.startswith("(column")
    ]


def _as_unit(cell: str) -> str | None:
    bare = cell.strip("[]() ")
    is_price = "/" in bare and bool(_PRICE.fullmatch(bare))
    return bare if units.is_amount(bare) or is_price else units.unit_in(cell[:300])


def unit_beside(table: Table, name: str, candidates: list[str]) -> str | None:
    """From the next column of units, or else the last before it."""
    order = list(table.columns)
    after = set(order[order.index(name) :])
    chosen = next((one for one in candidates if one in after), candidates[-1] if candidates else "")
    if not chosen:
        return None
    cells = table.columns[chosen]
    texts = [text for text in np.unique(cells).tolist()[:100] if text.lower() not in MISSING]
    found = {(_as_unit(text) or text).lower(): text for text in texts}
    if len(found) > 1:
        row = int(np.argmax((cells != table.sample(chosen)[0]) & (cells != "")))
        raise InputError(
            f"{table.place(row)}: column {shown(chosen)} mixes {listed(found.values(), 8)}: "
            f"set `where: {{{shown(chosen)}: {shown(table.sample(chosen)[0])}}}` or another"
        )
    return _fitting(_as_unit(texts[0]) or texts[0], name)


def units_in_titles(titles: list[list[str]]) -> dict[int, set[str]]:
    """The units above the header, by column. That of a figure, such as a rating, is none."""
    found: dict[int, set[str]] = {}
    for row in titles:
        if words.says(words.TOTAL, row[0]) or words.says(words.EXTREME, row[0]):
            continue
        figures = [is_number(cell) for cell in row]
        has_figure = any(figures)
        for index, cell in enumerate(row):
            bare = cell.strip("[]() ")
            if units.is_amount(bare):
                unit = None if index and figures[index - 1] else units.spelling(bare)
            else:
                unit = None if has_figure or _FIGURE.search(cell) else unit_within(cell)
            if unit:
                found.setdefault(index, set()).add(unit)
    return found


def unit_above(found: dict[int, set[str]], name: str, position: int) -> str | None:
    """The unit right above a column, or else the only one in the titles."""
    if _POWER_ALONE.search(name):
        found = {at: {u for u in some if not units.is_energy(u)} for at, some in found.items()}
    for some in (found.get(position, set()), set().union(*found.values())):
        if len(fitting := [unit for unit in some if _fitting(unit, name)]) == 1:
            return fitting[0]
    return None


def _fitting(unit: str, name: str) -> str | None:
    """A unit that is stated for the whole table is not that of its costs or temperatures."""
    if any(words.says(kind, name) for kind in (words.WEATHER, words.ASIDE)):
        return None
    if "/" in unit:
        return None if words.says(words.IMPORT, name) else unit
    return None if words.says(words.MONEY, name) else unit


def numbers_and_unit(table: Table, name: str) -> tuple[Floats, str | None]:
    """A column's values, and the unit if its cells are written like `2.5 kW`."""
    cells = table.columns[name]
    if not any(units.is_known(cell.lstrip(_NUMERALS)) for cell in table.sample(name)):
        return table.numbers(name), None
    suffixes = np.strings.lstrip(cells, _NUMERALS)
    known = [text for text in dict.fromkeys(suffixes.tolist()) if units.is_known(text)]
    factors = np.ones(len(cells))
    for suffix in known[:8]:
        if (factor := units.ratio(suffix, known[0])) is not None:
            rows = suffixes == suffix
            factors[rows] = factor
            cells = np.where(rows, np.strings.strip(np.strings.replace(cells, suffix, "")), cells)
    return replace(table, columns=table.columns | {name: cells}).numbers(name) * factors, known[0]
