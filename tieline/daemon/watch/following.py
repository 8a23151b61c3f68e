"""Whether a device does what it is told."""

from dataclasses import dataclass

RETRY_SECONDS = 900.0
"""On the plant's clock: after this a device that has not moved is given another chance."""


@dataclass(frozen=True)
class Obedience:
    """A device's record. It is not following while `stuck_kw` is set."""

    astray_seconds: float = 0.0
    stuck_kw: float | None = None
    stuck_seconds: float = 0.0


@dataclass(frozen=True)
class Response:
    """A device's answer to its setpoint in one cycle."""

    power_kw: float
    miss_kw: float
    tolerance_kw: float
    seconds: float
    patience_seconds: float


def judge(record: Obedience, response: Response) -> Obedience:
    near = response.miss_kw <= response.tolerance_kw
    if record.stuck_kw is None:
        astray = 0.0 if near else record.astray_seconds + response.seconds
        return Obedience(astray, response.power_kw if astray > response.patience_seconds else None)
    # Being asked for the very power at which it is stuck proves nothing.
    moved = abs(response.power_kw - record.stuck_kw) > response.tolerance_kw
    if near and (moved or record.stuck_seconds >= RETRY_SECONDS):
        return Obedience()
    stuck_kw = record.stuck_kw if near else response.power_kw
    return Obedience(stuck_kw=stuck_kw, stuck_seconds=record.stuck_seconds + response.seconds)
