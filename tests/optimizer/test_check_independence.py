"""The check finds the faults of the planner's own code, and refuses no valid plan."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from tests.support.problems import (
    chp_unit,
    problem,
    random_problem,
    shiftable,
    site,
    storage,
    tie,
    troubled,
)
from tieline.config.devices import Battery, HeatPump
from tieline.config.fields import Carrier
from tieline.config.site import PriceUncertainty
from tieline.optimizer import costs
from tieline.optimizer.asset_state import ChpState
from tieline.optimizer.check import assets as check_assets
from tieline.optimizer.check import check_plan
from tieline.optimizer.check.costs import worst_expectation
from tieline.optimizer.model import assets as model_assets
from tieline.optimizer.model import site as site_model
from tieline.optimizer.model.assets import storage as storage_model
from tieline.optimizer.model.assets.unit_commitment import CommitmentRules
from tieline.optimizer.planner import Planner, PlanningError
from tieline.optimizer.problem import PowerLimit, RollingHorizon

ROLLING = RollingHorizon(1, ())
NO_EXPORT = {"grid": PowerLimit(0, np.inf)}


def with_every_cost():
    plant = site(
        [0.2, 0.9, 0.9],
        0.05,
        grid={"exchange": "firm", "imbalance_per_kwh": 0.1},
        available={"roof": [[9, 9, 9], [0, 0, 0]]},
        radii=(0.4, 0.2),
        electric=40,
        heat=5,
        roof={"type": "pv", "upkeep_per_kwh": 0.01},
        chp=chp_unit(min_load_kw=4, start_cost=1),
        boiler={"type": "boiler", "heat_kw": 10, "efficiency": 0.9},
        battery=storage(upkeep_per_kwh=0.01),
        flex=shiftable(0.1, compensation_per_kwh=0.02),
    )
    return problem(
        {"a": plant, "b": site([0.1] * 3, electric=1)},
        ties=(tie(limit_kw=5, fee_per_kwh=0.02),),
        demand_charge_per_kw=0.1,
        price_uncertainty=PriceUncertainty(deviation_per_kwh=0.05, hours=1.5),
    )


def doubled(model, key):
    return model.model_copy(update={key: 2 * getattr(model, key)})


def in_site(case, **changes):
    return replace(case, sites={**case.sites, "a": replace(case.sites["a"], **changes)})


def in_plant(case, **changes):
    return in_site(case, site=case.sites["a"].site.model_copy(update=changes))


def dearer_device(name, key, case):
    devices = case.sites["a"].site.devices
    return in_plant(case, devices={**devices, name: doubled(devices[name], key)})


MISPRICINGS = {
    "energy": lambda c: in_site(c, buy=2 * c.sites["a"].buy),
    "price risk": lambda c: replace(c, price_uncertainty=doubled(c.price_uncertainty, "hours")),
    "imbalance": lambda c: in_plant(c, grid=doubled(c.sites["a"].site.grid, "imbalance_per_kwh")),
    "demand charge": lambda c: in_site(c, peak_charges=()),
    "fuel": lambda c: replace(c, gas_price_per_kwh=0.2),
    "tie fee": lambda c: replace(c, ties=(doubled(c.ties[0], "fee_per_kwh"),)),
    "wear": partial(dearer_device, "battery", "upkeep_per_kwh"),
    "compensation": partial(dearer_device, "flex", "compensation_per_kwh"),
}


def test_a_plan_with_every_kind_of_cost_passes(planner):
    assert check_plan(planner.dispatch(with_every_cost())) == []


@pytest.mark.parametrize("term", MISPRICINGS)
def test_a_planner_that_misprices_one_term_is_caught(planner, monkeypatch, term):
    def mispriced(case, name, *arguments):
        is_joint = name == "a" and case.ties
        return costs.scenario_costs(MISPRICINGS[term](case) if is_joint else case, name, *arguments)

    monkeypatch.setattr(site_model, "scenario_costs", mispriced)
    with pytest.raises(PlanningError, match="a: the cost is"):
        planner.dispatch(with_every_cost())


def test_a_planner_that_doubles_the_energy_cost_is_caught(planner, monkeypatch):
    right = costs._grid_costs
    monkeypatch.setattr(costs, "_grid_costs", lambda *arguments: 2 * right(*arguments))
    with pytest.raises(PlanningError, match="a: the cost is 6, not 3"):
        planner.plan(problem(site([0.1, 0.2], electric=10)))


def test_a_planner_that_forgets_the_starts_is_caught(planner, monkeypatch):
    monkeypatch.setattr(CommitmentRules, "start_costs", lambda *_: 0.0)
    with pytest.raises(PlanningError, match="a: the cost is"):
        planner.dispatch(with_every_cost())


@pytest.mark.parametrize("weights", [[0.5, 0.5], [0.0, 1.0]], ids=["too mild", "too harsh"])
def test_a_planner_with_a_wrong_worst_case_is_caught(planner, monkeypatch, weights):
    monkeypatch.setattr(site_model, "worst_case", lambda *_: np.array(weights))
    with pytest.raises(PlanningError, match="a: the worst case is"):
        planner.dispatch(with_every_cost().alone("a"))


def sunny(**state):
    return problem(site([0.3], 0.1, available={"roof": [[50]]}, roof={"type": "pv"}, **state))


def test_a_planner_that_exports_50_kw_under_a_limit_of_0_is_caught(planner, monkeypatch):
    monkeypatch.setattr(PowerLimit, "bounds", lambda *_: (np.array([-np.inf]), np.array([np.inf])))
    with pytest.raises(PlanningError, match=r"a: grid: its power limit is not kept: .* -50"):
        planner.plan(sunny(power_limits=NO_EXPORT))


def test_a_plan_is_not_excused_by_its_own_list_of_missed_limits(planner):
    free = planner.plan(sunny())
    excused = {"a": replace(free.sites["a"], missed_limits=("grid",))}
    assert check_plan(replace(free, problem=sunny(power_limits=NO_EXPORT), sites=excused)) == [
        "a: grid: its power limit is not kept: the power is -50, not 0 to inf"
    ]


def test_power_that_could_be_curtailed_does_not_pass_as_surplus(planner):
    free = planner.plan(sunny())
    hidden = replace(
        free.sites["a"], grid_kw=np.zeros((1, 1)), surplus_kw={"electric": np.full((1, 1), 50.0)}
    )
    plan = replace(free, problem=sunny(power_limits=NO_EXPORT), sites={"a": hidden})
    assert "a: the electric surplus is 50, not 0" in check_plan(plan)


def test_a_planner_that_ends_a_forced_discharge_early_is_caught(planner, monkeypatch):
    right = storage_model._idle_trajectory
    monkeypatch.setattr(
        storage_model, "_idle_trajectory", lambda d, e, kw, *rest: right(d, e, 0 * kw, *rest)
    )
    limits = {"battery": PowerLimit(4, 4)}
    case = site([0.3] * 3, battery=storage(initial_soc=0.6), power_limits=limits)
    with pytest.raises(PlanningError, match="battery: its power limit is not kept"):
        planner.plan(problem(case, rolling=ROLLING))


def test_a_limit_that_a_chp_unit_already_keeps_excuses_no_early_stop(planner):
    def case(**state):
        return problem(site([0.1], electric=10, chp=chp_unit(min_load_kw=4, min_run="2h"), **state))

    running = case(assets={"chp": ChpState(5, 60)}, power_limits={"chp": PowerLimit(0, 8)})
    stopped = replace(planner.plan(case()), problem=running)
    assert check_plan(stopped) == ["a: chp: it stops too soon in step 0"]


@pytest.mark.parametrize(
    ("name", "limit", "plant"),
    [
        ("grid", (150, 160), {"electric": 200}),
        ("grid", (0, np.inf), {"received_kw": -150}),
        ("roof", (8, 9), {"roof": {"type": "pv"}, "available": {"roof": [[5, 5]]}}),
        ("chp", (2, 3), {"chp": chp_unit(min_load_kw=4)}),
        ("battery", (-8, -8), {"battery": storage(efficiency=0.9, loss_per_hour=0.1)}),
        ("flex", (8, 8), {"flex": shiftable(), "electric": 10}),
    ],
)
def test_a_miss_that_cannot_be_avoided_passes_and_is_reported(solve, name, limit, plant):
    case = site([0.3, 0.3], power_limits={name: PowerLimit(*limit)}, **plant)
    assert solve(case, rolling=ROLLING).missed_limits == (name,)


def harsher(case, seed):
    """With a tight connection, a fixed inflow, negative loads, one-sided limits or no rolling."""
    rng, sites = np.random.default_rng([seed, 1]), {}
    for name, part in case.sites.items():
        limits = dict(part.state.power_limits)
        for label in rng.choice(["grid", *part.site.devices], 3):
            low, high = np.sort(rng.uniform(-40, 40, 2))
            low, high = [(low, high), (-np.inf, high), (low, np.inf)][rng.integers(3)]
            limits[label] = PowerLimit(low, high, rng.choice([0, np.inf, rng.uniform(0, 9000)]))
        ratings = {"import_kw": rng.choice([15, 100]), "connection_kw": rng.choice([None, 25.0])}
        sites[name] = replace(
            part,
            site=part.site.model_copy(update={"grid": part.site.grid.model_copy(update=ratings)}),
            state=replace(part.state, power_limits=limits),
            received_kw=rng.integers(2) * rng.uniform(-30, 30, case.steps.count),
            loads_kw={c: kw - rng.choice([0, 0, 10]) for c, kw in part.loads_kw.items()},
        )
    return replace(case, sites=sites, rolling=case.rolling if seed % 3 else None)


@pytest.mark.parametrize("seed", range(25))
def test_no_valid_plan_is_refused_in_a_harsh_state(planner, seed):
    plan = planner.plan(harsher(troubled(random_problem(seed), seed), seed))
    assert check_plan(plan) == []


@pytest.mark.parametrize("seed", range(20))
def test_the_worst_expectation_is_that_of_a_linear_program(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(1, 8))
    money, nominal = rng.integers(-5, 5, count).astype(float), rng.dirichlet(np.ones(count))
    l1, linf = rng.choice([0, 0.1, 0.3, 0.7, 3], 2)
    best = linprog(
        np.concatenate([-money, money]),
        A_ub=[np.ones(2 * count)],
        b_ub=[l1],
        A_eq=[np.repeat([1, -1], count)],
        b_eq=[0],
        bounds=[(0, linf)] * count + [(0, min(p, linf)) for p in nominal],
    )
    part = site([0], probabilities=nominal, radii=(l1, linf))
    assert worst_expectation(part, money) == approx(nominal @ money - best.fun)


@pytest.mark.parametrize("units", [model_assets.UNITS, check_assets.UNITS], ids=["model", "check"])
def test_a_kind_without_a_unit_is_not_planned_as_its_base_class(planner, monkeypatch, units):
    monkeypatch.delitem(units, Battery)
    with pytest.raises(KeyError, match="Battery"):
        planner.plan(problem(site([0.1], battery=storage())))


def test_a_plan_on_a_wrong_conversion_factor_is_refused(monkeypatch):
    free_heat = {Carrier.HEAT: 1.0, Carrier.ELECTRIC: -0.1}
    monkeypatch.setattr(HeatPump, "yields", free_heat)
    pump = {"type": "heat_pump", "heat_kw": 40, "cop": 3}
    with pytest.raises(PlanningError, match="the electric balance"):
        Planner().plan(problem(site([0.1], heat=30, pump=pump)))
