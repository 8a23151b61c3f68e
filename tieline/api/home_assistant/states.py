"""The messages that carry each entity's value. Their fields are public."""

from typing import Any

from tieline.api import health
from tieline.api.documents import present_kw, rounded
from tieline.config.equipment import Key
from tieline.daemon.runtime import Runtime

_DECIMALS = 3


def daemon_state(parts: Runtime) -> dict[str, Any]:
    return {
        "problems": list(health.problems(parts)),
        "warnings": list(health.warnings(parts)),
        "dry_run": parts.dry_run,
    }


def equipment_state(parts: Runtime, key: Key) -> dict[str, Any]:
    """A dry run shows no setpoint, since an automation could pass it on to a device."""
    estimator, decision = parts.controller.state.estimator, parts.controller.decision
    setpoint = None if parts.dry_run else decision.setpoints.get(key)
    soc = estimator.assets[key].soc if key in estimator.assets else None
    trouble = estimator.monitors[key].trouble
    return {
        "power_kw": rounded(present_kw(parts, key), _DECIMALS),
        "soc_percent": None if soc is None else rounded(100 * soc, _DECIMALS),
        "setpoint_kw": rounded(setpoint.power_kw, _DECIMALS) if setpoint else None,
        "cause": setpoint.cause if setpoint else None,
        "problems": [trouble] if trouble else [],
    }
