"""The YAML parser of the site file, which records each key's line.

Values follow YAML 1.2, in which 13:00, no, 010 and 2026-01-01 get no YAML 1.1 conversion.
No message quotes the text that the parser refuses, since it may be a password.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NoReturn

import yaml

from tieline.config.places import KeyPath, Places
from tieline.config.redaction import HIDDEN, is_private_key
from tieline.config.text import UNREADABLE, decode, read_file, shown
from tieline.errors import InputError

MAX_MB = 2
MAX_DEPTH = 30
MAX_VALUES = 200_000
"""Counted with every alias written out."""

_WORDS = {"": None, "~": None, "null": None, "true": True, "false": False}
_INTEGER = re.compile(r"[-+]?(0|[1-9][0-9]{0,17}|0x[0-9a-fA-F]{1,16})")
_FLOAT = re.compile(r"[-+]?([0-9]+\.[0-9]*|\.[0-9]+|[1-9][0-9]*)([eE][-+]?[0-9]+)?")
# Without libyaml, PyYAML quotes what it has found.
_QUOTED_FROM_THE_FILE = re.compile(r", but (found|got) .*|(?<=character) ['\"].*|(?<=handle) .*")
_UNPRINTABLE = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f\ufffe\uffff]")


@dataclass
class Document:
    """A site file's data before validation."""

    data: Any
    places: Places
    problems: list[str] = field(default_factory=list)
    """Faults that did not stop the reading."""


def read_document(path: Path) -> Document:
    """Parse a YAML file within the limits of size, nesting and aliases."""
    text = _with_plain_spaces(decode(read_file(path, MAX_MB)).rstrip("\x1a\0"))
    if control := _UNPRINTABLE.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"{path}:{line}: this is not plain text: save the file as UTF-8 text")
    try:
        return _YamlBuilder(str(path), text).build()
    except yaml.MarkedYAMLError as error:
        raise InputError(_syntax_problem(path, text, error)) from None


def _with_plain_spaces(text: str) -> str:
    """Text from web pages has no-break spaces. Tabs are clear if no line is indented by spaces."""
    if not re.search(r"(?m)^\t* +[^\s#]", text):
        text = re.sub(r"(?m)^\t+", lambda tabs: "  " * len(tabs[0]), text)
    return re.sub(r"(?m)(?:^|(?<=[:,-]))[ \xa0]+", lambda spaces: " " * len(spaces[0]), text)


def _syntax_problem(path: Path, text: str, error: yaml.MarkedYAMLError) -> str:
    line = error.problem_mark.line if error.problem_mark else 0
    context = error.context or ""
    if "\t" in "".join(text.splitlines()[line : line + 1]):
        fix = "replace the tab by spaces"
    elif error.context_mark and ("flow" in context or "quoted" in context):
        line = error.context_mark.line
        fix = "check the brackets, commas and quotes from here on, and quote text that has any"
    else:
        fix = "check the indentation, and the colon and space after each key"
    cause = _QUOTED_FROM_THE_FILE.sub("", error.problem or "")
    return f"{path}:{line + 1}: this is not valid YAML ({shown(cause)}): {fix}"


class _YamlBuilder:
    """Builds data from the parser's events, so that limits apply before the work is done."""

    def __init__(self, file: str, text: str) -> None:
        self._parser: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)(text)
        self._document = Document(None, Places(file))
        self._anchors: dict[str, tuple[Any, KeyPath]] = {}
        self._values = 0
        self._line = 1

    def build(self) -> Document:
        self._parser.get_event()
        while isinstance(self._next(), yaml.DocumentStartEvent):
            data = self._value(self._next(), ())
            if data is not None and self._document.data is not None:
                self._refuse("a second document follows ---: keep all settings in one")
            if data is not None:
                self._document.data = data
            self._next()
        return self._document

    def _next(self) -> Any:
        event = self._parser.get_event()
        self._line = event.start_mark.line + 1
        return event

    def _refuse(self, text: str) -> NoReturn:
        raise InputError(f"{self._document.places.file}:{self._line}: {text}")

    def _count(self, path: KeyPath) -> None:
        self._values += 1
        if len(path) > MAX_DEPTH:
            self._refuse(f"blocks are nested more than {MAX_DEPTH} deep: flatten them")
        if self._values > MAX_VALUES:
            self._refuse(f"there are over {MAX_VALUES} values, aliases included: use fewer")

    def _value(self, event: Any, path: KeyPath) -> Any:
        self._count(path)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                self._refuse(
                    "the alias after * refers to no finished block: put its name after & on an "
                    "earlier one, or quote text that starts with *"
                )
            return self._copy(*self._anchors[event.anchor], path)
        if event.tag not in (None, "!", "tag:yaml.org,2002:str"):
            self._refuse("a tag is not supported: remove it, or quote text that starts with !")
        if isinstance(event, yaml.ScalarEvent):
            value = self._scalar(event)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = self._list(path)
        else:
            value = self._block(path)
        if event.anchor:
            self._anchors[event.anchor] = value, path
        return value

    def _copy(self, value: Any, origin: KeyPath, path: KeyPath) -> Any:
        self._count(path)
        lines = self._document.places.lines
        lines.setdefault(path, lines.get(origin, self._line))
        if isinstance(value, dict):
            return {k: self._copy(item, (*origin, k), (*path, k)) for k, item in value.items()}
        if isinstance(value, list):
            return [self._copy(item, (*origin, n), (*path, n)) for n, item in enumerate(value)]
        return value

    def _text(self, event: Any) -> str:
        if UNREADABLE in event.value:
            self._refuse("the encoding of this text cannot be told: save the file as UTF-8")
        return str(event.value if event.style else event.value.strip())

    def _scalar(self, event: Any) -> Any:
        text = self._text(event)
        if event.style or event.tag:
            return text
        if _INTEGER.fullmatch(text):
            return int(text, 0)
        return float(text) if _FLOAT.fullmatch(text) else _WORDS.get(text.lower(), text)

    def _list(self, path: KeyPath) -> list[Any]:
        items: list[Any] = []
        while not isinstance(event := self._next(), yaml.SequenceEndEvent):
            self._document.places.lines[(*path, len(items))] = self._line
            items.append(self._value(event, (*path, len(items))))
        return items

    def _block(self, path: KeyPath) -> dict[str, Any]:
        places = self._document.places
        own: dict[str, Any] = {}
        while not isinstance(event := self._next(), yaml.MappingEndEvent):
            if not isinstance(event, yaml.ScalarEvent):
                self._refuse("a key must be a plain word: put quotes around text with braces")
            key = self._text(event)
            here, first = (*path, key), places.lines.get((*path, key))
            places.lines[here] = self._line
            if key in own:
                again = f"it is already set on line {first}: keep one, or rename it"
                name = (*path, HIDDEN) if is_private_key(path, own, key) else here
                self._document.problems.append(f"{places.name(here, name)}: {again}")
            event = self._next()
            own[key] = self._with_decimals(self._value(event, here), event)
        return self._merge(own, path)

    def _with_decimals(self, value: Any, event: Any) -> Any:
        """Mend `{min_soc: 0,1}`, in which YAML takes the digits after the comma for a key."""
        after: Any = self._parser.peek_event()
        if (
            all(isinstance(one, yaml.ScalarEvent) for one in (event, after))
            and event.value[-1:].isdecimal()
            and after.value[:1].isdecimal()
            and after.start_mark.index == event.end_mark.index + 1
            and after.end_mark.line == event.end_mark.line
        ):
            decimals, rest = self._next().value, self._next()
            if getattr(rest, "value", None) != "":
                self._refuse("the comma between two digits is unclear: add a space")
            return f"{event.value},{decimals}"
        return value

    def _merge(self, own: dict[str, Any], path: KeyPath) -> dict[str, Any]:
        """Apply `<<: *defaults`, where a block's own keys win."""
        merged = own.pop("<<", [])
        lines = self._document.places.lines
        for block in merged if isinstance(merged, list) else [merged]:
            if not isinstance(block, dict):
                self._refuse("<< merges only blocks: point it at one")
            for key, value in block.items():
                if key not in own:
                    own[key] = value
                    lines[(*path, key)] = lines.get((*path, "<<", key), lines[(*path, "<<")])
        return own
