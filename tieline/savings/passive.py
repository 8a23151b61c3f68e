"""Passive operation: the best dispatch of a day's metered loads without storage, shifting or ties.

It is the baseline of that name in a back-test, one day at a time.
"""

from collections.abc import Mapping
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from tieline.billing.boundary_conditions import boundary_conditions
from tieline.billing.metered import SiteDay
from tieline.config.devices import Device
from tieline.config.fields import Carrier
from tieline.config.site import Config, Site, Solver
from tieline.metering.interval import QUARTER
from tieline.optimizer.problem import Problem, SiteProblem, Steps
from tieline.planning.demand import peak_charges
from tieline.savings.day import Carryover
from tieline.savings.operation import DayPrices, Operation
from tieline.series import Floats

if TYPE_CHECKING:
    from tieline.optimizer.planner import Planner

_GAP = 1e-4
"""The saving is a small difference between two costs."""
_LONGEST_SOLVE = timedelta(seconds=20)
"""Plans wait for the same worker."""


class PassiveDay(NamedTuple):
    """The dispatch, and what one more kWh of each carrier's load would have cost."""

    operation: Operation
    marginal_prices: Mapping[Carrier, Floats]


def is_in_passive_plant(device: Device) -> bool:
    return not (device.has_soc or device.is_part_of_load)


def passive_day(
    config: Config,
    name: str,
    start: float,
    metered: SiteDay,
    prices: DayPrices,
    opening: Carryover,
    planner: "Planner",
) -> PassiveDay:
    """What the grid's limits would not let through is billed as if they did."""
    steps = Steps(datetime.fromtimestamp(start, UTC), QUARTER, len(prices.buy))
    metered = replace(metered, opening_kw={**metered.opening_kw, **opening.power_kw})
    inputs = SiteProblem(
        site=_passive_site(config.sites[name], metered),
        buy=prices.buy,
        sell=prices.sell,
        loads_kw={carrier: load.clip(min=0) for carrier, load in metered.loads_kw.items()},
        available_kw={label: kw[None] for label, kw in metered.generation_kw.items()},
        probabilities=np.ones(1),
        # A load below zero is a generator that the site file does not list.
        received_kw=(-metered.loads_kw[Carrier.ELECTRIC]).clip(min=0),
        cops=metered.cops,
        peak_charges=peak_charges(config, name, steps, opening.usage.peaks),
    )
    limit = min(config.solver.time_limit / 2, _LONGEST_SOLVE)
    problem = Problem(
        steps=steps,
        sites={name: inputs},
        currency=config.currency,
        gas_price_per_kwh=prices.gas,
        solver=Solver(time_limit=limit, gap=min(config.solver.gap, _GAP)),
    )
    plan, none = planner.dispatch(problem).sites[name], np.zeros((1, steps.count))
    lacking_kw = plan.unserved_kw.get(Carrier.ELECTRIC, none)
    grid_kw = (plan.grid_kw + lacking_kw - plan.surplus_kw.get(Carrier.ELECTRIC, none))[0]
    powers = {label: device.power_kw[0] for label, device in plan.devices.items()}
    import_kw = grid_kw.clip(min=0)
    operation = Operation(import_kw, import_kw - grid_kw, import_kw, powers)
    return PassiveDay(operation, plan.marginal_prices)


def _passive_site(site: Site, metered: SiteDay) -> Site:
    """It declares no schedule, and a feeder's losses are part of the metered load."""
    devices = {
        label: device.model_copy(update=boundary_conditions(device, label, metered))
        for label, device in site.devices.items()
        if is_in_passive_plant(device)
    }
    grid = site.grid.model_copy(update={"exchange": "flexible", "imbalance_per_kwh": None})
    inverters = {
        label: inverter.model_copy(update={"devices": members})
        for label, inverter in site.inverters.items()
        if (members := tuple(each for each in inverter.devices if each in devices))
    }
    changes = {"grid": grid, "devices": devices, "inverters": inverters, "feeder": None}
    return site.model_copy(update=changes)
