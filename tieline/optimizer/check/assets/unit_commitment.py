"""The check of starts, stops and minimum times, for any device that is switched on and off."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np
from numpy.typing import NDArray

from tieline.optimizer.check.faults import TOLERANCE, Faults
from tieline.series import Floats


@dataclass(frozen=True, eq=False)
class RunSchedule:
    """Whether a device runs in each step of a plan, and before it."""

    on: NDArray[np.bool_]
    was_on: bool
    since_seconds: float
    """From its last start or stop until now."""

    @property
    def switching_steps(self) -> NDArray[np.intp]:
        return np.flatnonzero(self.on != np.append(self.was_on, self.on[:-1]))

    @property
    def starts(self) -> int:
        return int(self.on[self.switching_steps].sum())

    def faults(
        self, start_seconds: Floats, min_run: timedelta, min_rest: timedelta, is_overridden: bool
    ) -> Faults:
        """Each start or stop that comes too soon. One that is overridden may switch at once."""
        switched_at = -self.since_seconds
        for step in self.switching_steps:
            needed = (min_rest if self.on[step] else min_run).total_seconds()
            is_early = start_seconds[step] - switched_at < needed - TOLERANCE
            if is_early and not (is_overridden and step == 0):
                yield f"it {'starts' if self.on[step] else 'stops'} too soon in step {step}"
            switched_at = start_seconds[step]
