"""What notifications remember across a restart, so that none is lost or repeated."""

import logging
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from tieline.api.notifications.incidents import Incident
from tieline.durable import flush

log = logging.getLogger(__name__)

FILE = "notifications.json"


class SavedNotifications(BaseModel):
    """The content of the file."""

    version: Literal[1] = 1
    is_running: bool = False
    """Still true at the next start if the daemon did not stop in good order."""
    open: dict[str, Incident] = {}
    waiting: dict[str, dict[str, Incident]] = {}
    """For each service, by a digest of where its URL is kept."""


def load(path: Path) -> SavedNotifications:
    try:
        return SavedNotifications.model_validate_json(path.read_bytes())
    except FileNotFoundError:
        pass
    except (OSError, ValidationError):
        log.warning("%s cannot be read, so open problems are sent again", path)
    return SavedNotifications()


def save(path: Path, saved: SavedNotifications) -> None:
    """Replace the file as a whole, or remove it if there is nothing to remember."""
    draft = path.with_suffix(".new")
    try:
        if saved == SavedNotifications():
            path.unlink(missing_ok=True)
            return
        draft.write_text(saved.model_dump_json(), encoding="utf-8")
        flush(draft)
        draft.replace(path)
    except OSError as error:
        log.warning("%s cannot be written: %s", path, error.strerror)
