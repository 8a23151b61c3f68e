import json
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
from pytest import approx

from tests.support.needs import ROOT, shared
from tests.support.problems import problem, random_problem, site, storage, tie, troubled
from tieline.cli.planning import load_problem
from tieline.config.site import Solver
from tieline.optimizer.distributed import consensus
from tieline.optimizer.planner import Planner
from tieline.optimizer.settlement import Rule

THREE = ROOT / "benchmarks/cases/three-microgrids/site.yaml"
AT = "2026-05-12T00:00+08:00"


def sunny(kw, **keys):
    return site([0.3] * len(kw), 0.1, available={"roof": [kw]}, roof={"type": "pv"}, **keys)


def needy(kw, **keys):
    return site([0.3] * len(kw), 0.1, electric=kw, **keys)


def gain(plan):
    return sum(plan.standalone_costs.values()) - plan.total_cost


def test_a_surplus_goes_to_the_neighbour_and_the_gain_is_split():
    plan = Planner().plan(
        problem({"a": sunny([50, 0]), "b": needy([30, 30])}, ties=(tie(),)), "admm"
    )
    assert plan.flows_kw[0] == approx([30, 0], abs=0.5)
    assert plan.settlement.payments == approx({"a": -6, "b": 6}, abs=0.1)


def test_power_passes_through_a_third_site_and_pays_loss_and_fee():
    sites = {"a": sunny([50]), "b": needy([0]), "c": needy([27])}
    ties = (tie("b", "a", loss_fraction=0.1), tie("b", "c", fee_per_kwh=0.02))
    plan = Planner().plan(problem(sites, ties=ties), "admm")
    assert plan.flows_kw[:, 0] == approx([-30, 27], abs=0.6)
    assert gain(plan) == approx(27 * 0.28 - 3, rel=0.03)


def test_without_a_gain_nothing_flows():
    plan = Planner().plan(problem({"a": needy([10]), "b": needy([30])}, ties=(tie(),)), "admm")
    assert (plan.settlement.rule, plan.flows_kw.any()) == (Rule.NO_GAIN, False)


def test_a_shut_tie_and_a_site_without_ties_are_left_alone():
    sites = {"a": sunny([50]), "b": needy([30]), "c": needy([10]), "d": needy([5])}
    plan = Planner().plan(problem(sites, ties=(tie(limit_kw=0), tie("a", "c"))), "admm")
    assert plan.flows_kw[:, 0] == approx([0, 10], abs=0.2)
    assert plan.settlement.payments["b"] == plan.settlement.payments["d"] == 0


def test_a_flow_is_cut_to_what_an_island_can_give(monkeypatch):
    monkeypatch.setattr(consensus, "MOST_ROUNDS", 1)
    island = sunny([12], grid={"import_kw": 0, "export_kw": 0}, electric=10)
    plan = Planner().plan(problem({"a": island, "b": needy([90])}, ties=(tie(),)), "admm")
    assert plan.flows_kw[0] == approx([2], abs=0.002)
    assert not plan.sites["a"].unserved_kw["electric"].any()


def test_no_storage_burns_energy_at_negative_prices():
    def paid_to_take():
        return site([-0.2, -0.2], -0.3, battery=storage(efficiency=0.8), grid={"import_kw": 4})

    sites = {"a": paid_to_take(), "b": site([-0.2, -0.2], -0.3)}
    battery = Planner().plan(problem(sites, ties=(tie(),)), "admm").sites["a"].devices["battery"]
    stored_kwh = np.minimum(-battery.power_kw * 0.8, -battery.power_kw / 0.8).cumsum(axis=1)
    assert battery.power_kw.any()
    assert battery.soc * 10 == approx(stored_kwh, abs=1e-4)


def test_nothing_runs_in_a_circle():
    flows = {("a", "b"): [7.0, 1.0], ("b", "c"): [5.0, 1.0], ("c", "a"): [6.0, -1.0]}
    offers = {name: {} for name in "abc"}
    for (first, second), kw in flows.items():
        offers[first][second], offers[second][first] = np.array(kw), -np.array(kw)
    means = consensus.midway(offers)
    assert [means[a][b].tolist() for a, b in flows] == [[2, 1], [0, 1], [1, -1]]
    assert [means[b][a].tolist() for a, b in flows] == [[-2, -1], [0, -1], [-1, 1]]


@pytest.mark.parametrize("rounds", [1, 3, 100])
@pytest.mark.parametrize("seed", range(12))
def test_whenever_the_rounds_stop_no_site_is_worse_off(seed, rounds, monkeypatch, planner):
    monkeypatch.setattr(consensus, "MOST_ROUNDS", rounds)
    asked = random_problem(seed)
    # The planner refuses a plan that breaks a balance or a limit.
    plan = planner.plan(troubled(asked, seed) if seed % 2 else asked, "admm")
    assert plan.exchanges <= rounds
    assert sum(plan.settlement.payments.values()) == approx(0, abs=1e-9)
    for name, position in plan.positions.items():
        assert plan.settlement.payments[name] <= position.saving + 1e-6


@pytest.fixture(scope="module")
def planner():
    return Planner()


@pytest.mark.parametrize("case", ["three-microgrids", "campus-july"])
def test_it_gets_95_percent_of_the_central_gain(case, cli):
    path, at = THREE, AT
    if case == "campus-july":
        path, at = shared("cases/campus-july/site.yaml"), "2023-07-02T00:00+02:00"
    central, apart = (
        json.loads(cli("plan", path, "--at", at, "--method", method, "--json").out)
        for method in ("dual", "admm")
    )
    alone = central["standalone_cost"]
    assert alone - apart["total_cost"] >= 0.95 * (alone - central["total_cost"]) > 100
    assert apart["lower_bound"] <= central["total_cost"]


def test_a_second_negotiation_starts_where_the_first_ended():
    planner, (_, asked) = Planner(), load_problem(THREE, AT, "at")
    cold, warm = planner.plan(asked, "admm"), planner.plan(asked, "admm")
    assert warm.exchanges < cold.exchanges
    assert gain(warm) == approx(gain(cold), rel=0.01)


def test_the_time_limit_ends_the_rounds():
    asked = problem({"a": sunny([50]), "b": needy([30])}, ties=(tie(),))
    plan = Planner().plan(replace(asked, solver=Solver(time_limit=timedelta(0))), "admm")
    assert plan.exchanges == 1
