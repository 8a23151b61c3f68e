"""The messages that carry each entity's value. Their fields are public."""

from math import isfinite
from typing import Any

from tieline.config.equipment import Key
from tieline.daemon import health
from tieline.daemon.parts import Parts


def daemon_state(parts: Parts) -> dict[str, Any]:
    return {
        "problems": list(health.problems(parts)),
        "warnings": list(health.warnings(parts)),
        "dry_run": parts.dry_run,
    }


def equipment_state(parts: Parts, key: Key) -> dict[str, Any]:
    """A dry run shows no setpoint, since an automation could pass it on to a device."""
    watch, decision = parts.controller.state.watch, parts.controller.decision
    setpoint = None if parts.dry_run else decision.setpoints.get(key)
    soc = watch.things[key].soc if key in watch.things else None
    trouble = watch.watchers[key].trouble
    return {
        "power_kw": _rounded(watch.values.get(key, {}).get("power", decision.virtual_kw.get(key))),
        "level_percent": None if soc is None else _rounded(100 * soc),
        "setpoint_kw": _rounded(setpoint.power_kw) if setpoint else None,
        "cause": setpoint.cause if setpoint else None,
        "problems": [trouble] if trouble else [],
    }


def _rounded(value: float | None) -> float | None:
    return round(value, 3) + 0.0 if value is not None and isfinite(value) else None
