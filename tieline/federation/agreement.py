"""An agreement on tie flows and payments, and the file that keeps it over a crash."""

import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import BaseModel, ConfigDict

from tieline.config.site import Config
from tieline.federation.messages import digest
from tieline.optimizer.distributed.consensus import Flows, moved_on
from tieline.optimizer.settlement import Settlement

log = logging.getLogger(__name__)

FILE = "agreement.json"


class Agreement(BaseModel):
    """This site's part of an agreement. Times are Unix seconds.

    Its field names, and those of `Settlement`, are the format of the file.
    """

    model_config = ConfigDict(frozen=True)

    format: Literal[1] = 1
    name: str
    start: float
    step_seconds: int
    flows_kw: dict[str, list[float]]
    """What it sends to each partner. A tie that carries nothing is left out."""
    settlement: Settlement

    @property
    def end(self) -> float:
        return self.start + self.step_seconds * max(map(len, self.flows_kw.values()), default=0)

    def flows(self, time: float, count: int) -> Flows:
        """The flows of `count` steps, from the one that contains this time."""
        passed = int((time - self.start) // self.step_seconds)
        return {name: moved_on(np.array(kw), passed, count) for name, kw in self.flows_kw.items()}


def agreement_name(
    session: str, start: float, flows: Mapping[str, Flows], settlement: Settlement
) -> str:
    """The digest that all sites sign, of every site's flows and payment."""
    return digest(session, start, flows, settlement.payments)


def save(path: Path, agreement: Agreement | None) -> None:
    """A failure loses only the chance to resume it: nothing flows unless the partners confirm."""
    draft = path.with_suffix(".new")
    try:
        if agreement is None:
            path.unlink(missing_ok=True)
            return
        with draft.open("w", encoding="utf-8") as file:
            file.write(agreement.model_dump_json())
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        log.warning("%s cannot be written, so a restart ends the agreement: %s", path, error)


def load(path: Path, config: Config) -> Agreement | None:
    """The saved agreement, if it can be read and the site file still has its ties and steps."""
    try:
        agreement = Agreement.model_validate_json(path.read_bytes())
    except (OSError, ValueError):
        return None
    has_ties = agreement.flows_kw.keys() <= {tie.between[1] for tie in config.ties}
    return agreement if has_ties and agreement.step_seconds == config.horizon.step.seconds else None
