"""A simulation's record, as a JSON document."""

from collections.abc import Mapping
from dataclasses import asdict
from math import isfinite
from typing import Any

from tieline.config.equipment import Key, grid_key
from tieline.sim.simulation import Simulation


def summary(simulation: Simulation) -> dict[str, Any]:
    """Money is null if a price was missing, and `unpriced` then says which."""
    record, bill = simulation.plant.record, simulation.bill
    totals, violations = record.totals(), record.violations()

    def of_site(site: str, kwh: Mapping[Key, float]) -> float:
        return sum((value for key, value in kwh.items() if key.site == site), 0.0)

    def site(name: str) -> dict[str, Any]:
        keys = {label: Key(name, label) for label in simulation.config.sites[name].devices}
        return {
            "cost": bill and bill.sites[name].total,
            "costs": bill and asdict(bill.sites[name]),
            "import_kwh": totals.positive_kwh[grid_key(name)],
            "export_kwh": totals.negative_kwh[grid_key(name)],
            "gas_kwh": of_site(name, totals.gas_kwh),
            "curtailed_kwh": of_site(name, totals.curtailed_kwh),
            "unserved_kwh": of_site(name, totals.unserved_kwh),
            "vented_kwh": of_site(name, totals.vented_kwh),
            "devices": {
                label: {
                    "supplied_kwh": totals.positive_kwh[key],
                    "taken_kwh": totals.negative_kwh[key],
                    "starts": totals.starts.get(key),
                    "soc": simulation.plant.read(key).get("soc"),
                }
                for label, key in keys.items()
            },
        }

    limits = []
    for (kind, key), count in sorted(record.counts.items()):
        episodes = [each for each in violations if (each.kind, each.key) == (kind, key)]
        longest = max(episodes, key=lambda each: each.seconds)
        worst = max(each.worst for each in episodes)
        limits.append(
            {
                "kind": kind.value,
                "site": key.site,
                "name": key.name,
                "count": count,
                "longest_seconds": longest.seconds,
                "longest_start": longest.start.isoformat(),
                "worst": worst if isfinite(worst) else None,
                "unit": kind.unit,
            }
        )
    return {
        "start": totals.start.isoformat(),
        "end": totals.end.isoformat(),
        "currency": simulation.config.currency,
        "total_cost": bill and bill.total,
        "shared_kwh": bill and bill.shared_kwh,
        "unpriced": simulation.unpriced,
        "sites": {name: site(name) for name in simulation.config.sites},
        "violations": limits,
    }
