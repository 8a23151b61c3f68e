"""Decoding of text files, and quoting of user text in messages."""

import codecs
import re
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path

from tieline.errors import InputError

UNREADABLE = "\N{REPLACEMENT CHARACTER}"
"""Stands for a character of a code page that could not be told."""

# UTF-32 comes first, because its mark begins like that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# In Windows-1252: currency and unit signs, quotes, dashes and the letters of Western Europe.
_WESTERN = rb"\x80\x85\x91-\x94\x96\x97\xa0\xa3\xb0\xb2\xb3\xb5\xc4-\xc9\xd6\xd8\xdc\xdf-\xfc"
_NOT_WESTERN = re.compile(rb"[^\x00-\x7f" + _WESTERN + rb"]|[\xc0-\xff]{3}|[\x80-\x9f][a-z]{2}")


def decode(data: bytes, encoding: str | None = None) -> str:
    """Decode UTF-8, UTF-16, UTF-32 or Western European text, unless told the encoding.

    Other code pages cannot be told apart, so their characters become UNREADABLE. That does no
    harm in a comment or a title, and whoever needs such a text must refuse it.
    """
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    if marked is None and encoding is None and b"\0" in data[:200]:
        marked = "utf-16-be" if data[:200:2].count(0) > data[1:200:2].count(0) else "utf-16-le"
    try:
        return data.decode(marked or encoding or "utf-8").lstrip("\ufeff")
    except UnicodeError:
        if marked or encoding:
            return data.decode(marked or str(encoding), errors="replace")
    data = data.removeprefix(codecs.BOM_UTF8)
    return data.decode("ascii" if _NOT_WESTERN.search(data) else "cp1252", errors="replace")


def read_file(path: Path, limit_mb: int) -> bytes:
    """A file's content, or an error that says why not."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is not a file: name the file itself")
        if path.stat().st_size > limit_mb * 2**20:
            raise InputError(f"{path} is larger than the limit of {limit_mb} MB: shorten it")
        return path.read_bytes()
    except FileNotFoundError:
        beside = (other.name for other in path.parent.glob("*"))
        fix = suggest(path.name, beside, "correct the path")
        raise InputError(f"{path} does not exist: {fix}") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None


def suggest(word: str, known: Iterable[str], otherwise: str | None = None) -> str:
    """The fix for an unknown word: the nearest known one, or else a list of them."""
    spellings = {name.casefold(): name for name in known}
    if close := get_close_matches(word[:100].casefold(), spellings, n=1, cutoff=0.7):
        return f"did you mean {shown(spellings[close[0]])}?"
    return otherwise or f"use one of {listed(spellings.values())}"


def listed(names: Iterable[str], most: int = 30) -> str:
    """Names with commas between them, and only the first of very many."""
    first = list(names)
    return ", ".join(map(shown, first[:most])) + (", ..." if len(first) > most else "")


def shown(text: object, width: int = 80) -> str:
    """Someone's text, cut short and safe to print on one line of a terminal."""
    whole = str(text)
    cut = whole if len(whole) <= width else f"{whole[: width - 3]}..."
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in cut)
