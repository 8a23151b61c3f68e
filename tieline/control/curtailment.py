"""PV and wind, whose available power cannot be seen while a ceiling holds them down."""

from math import isfinite

from tieline.config.devices import Renewable
from tieline.control.snapshot import AssetSnapshot

_PROBE_SHARE = 0.1
_SMALLEST_SIZE_KW = 10.0


def is_curtailed(device: Renewable, present: AssetSnapshot) -> bool:
    ceiling, power = present.setpoint_kw, present.power_kw
    if ceiling is None or power is None or ceiling >= device.range_kw[1]:
        return False
    return power >= ceiling - _probe_kw(device, present) / 10


def available_kw(device: Renewable, present: AssetSnapshot) -> float:
    """What it gives now. Under a ceiling, a little more is tried for."""
    power = max(present.power_kw or 0.0, 0.0)
    if is_curtailed(device, present):
        power += _probe_kw(device, present)
    return min(power, device.range_kw[1])


def headroom_kw(device: Renewable, present: AssetSnapshot, export_room_kw: float) -> float:
    """How far above its available power to set the ceiling of a generator that may give it all.

    A gust or a gap in the clouds then cannot take the site far past its export limit.
    """
    if is_curtailed(device, present):
        return max(export_room_kw, 0.0)
    return max(export_room_kw, _probe_kw(device, present))


def _probe_kw(device: Renewable, present: AssetSnapshot) -> float:
    rating = device.range_kw[1]
    size = rating if isfinite(rating) else max(present.power_kw or 0.0, _SMALLEST_SIZE_KW)
    return _PROBE_SHARE * size
