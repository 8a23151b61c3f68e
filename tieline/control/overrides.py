"""Manual setpoints and a grid operator's limits. Both always expire."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta
from math import inf, isfinite

from tieline.config.equipment import Equipment, Key, grid_key
from tieline.errors import InputError
from tieline.optimizer.problem import PowerLimit

LONGEST = timedelta(days=7)


def manual_setpoint(
    equipment: Mapping[Key, Equipment], key: Key, power_kw: float, duration: timedelta
) -> PowerLimit:
    item = equipment.get(key)
    if item is None or not item.takes_setpoint:
        choices = ", ".join(str(k) for k, other in equipment.items() if other.takes_setpoint)
        raise InputError(f"{key} takes no setpoint: choose one of {choices}")
    low, high = item.range_kw
    if not (isfinite(power_kw) and low <= power_kw <= high):
        raise InputError(f"{key} cannot do {power_kw:g} kW: ask for {low:g} to {high:g} kW")
    return PowerLimit(power_kw, power_kw, _seconds(duration))


def operator_limit(
    equipment: Mapping[Key, Equipment],
    site: str,
    import_kw: float | None,
    export_kw: float | None,
    duration: timedelta,
) -> PowerLimit:
    if grid_key(site) not in equipment:
        sites = ", ".join(dict.fromkeys(key.site for key in equipment))
        raise InputError(f"there is no site {site}: choose one of {sites}")
    given = [kw for kw in (import_kw, export_kw) if kw is not None]
    if not given or not all(0 <= kw < inf for kw in given):
        raise InputError("a grid limit needs an import or an export limit of 0 kW or more")
    low = -inf if export_kw is None else 0.0 - export_kw
    return PowerLimit(low, inf if import_kw is None else import_kw, _seconds(duration))


def _seconds(duration: timedelta) -> float:
    if not timedelta(0) < duration <= LONGEST:
        raise InputError(
            f"an override must expire: give a duration above 0 and up to {LONGEST.days}d"
        )
    return duration.total_seconds()


def aged(overrides: Mapping[Key, PowerLimit], seconds: float) -> dict[Key, PowerLimit]:
    """What is left after some time. Counting down makes them immune to a clock that is set."""
    return {
        key: replace(limit, seconds=limit.seconds - seconds)
        for key, limit in overrides.items()
        if limit.seconds > seconds
    }


def describe(key: Key, limit: PowerLimit) -> str:
    if key != grid_key(key.site):
        return f"{key} at {limit.high_kw:g} kW"
    ends = (("import", limit.high_kw), ("export", abs(limit.low_kw)))
    return f"{key} " + " and ".join(f"{way} at most {kw:g} kW" for way, kw in ends if kw < inf)
