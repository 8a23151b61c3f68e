"""Reads a CHP unit's starts and stops from its power."""

import numpy as np
from numpy.typing import NDArray

from tieline.config.devices import Chp
from tieline.optimizer.asset_state import ChpState
from tieline.series import Floats


def running(engine: Chp, power_kw: Floats) -> NDArray[np.bool_]:
    """Whether it runs in each step."""
    return power_kw > engine.min_load_kw / 2


def starts(on: NDArray[np.bool_], state: ChpState) -> NDArray[np.bool_]:
    """Whether it starts in each step."""
    return np.diff(on.astype(int), prepend=int(state.power_kw > 0)) > 0
