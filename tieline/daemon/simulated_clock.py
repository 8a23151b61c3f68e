"""The file in which `tieline simulate` hands its fast clock to `tieline run`."""

import json
import os
from dataclasses import asdict
from pathlib import Path

from tieline.clock import Clock
from tieline.errors import InputError

_FILE = "simulated-clock.json"


def save(state_dir: Path, clock: Clock) -> None:
    state_dir.mkdir(parents=True, exist_ok=True)
    draft = state_dir / f"{_FILE}.new"
    draft.write_text(json.dumps(asdict(clock)))
    draft.replace(state_dir / _FILE)


def is_saved(state_dir: Path) -> bool:
    return os.access(state_dir / _FILE, os.R_OK)


def load(state_dir: Path) -> Clock:
    path = state_dir / _FILE
    try:
        return Clock(**json.loads(path.read_text()))
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f"{path}: there is no simulated clock to follow: "
            "first start `tieline simulate` on this site file with --start or --speed"
        ) from error
