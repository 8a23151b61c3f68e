"""Site a has sun to spare, which it could sell at 0.1. Site b buys at 0.3."""

import pytest
from pytest import approx

from tests.support.problems import chp_unit, problem, site, storage, tie
from tieline.optimizer.problem import RollingHorizon
from tieline.optimizer.settlement import Rule

CONVERTER = {"mqtt": {"points": {"power": {"topic": "tie"}}}}


def sunny(kw=10, **keys):
    return site([0.3], 0.1, available={"roof": [[kw]]}, roof={"type": "pv"}, **keys)


def needy(kw=10, **keys):
    return site([0.3], 0.1, electric=kw, **keys)


def test_sharing_saves_the_spread_and_both_sites_gain(planner):
    plan = planner.plan(problem({"a": sunny(), "b": needy()}, ties=(tie(limit_kw=6),)))
    assert plan.flows_kw[0] == approx([6])
    assert plan.standalone_costs == approx({"a": -1, "b": 3})
    assert plan.total_cost == approx(2 - 6 * 0.2)
    assert plan.settlement.payments == approx({"a": -1.2, "b": 1.2})


def test_a_flow_is_negative_towards_the_first_site(planner):
    plan = planner.dispatch(problem({"a": sunny(), "b": needy()}, ties=(tie("b", "a"),)))
    assert plan.flows_kw[0] == approx([-10])
    assert plan.settlement.payments == {"a": 0, "b": 0}


def test_of_equally_cheap_plans_the_one_that_shares_least_is_taken(planner):
    sites = {"a": sunny(30), "b": needy(), "c": needy(0)}
    plan = planner.plan(problem(sites, ties=(tie("a", "b"), tie("a", "c"), tie("c", "b"))))
    assert plan.flows_kw[:, 0] == approx([10, 0, 0])


def test_losses_fall_on_the_way_and_each_site_pays_half_the_fee(planner):
    lossy = tie(loss_fraction=0.1, fee_per_kwh=0.02)
    plan = planner.plan(problem({"a": sunny(), "b": needy()}, ties=(lossy,)))
    assert [part.cost for part in plan.sites.values()] == approx([0.1, 0.3 + 0.1])
    assert (plan.positions["a"].sold_kwh, plan.positions["b"].bought_kwh) == approx((10, 9))


def test_a_lossy_tie_does_not_burn_energy_both_ways_at_once(planner):
    paid = site([-0.1], -0.1, grid={"export_kw": 0})
    plan = planner.plan(problem({"a": paid, "b": paid}, ties=(tie(loss_fraction=0.1),)))
    assert plan.total_cost == approx(0)


def test_with_no_gain_nothing_is_shared(planner):
    plan = planner.plan(problem({"a": sunny(), "b": needy()}, ties=(tie(fee_per_kwh=0.1999),)))
    assert plan.flows_kw[0] == approx([0])
    assert plan.settlement.rule is Rule.NO_GAIN
    assert plan.total_cost == approx(2)


@pytest.mark.parametrize(("link", "flow_kw"), [({}, 4), (CONVERTER, 10)])
def test_only_a_virtual_tie_passes_the_meter(planner, link, flow_kw):
    sites = {"a": sunny(grid={"connection_kw": 4}), "b": needy()}
    assert planner.plan(problem(sites, ties=(tie(**link),))).flows_kw[0] == approx([flow_kw])


def test_a_site_that_only_passes_energy_on_gets_its_fees_back(planner):
    ties = (tie("a", "c", fee_per_kwh=0.02), tie("c", "b", fee_per_kwh=0.02))
    plan = planner.plan(problem({"a": sunny(), "b": needy(), "c": needy(0)}, ties=ties))
    assert plan.sites["c"].cost == approx(0.2)
    assert plan.settlement.payments["c"] <= -0.2


def test_a_neighbour_serves_load_that_would_be_shed_and_is_paid_for_it(planner):
    sites = {
        "a": site([0.3], grid={"import_kw": 0}, chp=chp_unit()),
        "b": needy(grid={"import_kw": 0}),
    }
    plan = planner.plan(problem(sites, ties=(tie(),)))
    assert plan.standalone["b"].unserved_kw["electric"].sum() == approx(10)
    assert plan.sites["b"].unserved_kw["electric"].sum() == approx(0)
    assert plan.settlement.payments["b"] > 10 * 0.25


def test_load_is_not_shed_to_serve_less_load_at_a_site_with_more_scenarios(planner):
    weather = {"available": {"roof": [[0], [0], [10], [10], [10]]}, "roof": {"type": "pv"}}
    sites = {"a": needy(grid={"import_kw": 0}, **weather), "b": needy(grid={"import_kw": 10})}
    plan = planner.dispatch(problem(sites, ties=(tie(),)))
    assert plan.sites["b"].unserved_kw["electric"].sum() == approx(0)


def test_nothing_is_shared_for_the_sake_of_a_scenario_that_the_worst_case_leaves_out(planner):
    """When it is dark, a could buy in b's place at no gain. In the sun it would curtail less."""
    weather = {"available": {"roof": [[0], [20]]}, "roof": {"type": "pv"}, "radii": (2, 1)}
    sites = {"a": site([0.3], grid={"export_kw": 0}, **weather), "b": needy()}
    plan = planner.dispatch(problem(sites, ties=(tie(),)))
    assert plan.flows_kw[0] == approx([0])


def test_a_rolling_settlement_counts_the_energy_that_a_site_is_left_with(planner):
    sites = {"a": sunny(), "b": site([0.3], 0.1, battery=storage())}
    plan = planner.plan(problem(sites, ties=(tie(),), rolling=RollingHorizon(1, ())))
    assert plan.sites["b"].devices["battery"].soc[0] == approx([1])
    assert plan.settlement.payments["b"] > 10 * 0.1
