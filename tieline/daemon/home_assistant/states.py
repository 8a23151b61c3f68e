"""The messages that carry each entity's value. Their fields are public."""

from typing import Any

from tieline.config.equipment import Key
from tieline.daemon import health
from tieline.daemon.parts import Parts
from tieline.daemon.status import present_kw, rounded

_DECIMALS = 3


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
        "power_kw": rounded(present_kw(parts, key), _DECIMALS),
        "soc_percent": None if soc is None else rounded(100 * soc, _DECIMALS),
        "setpoint_kw": rounded(setpoint.power_kw, _DECIMALS) if setpoint else None,
        "cause": setpoint.cause if setpoint else None,
        "problems": [trouble] if trouble else [],
    }
