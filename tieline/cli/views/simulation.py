"""A simulation's record as tables."""

from typing import Any

from tieline.cli.output import DisplayTable

_ENERGIES = ("import", "export", "gas", "curtailed", "unserved", "vented")


def record_view(summary: dict[str, Any]) -> list[DisplayTable | str]:
    rows = [
        [name, *(round(site[f"{each}_kwh"]) for each in _ENERGIES), site["cost"]]
        for name, site in summary["sites"].items()
    ]
    start, end = (summary[key][:19].replace("T", " ") for key in ("start", "end"))
    energy = DisplayTable(
        f"From {start} to {end} UTC, in kWh",
        ["Site", *map(str.capitalize, _ENERGIES), f"Cost, {summary['currency']}"],
        rows,
        ["All", *(None for _ in _ENERGIES), summary["total_cost"]] if len(rows) > 1 else None,
    )
    unpriced = [f"The cost is unknown: {summary['unpriced']}"] if summary["unpriced"] else []
    return [energy, *unpriced, violations_view(summary["violations"])]


def violations_view(violations: list[dict[str, Any]]) -> DisplayTable | str:
    if not violations:
        return "No limit was broken."
    rows = [
        [
            each["kind"],
            f"{each['site']}/{each['name']}",
            *(each[key] for key in ("count", "longest_seconds", "worst", "unit")),
        ]
        for each in violations
    ]
    return DisplayTable(
        "Limits broken", ["Limit", "Where", "Times", "Longest, s", "Worst", ""], rows
    )
