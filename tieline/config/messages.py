"""Error messages for pydantic validation errors, each with its cause and fix."""

import re
from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from tieline.config.fields import format_duration
from tieline.config.places import KeyPath
from tieline.config.redaction import HIDDEN, is_private_key, is_private_value
from tieline.config.schema import Shape
from tieline.config.text import listed, shown, suggest

_BOUNDS = {"gt": "above", "ge": "at least", "lt": "below", "le": "at most"}
_TYPES = {
    "number": "a number",
    "integer": "a whole number",
    "boolean": "true or false",
    "string": "text",
    "array": "a list",
    "object": "a block of keys",
}
_PLAIN = {
    "extra_forbidden": "this is not a known key: check its spelling and its place",
    "missing": "this key is missing: add it",
}
_WITH_UNIT = re.compile(r"([-+]?[\d.]+)\s*([kMG]?Wh?|%)", re.IGNORECASE)
_TO_KILO = {"w": 1e-3, "k": 1.0, "m": 1e3, "g": 1e6, "%": 0.01}
_KEY_UNIT = re.compile(r"(_per)?_([kmg]?wh?|m3|percent|pct)$")


@dataclass(frozen=True)
class KeyProblem:
    """A validation error at one key. The text continues from the key's name."""

    path: KeyPath
    text: str
    kind: str
    shown_as: KeyPath = ()
    """Stands for the path in a message, if the key itself may hold a secret."""


@dataclass(frozen=True)
class _Finding:
    """One pydantic error, with its key path and the schema that applies there."""

    error: ErrorDetails
    path: KeyPath
    shape: Shape
    around: Shape
    """The shape of the block that holds the key."""
    block: Any
    """That block's data."""

    @property
    def is_private(self) -> bool:
        return is_private_value(self.path, self.error["input"])

    @property
    def is_unknown_key(self) -> bool:
        at_key = self.error["loc"][-1:] == ("[key]",)
        return self.error["type"] == "extra_forbidden" or (at_key and bool(self.around.keys))

    @property
    def value(self) -> str:
        value = self.error["input"]
        if isinstance(value, dict | list):
            return "a block" if isinstance(value, dict) else "a list"
        if "://" in str(value):
            return "an address"  # It may hold a login or a key.
        if self.is_private and value is not None:
            return "not usable"
        return repr(shown(value)) if isinstance(value, str) else _written(value)


def explain(error: ValidationError, data: Any) -> list[KeyProblem]:
    """One fault for each key that is wrong."""
    findings = [_locate(details, data) for details in error.errors(include_url=False)]
    # Each choice of a union complains. The one that got furthest is the one that was meant.
    blocks = {found.path[:depth] for found in findings for depth in range(len(found.path))}
    faults: dict[KeyPath, KeyProblem] = {}
    for found in sorted(findings, key=lambda found: _is_mismatch(found.error)):
        kind = found.error["type"]
        # A list counts as too short once its wrong entries are taken out.
        is_echo = (_is_mismatch(found.error) or kind == "too_short") and found.path in blocks
        if found.path not in faults and not is_echo:
            faults[found.path] = KeyProblem(found.path, _sentence(found), kind, _shown_as(found))
    return list(faults.values())


def complaints(error: ValidationError) -> dict[KeyPath, str]:
    """The plainer sentences for keys that stand elsewhere: in a template, or on a command line."""
    return {
        found["loc"]: _PLAIN.get(found["type"], found["msg"].removeprefix("Value error, "))
        for found in error.errors()
    }


def without_echoes(faults: list[KeyProblem]) -> list[KeyProblem]:
    """Leave out a missing key where a misspelling of it is reported."""
    meant = {
        (*fault.path[:-1], guess[1])
        for fault in faults
        if (guess := re.search(r"did you mean (\w+)\?", fault.text))
    }
    return [fault for fault in faults if fault.kind != "missing" or fault.path not in meant]


def _is_mismatch(error: ErrorDetails) -> bool:
    return error["type"].endswith(("_type", "_parsing")) or error["type"] == "int_from_float"


def _routes(loc: KeyPath, node: Any, path: KeyPath = ()) -> Iterator[tuple[KeyPath, Any]]:
    """Each way to read a location as keys of the data. Its other parts name choices of unions."""
    yield path, node
    for index, part in enumerate(loc):
        if part in _keys(node):
            yield from _routes(loc[index + 1 :], node[part], (*path, part))


def _locate(error: ErrorDetails, data: Any) -> _Finding:
    missing = error["type"] == "missing"
    routes = _routes(error["loc"][:-1] if missing else error["loc"], data)
    path, _ = max(routes, key=lambda route: (route[1] is error["input"], len(route[0])))
    if missing:
        path = (*path, error["loc"][-1])
    elif error["type"].startswith("union_tag"):
        path = (*path, "type")
    around = shape = Shape.of_file()
    block = None
    for part in path:
        around, block = shape.narrowed(data), data
        shape = around.under(part)
        data = data[part] if part in _keys(data) else None
    return _Finding(error, path, shape, around, block)


def _keys(node: Any) -> Container[str | int]:
    return node if isinstance(node, dict) else range(len(node) if isinstance(node, list) else 0)


def _written(value: object) -> str:
    if isinstance(value, timedelta):
        return format_duration(value)
    if isinstance(value, float):
        return f"{value:.10g}"
    return "empty" if value is None else shown(value).lower()


def _shown_as(found: _Finding) -> KeyPath:
    """The path of an unknown key, without what may be a secret in it."""
    if not found.is_unknown_key or found.path[-1] not in _keys(found.block):
        return ()
    above, key = found.path[:-1], str(found.path[-1])
    # Without a colon and a space, the value is part of the key.
    word, mark, rest = (*re.split(r"([:= ])", key, maxsplit=1), "", "")[:3]
    is_like_a_key = suggest(word, found.around.keys, HIDDEN) != HIDDEN
    if rest and is_like_a_key and is_private_value((*above, word), rest):
        is_private = is_private_key(above, {**found.block, word: None}, word)
        return (*above, HIDDEN if is_private else f"{word}{mark}{HIDDEN}")
    has_no_value = found.block[key] is None
    if is_private_key(above, found.block, key) or (has_no_value and not is_like_a_key):
        return (*above, HIDDEN)
    return ()


def _sentence(found: _Finding) -> str:
    if _is_mismatch(found.error):
        return _mismatch(found)
    return _SENTENCES.get(found.error["type"], _own_words)(found)


def _own_words(found: _Finding) -> str:
    text = found.error["msg"].removeprefix("Value error, ")
    if found.is_private:
        text = text.replace(repr(found.error["input"]), "this")
    if found.error["type"] != "value_error":
        # What stands in quotes, such as a pattern, keeps its capitals.
        before, quote, quoted = text.partition("'")
        text = before.lower() + quote + quoted
    return f": {shown(text, 500)}"


def _unknown_key(found: _Finding) -> str:
    key, known = str(found.path[-1]), found.around.keys
    stem = _KEY_UNIT.sub("", key.lower())
    for other in known:
        if stem != other != key and _KEY_UNIT.sub("", other) == stem:
            return f" is not a known key: did you mean {other}? Give its value in that unit"
    if ":" in key:
        return " is not a known key: put a space after the colon"
    if key.partition(" ")[0] in known:
        return " is not a known key: put a colon after its first word"
    return f" is not a known key: {suggest(key, [other for other in known if other != key])}"


def _missing(found: _Finding) -> str:
    if words := found.shape.words:
        return f" is missing: add it, as one of {listed(words)}"
    key = found.path[-1]
    about = (one.get("properties", {}).get(key, {}) for one in found.around.schemas)
    text = next((one["description"] for one in about if "description" in one), "")
    return (
        f" is missing: add it ({text[:1].lower()}{text[1:-1]})" if text else " is missing: add it"
    )


def _choice(found: _Finding) -> str:
    if found.error["loc"][-1] == "[key]":
        return _unknown_key(found)
    context = found.error.get("ctx", {})
    word = context.get("tag", found.error["input"])
    words = found.shape.words
    fix = suggest(str(word), words) if words else f"use {context.get('expected')}"
    if is_private_value(found.path, word):
        return f" is not known: {fix}"
    return f" is {shown(word)!r}, which is not known: {fix}"


def _out_of_range(found: _Finding) -> str:
    value = found.error["input"]
    fraction = any(
        one.get("type") == "number"
        and 1 <= (one.get("maximum") or one.get("exclusiveMaximum", 0)) < 2
        for one in found.shape.schemas
    )
    if fraction and isinstance(value, int | float) and 2 <= value <= 111:
        return f" is {found.value}, but it is a fraction: did you mean {value / 100:g}?"
    ((bound, limit),) = found.error["ctx"].items()
    return f" is {found.value}, which is out of range: make it {_BOUNDS[bound]} {_written(limit)}"


def _mismatch(found: _Finding) -> str:
    text = str(found.error["input"])
    if found.shape.allows("number") and not found.is_private:
        if unit := _WITH_UNIT.fullmatch(text):
            return f" is {found.value}, but the key gives the unit: {_bare(unit, found.path)}"
        if re.fullmatch(r"[-+]?\d+,\d{3}", text):
            readings = f"{text.replace(',', '')} or {text.replace(',', '.')}"
            return f" is {found.value}, which can be read two ways: write {readings}"
    wanted = [words for name, words in _TYPES.items() if found.shape.allows(name)]
    if "url" in found.shape.keys and "://" in text:
        wanted[-1] = 'a block such as {url: "https://host/path"}'
    elif "file" in found.shape.keys:
        wanted[-1] = "a block such as {file: values.csv}"
    return f" is {found.value}: write {' or '.join(wanted) or 'another kind of value'}"


def _bare(quantity: re.Match[str], path: KeyPath) -> str:
    unit = quantity[2].lower()
    fits = unit == "%" or str(path[-1]).endswith("_kwh" if unit.endswith("h") else "_kw")
    if fits and re.fullmatch(r"[-+]?\d+(\.\d+)?", quantity[1]):
        return f"did you mean {float(quantity[1]) * _TO_KILO[unit[0]]:.10g}?"
    return "write only a number, in that unit"


def _length(found: _Finding) -> str:
    context = found.error["ctx"]
    bound = "at least" if "min_length" in context else "at most"
    count = context.get("min_length", context.get("max_length"))
    noun = "characters" if isinstance(found.error["input"], str) else "entries"
    if count == 1 and "min_length" in context:
        return " is empty: fill it in"
    return f" has the wrong length: give it {bound} {count} {noun}"


_SENTENCES: dict[str, Callable[[_Finding], str]] = {
    "extra_forbidden": _unknown_key,
    "finite_number": lambda found: f" is {found.value}: write a finite number",
    **dict.fromkeys(["missing", "union_tag_not_found"], _missing),
    **dict.fromkeys(["literal_error", "enum", "union_tag_invalid"], _choice),
    **dict.fromkeys(["greater_than", "greater_than_equal"], _out_of_range),
    **dict.fromkeys(["less_than", "less_than_equal"], _out_of_range),
    **dict.fromkeys(["too_short", "too_long", "string_too_short", "string_too_long"], _length),
}
