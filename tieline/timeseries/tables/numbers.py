"""Numbers with either decimal mark, with or without groups of thousands."""

import re
from collections.abc import Iterable

MISSING = frozenset(
    ["", "-", "--", "---", "\u2013", "\u2014", "n/a", "n/e", "na", "nan", "null", "#n/a", "#nv"]
) | {"unavailable", "unknown", "none", "missing", "no data", "n.a.", "n.v.", "k.a.", "n/d"}

_GROUPING = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(?!\d))")
_CURRENCY = re.compile(r"\s*[€$£¥]\s*")
_FULL_WIDTH = {code + 0xFEE0: code for code in range(ord("+"), ord("9") + 1)}
_NEGATIVE = re.compile(r"\((.+)\)|(.+)-")
_BY_MARK = {
    ".": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}(,\d{2,3})*,\d{3})(\.\d*)?([eE][-+]?\d+)?"),
    ",": re.compile(r"[-+]?(\d*|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?([eE][-+]?\d+)?"),
}


def _plain(text: str) -> str:
    """Without currency sign, grouping by spaces, and the minus signs of typists and accountants."""
    narrow = text.translate(_FULL_WIDTH)
    text = _CURRENCY.sub("", _GROUPING.sub("", narrow)).lstrip("'")
    if negative := _NEGATIVE.fullmatch(text):
        return f"-{negative[1] or negative[2]}"
    return text.replace("\N{MINUS SIGN}", "-").replace("\N{EN DASH}", "-")


def parse_number(text: str, decimal: str) -> float | None:
    """The number, or None if the text is none with this decimal mark."""
    if len(text) > 100:
        return None
    if not _BY_MARK[decimal].fullmatch(text):
        text = _plain(text)
        if not _BY_MARK[decimal].fullmatch(text):
            return None
    grouping = "," if decimal == "." else "."
    try:
        return float(text.replace(grouping, "").replace(",", "."))
    except ValueError:
        return None


def is_number(text: str) -> bool:
    return any(parse_number(text, mark) is not None for mark in _BY_MARK)


def marks_shown(texts: Iterable[str]) -> tuple[set[str], str | None]:
    """The decimal marks that these texts prove, and a text such as 1,234 that fits both."""
    proven: set[str] = set()
    unclear = None
    for text in texts:
        point, comma = parse_number(text, "."), parse_number(text, ",")
        if (point is None) != (comma is None):
            proven.add("." if comma is None else ",")
            break
        if point != comma and unclear is None:
            unclear = text
    return proven, unclear
