"""A site's position for a day, from its own meters and the energy on its own ties."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING

import numpy as np

from tieline.billing.allocation import inward_kw
from tieline.billing.boundary_conditions import boundary_conditions
from tieline.billing.metered import HOURS, SiteDay
from tieline.config.fields import Carrier
from tieline.config.site import Config, Site, Solver, Tie
from tieline.metering.interval import QUARTER
from tieline.optimizer.plan import SitePlan
from tieline.optimizer.problem import Problem, SiteProblem, Steps
from tieline.optimizer.settlement import Position
from tieline.series import Floats

if TYPE_CHECKING:
    from tieline.optimizer.planner import Planner

_GAP = 1e-4
"""The saving is a small difference between two costs, so each must be close."""
_LONGEST_SOLVE = timedelta(seconds=20)
"""Plans wait for the same worker."""
_SHORTAGE_FACTOR = 2.0
"""Energy that a site alone would lack counts at this many times the day's highest price."""


@dataclass(frozen=True, eq=False)
class ExPostDay:
    """The inputs of one site's ex-post dispatch, by quarter-hour."""

    name: str
    start: float
    metered: SiteDay
    ties: Sequence[Tie]
    flows_kw: Floats
    """[tie, quarter-hour], as settled."""
    buy: Floats
    sell: Floats
    gas: Floats | None = None
    """Per kWh, where the site file's gas price is a series."""


def site_position(config: Config, day: ExPostDay, planner: "Planner") -> Position:
    """The day's optimal ex-post dispatch without the tie energy, and with it.

    Both have the same loads, generation and prices, and start and end at the metered states of
    charge. They differ by the value of the tie energy alone, not by forecast or control errors.
    """
    inward = inward_kw(day.name, day.ties, day.flows_kw)
    received_kw = inward.sum(axis=0)
    problem = _problem(config, day, received_kw)
    inputs = problem.sites[day.name]
    alone = shared = planner.dispatch(problem).sites[day.name]
    if received_kw.any():
        inputs = replace(inputs, received_kw=inputs.received_kw + received_kw)
        shared = planner.dispatch(replace(problem, sites={day.name: inputs})).sites[day.name]

    shortage = (
        _SHORTAGE_FACTOR * abs(day.buy).max() * (_unserved_kwh(alone) - _unserved_kwh(shared))
    )
    fees = sum(
        tie.fee_per_kwh / 2 * abs(flow_kw).sum() * HOURS
        for tie, flow_kw in zip(day.ties, day.flows_kw, strict=True)
        if day.name in tie.between
    )
    return Position(
        standalone_cost=float(alone.cost + shortage),
        cooperative_cost=float(shared.cost + fees),
        bought_kwh=float(received_kw.clip(min=0).sum() * HOURS),
        sold_kwh=float((-received_kw).clip(min=0).sum() * HOURS),
    ).with_relayed(float(inward.clip(min=0).sum() * HOURS))


def _problem(config: Config, day: ExPostDay, received_kw: Floats) -> Problem:
    metered, limit = day.metered, min(config.solver.time_limit / 2, _LONGEST_SOLVE)
    if config.federation is not None:
        limit = min(limit, config.federation.longest_solve)
    inputs = SiteProblem(
        site=_ex_post_site(config.sites[day.name], metered, received_kw),
        buy=day.buy,
        sell=day.sell,
        loads_kw={carrier: load.clip(min=0) for carrier, load in metered.loads_kw.items()},
        available_kw={label: kw[None] for label, kw in metered.generation_kw.items()},
        probabilities=np.ones(1),
        cops=metered.cops,
        # A load below zero is a generator that the site file does not list.
        received_kw=(-metered.loads_kw[Carrier.ELECTRIC]).clip(min=0),
    )
    fixed_gas = (config.gas and config.gas.fixed_price_per_kwh) or 0.0
    return Problem(
        steps=Steps(datetime.fromtimestamp(day.start, UTC), QUARTER, len(day.buy)),
        sites={day.name: inputs},
        currency=config.currency,
        gas_price_per_kwh=fixed_gas if day.gas is None else day.gas,
        solver=Solver(time_limit=limit, gap=min(config.solver.gap, _GAP)),
    )


def _ex_post_site(site: Site, metered: SiteDay, received_kw: Floats) -> Site:
    """The site with the day's boundary conditions, and grid limits that admit what was metered.

    Ex post there is no schedule to miss, and a feeder's losses are part of the load.
    """
    grid, exchange_kw = site.grid, metered.inflow_kw - received_kw
    widened = {
        "exchange": "flexible",
        "imbalance_per_kwh": None,
        "import_kw": max(grid.import_kw, float(exchange_kw.max())),
        "export_kw": max(grid.export_kw, float(-exchange_kw.min())),
        "connection_kw": grid.connection_kw
        and max(grid.connection_kw, float(abs(metered.inflow_kw).max())),
    }
    devices = {
        label: device.model_copy(update=boundary_conditions(device, label, metered))
        for label, device in site.devices.items()
    }
    return site.model_copy(
        update={"grid": grid.model_copy(update=widened), "devices": devices, "feeder": None}
    )


def _unserved_kwh(plan: SitePlan) -> float:
    unserved = sum(kw.sum() * HOURS for kw in plan.unserved_kw.values())
    shortfalls = (device.shortfall_kwh for device in plan.devices.values())
    return float(unserved + sum(kwh.clip(min=0).sum() for kwh in shortfalls if kwh is not None))
