"""Recursive search of a site file for values of one type."""

from collections.abc import Iterable, Iterator
from typing import TypeVar

from pydantic import BaseModel

from tieline.config.places import KeyPath

Kind = TypeVar("Kind")


def find(node: object, kind: type[Kind], path: KeyPath = ()) -> Iterator[tuple[KeyPath, Kind]]:
    """Each value of this kind in or under `node`, with its key path."""
    if isinstance(node, kind):
        yield path, node
    for key, child in _children(node):
        yield from find(child, kind, (*path, key))


def _children(node: object) -> Iterable[tuple[str | int, object]]:
    if isinstance(node, BaseModel):
        fields = type(node).model_fields
        return ((field.alias or name, getattr(node, name)) for name, field in fields.items())
    if isinstance(node, dict):
        return ((str(key), child) for key, child in node.items())
    return enumerate(node) if isinstance(node, list | tuple) else ()
