"""The daemon's present as plain data: what `/api/status` serves."""

from typing import Any

from tieline.daemon import health
from tieline.daemon.parts import Parts


def status_document(parts: Parts) -> dict[str, Any]:
    problems, monotonic = list(health.problems(parts)), parts.clock.monotonic()
    readings: dict[str, dict[str, Any]] = {name: {} for name in parts.config.sites}
    for key, link in parts.wiring.links.items():
        readings[key.site][key.name] = {
            point: {"value": reading.value, "age_seconds": monotonic - reading.at}
            for point, reading in link.readings().items()
        }
    return {
        "time": parts.clock.now().isoformat(),
        "dry_run": parts.dry_run,
        "healthy": not problems,
        "problems": problems,
        "warnings": list(health.warnings(parts)),
        "plans": parts.vitals.plans.made,
        "readings": readings,
    }
