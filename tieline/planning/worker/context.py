"""State that the worker keeps between jobs."""

import struct
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from tieline.config.site import Config
from tieline.planning import Inputs

if TYPE_CHECKING:
    from tieline.optimizer.planner import Planner

HEADER = struct.Struct("!Q")
"""Each message is its length, then a pickle. Only parent and child share the pipes."""


@dataclass(frozen=True)
class WorkerContext:
    """The site file, series and planner that every job of one worker shares."""

    config: Config
    inputs: Inputs
    planner: "Planner"
    kept: dict[str, Any] = field(default_factory=dict)
    """What a job leaves for a later one. A new worker has none of it."""
