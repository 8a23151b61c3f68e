"""Wall and CPU time of a piece of work. The peers' own environment imports this too."""

import time
from typing import NamedTuple


class Timing(NamedTuple):
    wall: float
    cpu: float
    value: float
    """What the work returned: a cost."""


def timed(work, *arguments) -> Timing:
    wall, cpu = time.perf_counter(), time.process_time()
    value = work(*arguments)
    return Timing(time.perf_counter() - wall, time.process_time() - cpu, float(value))


def mean(timings) -> Timing:
    return Timing(*(sum(column) / len(timings) for column in zip(*timings, strict=True)))
