"""Reading a site file."""

import os
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from tieline.config.consistency import conflicts
from tieline.config.document import Document, read_document
from tieline.config.messages import KeyProblem, explain, without_echoes
from tieline.config.places import KeyPath, overlap
from tieline.config.schema import spelled
from tieline.config.site import Config
from tieline.config.spelling import respell
from tieline.config.walk import find
from tieline.errors import InputError

MAX_PROBLEMS = 100


@dataclass(frozen=True)
class Examined:
    """A validation result: a site file's problems, and the part of it that is usable."""

    config: Config | None
    problems: list[str]
    patched: list[KeyPath]
    """Keys at which `config` differs from the file, because the file is wrong there."""

    def is_sound(self, path: KeyPath) -> bool:
        return not any(overlap(path, other) for other in self.patched)


def load_config(path: Path) -> Config:
    """Read and validate a site file. The error lists all that is wrong with it."""
    examined = examine(path)
    if examined.problems or examined.config is None:
        raise InputError(*examined.problems)
    return examined.config


def examine(path: Path) -> Examined:
    """Find all problems of a site file. Raises only if it cannot be parsed at all."""
    document = read_document(path)
    if not isinstance(document.data, dict):
        raise InputError(f"{path}:1: this holds no settings: `tieline init` writes a site file")
    folder = path.absolute().parent
    if given := os.environ.get("STATE_DIRECTORY"):
        stated = any(spelled(key, ["state_dir"]) == "state_dir" for key in document.data)
        document.data |= {} if stated else {"state_dir": given.split(":")[0]}
    config, faults = _validate(document, folder)
    if config is None:
        document = respell(document)
        config, faults = _validate(document, folder)
    patched = [fault.path for fault in faults]
    if config is None and len(faults) <= MAX_PROBLEMS:
        config = _salvage(document, folder, faults, patched)
    examined = Examined(config, list(document.problems), patched)
    faults = without_echoes(faults)
    if config is not None:
        faults += _flags_as_numbers(document.data, config)
        faults += [
            KeyProblem(conflict.path, f": {conflict.text}", "conflict")
            for conflict in conflicts(config)
            if examined.is_sound(conflict.rests_on or conflict.path)
        ]
    faults.sort(key=lambda fault: document.places.line(fault.path))
    examined.problems.extend(
        document.places.name(fault.path, fault.shown_as) + fault.text for fault in faults
    )
    if (more := len(examined.problems) - MAX_PROBLEMS) > 0:
        examined.problems[MAX_PROBLEMS:] = [f"{path}: and {more} more problems"]
    return examined


def _validate(document: Document, folder: Path) -> tuple[Config | None, list[KeyProblem]]:
    try:
        config = Config.model_validate(document.data, context={"folder": folder})
    except ValidationError as error:
        return None, explain(error, document.data)
    config._places = document.places
    return config, []


def _salvage(
    document: Document, folder: Path, faults: list[KeyProblem], patched: list[KeyPath]
) -> Config | None:
    """Patch over the faults, so that the rest of the file can be checked in the same run.

    A wrong value is replaced by 1, which most keys accept, and is dropped if that fails too.
    """
    document = Document(deepcopy(document.data), document.places)
    tried: set[KeyPath] = set()
    for _ in range(10):
        for fault in faults:
            with suppress(LookupError, TypeError):
                _patch(document.data, fault.path, drop=fault.path in tried, tried=tried)
        patched += tried
        config, faults = _validate(document, folder)
        if config is not None:
            return config
    return None


def _patch(data: Any, path: KeyPath, drop: bool, tried: set[KeyPath]) -> None:
    block = data
    for part in path[:-1]:
        block = block[part]
    tried.add(path)
    if not drop:
        block[path[-1]] = 1
    elif isinstance(block, dict) and path[-1] in block:
        del block[path[-1]]
    else:
        _patch(data, path[:-1], drop, tried)


def _flags_as_numbers(data: Any, config: Config) -> list[KeyProblem]:
    """The validator takes true for 1, which nobody means by it."""
    numbers = {path for path, _ in find(config, float)}
    numbers |= {path for path, number in find(config, int) if not isinstance(number, bool)}
    return [
        KeyProblem(path, f" is {str(flag).lower()}: write a number", "float_type")
        for path, flag in find(data, bool)
        if numbers & {path, (*path, "forecast")}
    ]
