"""Validation of the costs and energies that a user gives for a settlement."""

from collections.abc import Mapping
from dataclasses import fields
from numbers import Real

from tieline.errors import InputError
from tieline.optimizer.settlement.position import NO_ENERGY_KWH, Position

FIGURES = tuple(field.name for field in fields(Position))
MAX_SITES = 1000
MAX_FIGURE = 1e11
"""Beyond this, sums of floats no longer hold every cent."""


def checked_positions(
    sites: Mapping[str, Mapping[str, object]], source: str, places: Mapping[str, str]
) -> dict[str, Position]:
    """Raises `InputError` with every figure that is missing or impossible, at its site's place."""
    if not 1 <= len(sites) <= MAX_SITES:
        raise InputError(f"{source}: there are {len(sites)} sites: give 1 to {MAX_SITES}")
    positions, problems = {}, []
    for name, given in sites.items():
        figures = {}
        for key in FIGURES:
            value, lowest = given.get(key), 0 if key.endswith("_kwh") else -MAX_FIGURE
            if isinstance(value, Real) and lowest <= float(value) <= MAX_FIGURE:
                figures[key] = float(value)
            else:
                problems.append(
                    f"{places[name]}: {key} is {'missing' if value is None else repr(value)}:"
                    f" give a number from {lowest:g} to {MAX_FIGURE:g}"
                )
        if len(figures) == len(FIGURES):
            positions[name] = Position(**figures)
    if problems:
        raise InputError(*problems)

    bought = sum(site.bought_kwh for site in positions.values())
    sold = sum(site.sold_kwh for site in positions.values())
    if min(bought, sold) == 0 and max(bought, sold) >= NO_ENERGY_KWH:
        raise InputError(
            f"{source}: the sites bought {bought:g} kWh and sold {sold:g} kWh, but each trade has"
            " two sides: list every site that traded"
        )
    return positions
