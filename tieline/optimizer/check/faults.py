"""Comparisons within a tolerance, and the text of each fault."""

from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

TOLERANCE = 1e-3
"""In kW or kWh."""
CENT = 0.01
"""The tolerance on money."""
Faults: TypeAlias = Iterator[str]


def outside(
    what: str, values: ArrayLike, low: ArrayLike, high: ArrayLike, slack: ArrayLike = TOLERANCE
) -> Faults:
    """Names the first of [..., step] that is out of its range, or is not a number."""
    values, low, high = np.broadcast_arrays(np.atleast_1d(values), low, high)
    wrong = ~(np.isfinite(values) & (values >= low - slack) & (values <= high + slack))
    if wrong.any():
        at = tuple(np.argwhere(wrong)[0])
        wanted = f"{low[at]:.6g}" + ("" if low[at] == high[at] else f" to {high[at]:.6g}")
        where = f" in step {at[-1]}" if values.shape[-1] > 1 else ""
        yield f"{what} is {values[at]:.6g}{where}, not {wanted}"


def unequal(
    what: str, values: ArrayLike, wanted: ArrayLike, slack: ArrayLike = TOLERANCE
) -> Faults:
    return outside(what, values, wanted, wanted, slack)
