"""Key paths and their line numbers in the site file."""

from dataclasses import dataclass, field
from typing import TypeAlias

from tieline.config.redaction import HIDDEN
from tieline.config.text import shown

KeyPath: TypeAlias = tuple[str | int, ...]


def dotted(path: KeyPath) -> str:
    """A key path as messages show it, such as `ties[0].between`."""
    parts = (f"[{part}]" if isinstance(part, int) else f".{_key(part)}" for part in path)
    return "".join(parts).removeprefix(".")


def _key(key: str) -> str:
    # An address may hold a login or a token.
    return HIDDEN if "://" in key else shown(key)


def overlap(one: KeyPath, other: KeyPath) -> bool:
    """Whether one key is the other, or lies within it."""
    return one[: len(other)] == other[: len(one)]


@dataclass(frozen=True)
class Places:
    """The lines of a file's keys. All are equal, since moving a key changes no setting."""

    file: str = field(default="", compare=False)
    lines: dict[KeyPath, int] = field(default_factory=dict, compare=False)

    def line(self, path: KeyPath) -> int:
        """The line of a key, or of the nearest block around it that is written out."""
        while path and path not in self.lines:
            path = path[:-1]
        return self.lines.get(path, 1)

    def name(self, path: KeyPath, shown_as: KeyPath = ()) -> str:
        """The file, the line and the path of a key."""
        key = dotted(shown_as or path) or "the site file"
        return f"{self.file}:{self.line(path)}: {key}" if self.file else key

    def problem(self, path: KeyPath, text: str) -> str:
        return f"{self.name(path)}: {text}"
