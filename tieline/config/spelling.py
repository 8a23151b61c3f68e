"""Normalisation of unambiguous spellings in a site file, such as letter case."""

import re
from typing import Any

from tieline.config.document import Document
from tieline.config.places import KeyPath, Places
from tieline.config.schema import Shape, spelled

# 1,234 is left out: it may be a thousand times more or less than it seems.
_DECIMAL_COMMA = re.compile(r"[-+]?(?![1-9]\d{0,2},\d{3}$)\d+,\d+")


def respell(document: Document) -> Document:
    """Mend the letter case of keys and fixed words, decimal commas and blocks left empty."""
    places = Places(document.places.file)

    def mend(value: Any, shape: Shape, written: KeyPath, path: KeyPath) -> Any:
        places.lines[path] = document.places.line(written)
        if isinstance(value, list):
            return [
                mend(item, shape.under(index), (*written, index), (*path, index))
                for index, item in enumerate(value)
            ]
        if not isinstance(value, dict):
            return _scalar(value, shape)
        shape, block = shape.narrowed(value), {}
        keys = shape.keys
        for key, item in value.items():
            right = spelled(key, keys)
            right = key if right in value or right in block else right
            block[right] = mend(item, shape.under(right), (*written, key), (*path, right))
        return block

    return Document(mend(document.data, Shape.of_file(), (), ()), places, document.problems)


def _scalar(value: Any, shape: Shape) -> Any:
    if value is None and shape.schemas and not shape.allows("null", "number", "string"):
        return {} if shape.allows("object") else [] if shape.allows("array") else None
    if not isinstance(value, str):
        return value
    signed = value.replace("\N{MINUS SIGN}", "-")
    if shape.allows("number") and _DECIMAL_COMMA.fullmatch(signed):
        return float(signed.replace(",", "."))
    return spelled(value, shape.words)
