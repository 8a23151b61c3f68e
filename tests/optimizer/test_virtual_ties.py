"""What energy over the public grid still pays. Site a has 10 kW to spare, which b needs."""

from dataclasses import replace

import pytest
from pytest import approx

from tests.support.problems import problem, site, tie
from tieline.config.levy import Levy
from tieline.optimizer.check import check_plan
from tieline.optimizer.planner import Planner

LINK = {"mqtt": {"points": {"power": {"topic": "tie"}}}}
METHODS = pytest.mark.parametrize("method", ["dual", "admm"])


def savings(method="dual", levy=None, buyer=None, **keys):
    a = site([0.3], 0.07, available={"roof": [[10]]}, roof={"type": "pv"})
    b = replace(site([0.3], 0.07, electric=10, **buyer or {}), levy=levy or Levy())
    plan = Planner().plan(problem({"a": a, "b": b}, ties=(tie(limit_kw=10, **keys),)), method)
    return plan, [plan.positions[name].saving for name in "ab"]


@METHODS
def test_the_buyer_saves_only_the_bare_energy_price(method):
    assert savings(method, Levy(0.12, 0.2))[1] == approx([-0.7, 1.3], abs=0.01)


@METHODS
def test_nothing_is_shared_if_the_fee_takes_the_gain(method):
    assert not savings(method, Levy(0.24))[0].flows_kw.any()


def test_a_converter_pays_no_network_fee():
    assert savings(levy=Levy(0.24), **LINK)[1] == approx([-0.7, 3])


@pytest.mark.parametrize(
    ("grid", "link", "shaved"), [({}, {}, 0), ({"nets_ties": True}, {}, 50), ({}, LINK, 50)]
)
def test_a_virtual_tie_shaves_a_peak_only_if_it_is_netted(grid, link, shaved):
    buyer = {"grid": grid, "demand_charge_per_kw": 5}
    assert savings(buyer=buyer, **link)[1] == approx([-0.7, 3 + shaved])


@METHODS
@pytest.mark.parametrize(
    ("payer", "a", "b"), [("both", 0.2, 0.2), ("buyer", 0, 0.4), ("seller", 0.4, 0)]
)
def test_the_fee_falls_on_whom_the_file_says(method, payer, a, b):
    found = savings(method, fee_per_kwh=0.04, fee_paid_by=payer)[1]
    assert found == approx([-0.7 - a, 3 - b], abs=0.01)


def test_the_check_finds_a_cost_that_leaves_out_the_network_fee():
    plan, _ = savings()
    sites = {**plan.problem.sites, "b": replace(plan.problem.sites["b"], levy=Levy(0.1))}
    faults = check_plan(replace(plan, problem=replace(plan.problem, sites=sites)))
    assert any("the cost" in fault for fault in faults)
