"""The messages that carry each entity's value. Their fields are public."""

from typing import Any

from tieline.api import health
from tieline.api.documents import rounded
from tieline.api.status import Status
from tieline.config.equipment import Key

_DECIMALS = 3


def daemon_state(status: Status) -> dict[str, Any]:
    return {
        "problems": list(health.problems(status)),
        "warnings": list(health.warnings(status)),
        "dry_run": status.dry_run,
    }


def equipment_state(status: Status, key: Key) -> dict[str, Any]:
    """A dry run shows no setpoint, since an automation could pass it on to a device."""
    asset = status.assets[key]
    setpoint, soc = None if status.dry_run else asset.setpoint, asset.soc
    return {
        "power_kw": rounded(asset.power_kw, _DECIMALS),
        "soc_percent": None if soc is None else rounded(100 * soc, _DECIMALS),
        "setpoint_kw": rounded(setpoint.power_kw, _DECIMALS) if setpoint else None,
        "cause": setpoint.cause if setpoint else None,
        "problems": [asset.trouble] if asset.trouble else [],
    }
