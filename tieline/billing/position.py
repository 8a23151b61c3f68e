"""A site's position for a day, from its own meters and the energy on its own ties."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tieline.billing.allocation import inward_kw
from tieline.billing.boundary_conditions import boundary_conditions
from tieline.billing.day import NO_PEAKS, Fee, PeakRecord
from tieline.billing.metered import HOURS, SiteDay
from tieline.billing.peaks import raised
from tieline.config.fields import Carrier
from tieline.config.site import Config, Site, Solver, Tie
from tieline.metering.demand import (
    Peaks,
    billed_kw,
    billing_periods,
    demand_cost,
    highest_of,
    peaks_of,
    stated_peaks,
)
from tieline.metering.interval import QUARTER
from tieline.optimizer.costs import tie_fee_per_hour
from tieline.optimizer.plan import SitePlan
from tieline.optimizer.problem import Problem, SiteProblem, Steps
from tieline.optimizer.settlement import Position
from tieline.planning.demand import peak_charges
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
    agreed_kw: Floats | None = None
    """[tie, quarter-hour], as planned. By default as settled."""


@dataclass(frozen=True)
class ExPostResult:
    """A site's position for a day or a part of one, with its fees and its closing peaks."""

    position: Position
    fees: list[Fee]
    peaks: PeakRecord


def site_result(
    config: Config, day: ExPostDay, planner: "Planner", peaks: PeakRecord = NO_PEAKS
) -> ExPostResult:
    """The day's optimal ex-post dispatch without the tie energy, and with it.

    Both have the same loads, generation and prices, and start and end at the metered states of
    charge. They differ by the value of the tie energy alone, not by forecast or control errors.
    Each goes on from its own `peaks`, so that a month's days add up to its demand charges.
    """
    inward = inward_kw(day.name, day.ties, day.flows_kw)
    received_kw = inward.sum(axis=0)
    virtual_kw = inward[[not tie.is_linked for tie in day.ties]].sum(axis=0)
    shown_kw = virtual_kw * (not config.sites[day.name].grid.nets_ties)
    problem = _problem(config, day, received_kw)
    alone = shared = _dispatch(config, problem, planner, peaks.alone, 0.0, 0.0)
    if received_kw.any() or shown_kw.any() or peaks.alone != peaks.shared:
        shared = _dispatch(config, problem, planner, peaks.shared, received_kw, shown_kw)

    shortage = _SHORTAGE_FACTOR * abs(day.buy).max() * (alone.unserved_kwh - shared.unserved_kwh)
    fees = _fees(config, day, virtual_kw)
    # Alone, the site would have missed its schedule by as much as it missed the whole plan.
    agreed_kw = day.flows_kw if day.agreed_kw is None else day.agreed_kw
    planned_kw = inward_kw(day.name, day.ties, agreed_kw).sum(axis=0)
    position = Position(
        standalone_cost=float(alone.cost + shortage + _imbalance(config, day, planned_kw)),
        cooperative_cost=(
            shared.cost + sum(fee.amount for fee in fees) + _imbalance(config, day, received_kw)
        ),
        bought_kwh=float(received_kw.clip(min=0).sum() * HOURS),
        sold_kwh=float((-received_kw).clip(min=0).sum() * HOURS),
    ).with_relayed(float(inward.clip(min=0).sum() * HOURS))
    return ExPostResult(position, fees, raised(peaks, alone.peaks, shared.peaks))


class _Dispatch(NamedTuple):
    cost: float
    unserved_kwh: float
    peaks: Peaks


def _dispatch(
    config: Config,
    problem: Problem,
    planner: "Planner",
    peaks: Peaks,
    received_kw: Floats | float,
    shown_kw: Floats | float,
) -> _Dispatch:
    """`shown_kw` is the part of the tie energy that counts towards the peak."""
    ((name, inputs),) = problem.sites.items()
    inputs = replace(
        inputs,
        received_kw=inputs.received_kw + received_kw,
        peak_offset_kw=shown_kw,
        peak_charges=peak_charges(config, name, problem.steps, peaks),
    )
    plan = planner.dispatch(replace(problem, sites={name: inputs})).sites[name]
    charges, zone = config.tariff_of(name).all_demand_charges, config.timezone
    edges, known = problem.steps.edges, highest_of(peaks, stated_peaks(config, name))
    # A plan pays for a rise of the peak. A ratchet's floor is owed as its period begins.
    floors = sum(
        demand_cost(charge, billed_kw(charge, known, first, zone))
        for charge in charges
        for first, _ in billing_periods(charge, edges[0], edges[-1], zone)
        if first >= edges[0]
    )
    reached = peaks_of(charges, edges[:-1], plan.grid_kw[0] + shown_kw, zone)
    return _Dispatch(float(plan.cost + floors), _unserved_kwh(plan), reached)


def _fees(config: Config, day: ExPostDay, virtual_kw: Floats) -> list[Fee]:
    tie_fees = [
        (tie_fee_per_hour(tie, day.name, flow_kw) * HOURS, abs(flow_kw) * HOURS)
        for tie, flow_kw in zip(day.ties, day.flows_kw, strict=True)
        if day.name in tie.between
    ]
    levied_kwh = virtual_kw.clip(min=0) * HOURS
    levy = float(config.levy_of(day.name).per_kwh(day.buy) @ levied_kwh)
    fees = [
        *(Fee(day.name, "tie_fee", float(kwh[f > 0].sum()), float(f.sum())) for f, kwh in tie_fees),
        Fee(day.name, "network_fee_and_tax", float(levied_kwh.sum()), levy),
    ]
    return [fee for fee in fees if fee.amount]


def _imbalance(config: Config, day: ExPostDay, received_kw: Floats) -> float:
    """The charge for leaving a firm schedule, if the ties are taken to have brought this much."""
    grid = config.sites[day.name].grid
    if grid.exchange != "firm" or not grid.imbalance_per_kwh:
        return 0.0
    missed_kw = abs(day.metered.inflow_kw - received_kw - day.metered.schedule_kw)
    return grid.imbalance_per_kwh * float(np.nansum(missed_kw)) * HOURS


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
