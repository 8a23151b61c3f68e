"""Whether a device does what it is told."""

from dataclasses import dataclass, replace

RETRY_SECONDS = 900.0
"""On the plant's clock: for this long a stuck device is asked for what it failed to do, and for as
long again for its fallback. If that is where it is stuck, it then gets another chance."""


@dataclass(frozen=True)
class Obedience:
    """A device's record. It is not following while `stuck_kw` is set."""

    astray_seconds: float = 0.0
    stuck_kw: float | None = None
    stuck_seconds: float = 0.0
    refused_kw: float | None = None
    """What it failed to do. Asking for that again shows at once when it is back."""


@dataclass(frozen=True)
class Response:
    """A device's answer to its setpoint, over the `seconds` since its previous answer."""

    setpoint_kw: float
    power_kw: float
    near: bool
    tolerance_kw: float
    seconds: float


def judge(record: Obedience, response: Response, patience_seconds: float) -> Obedience:
    if record.stuck_kw is None:
        astray = 0.0 if response.near else record.astray_seconds + response.seconds
        if astray > patience_seconds:
            return Obedience(stuck_kw=response.power_kw, refused_kw=response.setpoint_kw)
        return Obedience(astray)
    # Being asked for the very power at which it is stuck proves nothing.
    moved = abs(response.power_kw - record.stuck_kw) > response.tolerance_kw
    if response.near and (moved or record.stuck_seconds >= 2 * RETRY_SECONDS):
        return Obedience()
    return replace(
        record,
        stuck_kw=record.stuck_kw if response.near else response.power_kw,
        stuck_seconds=record.stuck_seconds + response.seconds,
        refused_kw=record.refused_kw if record.stuck_seconds < RETRY_SECONDS else None,
    )
