"""Small planning problems, written as a site file would be, and random ones from a seed."""

from dataclasses import replace
from datetime import UTC, datetime

import numpy as np

from tieline.config.devices import Storage
from tieline.config.fields import Carrier
from tieline.config.site import PriceUncertainty, Site, Solver, Tie
from tieline.optimizer.asset_state import ChpState, ShiftableLoadState, StorageState
from tieline.optimizer.problem import (
    PeakCharge,
    PowerLimit,
    Problem,
    RollingHorizon,
    SiteProblem,
    SiteState,
    Steps,
)

START = datetime(2026, 5, 12, tzinfo=UTC)


def site(buy, sell=0.0, *, grid=None, feeder=None, available=None, radii=(0, 0), **rest):
    """A site with these prices. Name loads by carrier, state by field, and devices freely."""
    buy = np.array(buy, float)

    def series(values):
        return np.broadcast_to(np.array(values, float), buy.shape)

    loads = {carrier: series(rest.pop(carrier)) for carrier in Carrier if carrier in rest}
    state = {key: rest.pop(key) for key in SiteState.__dataclass_fields__ if key in rest}
    available = {name: np.array(rows, float) for name, rows in (available or {}).items()}
    count = max((len(rows) for rows in available.values()), default=1)
    probabilities = np.array(rest.pop("probabilities", np.full(count, 1 / count)))
    paid_kw, per_kw = rest.pop("paid_kw", 0.0), rest.pop("demand_charge_per_kw", 0)
    charges = (PeakCharge(per_kw, np.ones(len(buy), bool), paid_kw),) if per_kw else ()
    received_kw = series(rest.pop("received_kw", 0))
    grid = {"import_kw": 100, "export_kw": 100, **(grid or {})}
    return SiteProblem(
        site=Site.model_validate({"grid": grid, "devices": rest, "feeder": feeder}),
        buy=buy,
        sell=series(sell),
        loads_kw=loads,
        available_kw=available,
        probabilities=probabilities,
        radius_l1=radii[0],
        radius_linf=radii[1],
        state=SiteState(**state),
        received_kw=received_kw,
        peak_charges=charges,
    )


def problem(sites, *, minutes=60, elapsed_minutes=0, gas=0.1, **fields):
    """A problem of one site, named `a`, or of a dictionary of sites. It is solved exactly."""
    sites = sites if isinstance(sites, dict) else {"a": sites}
    count = len(next(iter(sites.values())).buy)
    if per_kw := fields.pop("demand_charge_per_kw", 0):
        charges = (PeakCharge(per_kw, np.ones(count, bool)),)
        sites = {name: replace(each, peak_charges=charges) for name, each in sites.items()}
    steps = Steps(START, 60 * minutes, count, 60 * elapsed_minutes)
    return Problem(steps, sites, **{"gas_price_per_kwh": gas, "solver": Solver(gap=0), **fields})


def tie(first="a", second="b", limit_kw=100, **keys):
    return Tie(between=(first, second), limit_kw=limit_kw, **keys)


def storage(kind="battery", kwh=10, kw=10, efficiency=1.0, **keys):
    """Lossless and empty unless told otherwise."""
    return {
        "type": kind,
        "capacity_kwh": kwh,
        "charge_kw": kw,
        "discharge_kw": kw,
        "charge_efficiency": efficiency,
        "discharge_efficiency": efficiency,
        "initial_soc": 0,
        **keys,
    }


def chp_unit(**keys):
    """10 kW, with no heat unless told. At a gas price of 0.1 its electricity costs 0.25."""
    ratings = {"electric_kw": 10, "electric_efficiency": 0.4, "heat_efficiency": 0}
    return {"type": "chp", **ratings, **keys}


def shiftable(fraction=0.5, **keys):
    return {"type": "shiftable_load", "in_fraction": fraction, "out_fraction": fraction, **keys}


def random_problem(seed):
    """One to three sites of random plant that can serve their loads, at prices of either sign."""
    rng = np.random.default_rng(seed)
    steps = int(rng.integers(3, 7))
    buy = rng.uniform(-0.1, 0.5, steps)
    sell = buy - rng.uniform(-0.03, 0.2, steps)
    sites = {name: _random_site(rng, buy, sell) for name in "abc"[: rng.integers(1, 4)]}
    ties = tuple(
        tie(*ends, rng.uniform(0, 30), **_some(rng, loss_fraction=0.05, fee_per_kwh=0.01))
        for ends in ("ab", "bc", "ca")
        if set(ends) <= set(sites)
    )
    return problem(
        sites,
        minutes=int(rng.choice([5, 15, 30, 60])),
        ties=ties,
        price_uncertainty=PriceUncertainty(**_some(rng, deviation_per_kwh=0.05, hours=1.5)),
        **_some(rng, demand_charge_per_kw=0.3),
    )


def troubled(calm, seed):
    """The problem as a daemon may meet it: mid-step, with odd states and random power limits."""
    rng = np.random.default_rng(seed)
    sites = {}
    for name, part in calm.sites.items():
        devices = part.site.devices
        socs = {label: rng.choice([0, 1, rng.random()]) for label in devices}
        units = {
            label: ChpState(rng.choice([0, rng.uniform(0, 22)]), rng.uniform(0, 4000))
            for label in devices
        }
        debts = {label: rng.uniform(-30, 30) for label in devices}
        state = SiteState(
            assets={
                **{n: StorageState(socs[n]) for n, d in devices.items() if isinstance(d, Storage)},
                **{n: units[n] for n, d in devices.items() if d.type == "chp"},
                **{
                    n: ShiftableLoadState(debts[n])
                    for n, d in devices.items()
                    if d.type == "shiftable_load"
                },
            },
            power_limits={
                label: PowerLimit(*np.sort(rng.choice([0, *rng.uniform(-30, 30, 2)], 2)), seconds)
                for label, seconds in ((n, rng.uniform(0, 9000)) for n in ["grid", *devices])
                if rng.random() < 0.3
            },
        )
        paid_kw = rng.uniform(0, 20)
        state = replace(state, nominated_kw=tuple(rng.uniform(-20, 20, rng.integers(3))))
        charges = tuple(replace(charge, paid_kw=paid_kw) for charge in part.peak_charges)
        sites[name] = replace(part, state=state, peak_charges=charges)
    steps = replace(calm.steps, elapsed_seconds=rng.random() * calm.steps.seconds)
    rolling = RollingHorizon(int(rng.integers(1, 3)), (int(rng.integers(steps.count)),))
    return replace(calm, sites=sites, steps=steps, rolling=rolling, solver=Solver())


def _some(rng, **keys):
    return {key: value for key, value in keys.items() if rng.random() < 0.5}


def _random_site(rng, buy, sell):
    scenarios, steps = int(rng.integers(1, 4)), len(buy)

    def random_storage(kind):
        socs = {"min_soc": 0.1, "max_soc": 0.9, "initial_soc": rng.uniform(0.1, 0.9)}
        extras = _some(rng, loss_per_hour=0.02, upkeep_per_kwh=0.005)
        return storage(kind, rng.uniform(5, 30), 10, rng.uniform(0.8, 1), **socs, **extras)

    switching = _some(rng, start_cost=0.5, min_run="2h", min_rest="40min")
    switching |= {"min_load_kw": 6} if switching else {}
    extras = _some(
        rng,
        battery=random_storage("battery"),
        tank=random_storage("heat_store"),
        ice=random_storage("cold_store"),
        engine=chp_unit(
            electric_kw=20, heat_efficiency=0.45, **switching, **_some(rng, ramp_kw_per_min=0.2)
        ),
        heat_pump={"type": "heat_pump", "heat_kw": 15, "cop": 3},
        absorber={"type": "absorption_chiller", "cooling_kw": 8, "cop": 0.8},
        cooler={"type": "dump_cooler", "heat_kw": 10, "upkeep_per_kwh": 0.01},
        flex=shiftable(0.2, **_some(rng, compensation_per_kwh=0.02)),
    )
    return site(
        buy,
        sell,
        grid={"export_kw": 20, **_some(rng, exchange="firm", imbalance_per_kwh=0.1)},
        available={"roof": rng.uniform(0, 40, (scenarios, steps))},
        probabilities=rng.dirichlet(np.ones(scenarios)),
        radii=rng.uniform(0, [0.5, 0.3]),
        electric=rng.uniform(0, 30, steps),
        heat=rng.uniform(1, 20, steps),
        cooling=rng.uniform(1, 10, steps),
        roof={"type": "pv", "upkeep_per_kwh": 0.002},
        boiler={"type": "boiler", "heat_kw": 30, "efficiency": 0.9},
        chiller={"type": "electric_chiller", "cooling_kw": 15, "cop": 4},
        **extras,
    )
