import sys
from dataclasses import replace
from datetime import datetime
from math import hypot, sqrt

import numpy as np
import pytest
from pydantic import ValidationError
from pytest import approx

from tests.support.needs import ROOT
from tests.support.problems import chp_unit, problem, random_problem, site, troubled
from tieline.config.feeder import Feeder
from tieline.config.load import load_config
from tieline.config.site import Solver
from tieline.errors import InputError
from tieline.optimizer.asset_state import ChpState
from tieline.optimizer.check import check_plan
from tieline.optimizer.feeder.exact import power_flow
from tieline.optimizer.feeder.network import Network
from tieline.planning import Inputs

# Baran and Wu, IEEE Transactions on Power Delivery 4(2), 1989. For buses 2 to 33: the bus that
# feeds it, that line's resistance and reactance in ohm, and its load in kW and kvar.
BARAN_WU = """
    1 .0922 .0470 100 60,  2 .4930 .2511 90 40,  3 .3660 .1864 120 80,  4 .3811 .1941 60 30,
    5 .8190 .7070 60 20,  6 .1872 .6188 200 100,  7 .7114 .2351 200 100,  8 1.030 .7400 60 20,
    9 1.044 .7400 60 20,  10 .1966 .0650 45 30,  11 .3744 .1238 60 35,  12 1.468 1.155 60 35,
    13 .5416 .7129 120 80,  14 .5910 .5260 60 10,  15 .7463 .5450 60 20,  16 1.289 1.721 60 20,
    17 .7320 .5740 90 40,  2 .1640 .1565 90 40,  19 1.5042 1.3554 90 40,  20 .4095 .4784 90 40,
    21 .7089 .9373 90 40,  3 .4512 .3083 90 50,  23 .8980 .7091 420 200,  24 .8960 .7011 420 200,
    6 .2030 .1034 60 25,  26 .2842 .1447 60 25,  27 1.059 .9337 60 20,  28 .8042 .7006 120 70,
    29 .5075 .2585 200 600,  30 .9744 .9630 150 70,  31 .3105 .3619 210 100,  32 .3410 .5302 60 40
"""


def baran_wu():
    buses, lines = {"1": {}}, []
    for number, row in enumerate(BARAN_WU.split(","), start=2):
        parent, *figures = row.split()
        r, x, kw, kvar = map(float, figures)
        buses[str(number)] = {"load_share": kw, "power_factor": kw / hypot(kw, kvar)}
        lines.append({"between": (parent, str(number)), "resistance_ohm": r, "reactance_ohm": x})
    feeder = {"voltage_kv": 12.66, "grid_bus": "1", "min_voltage_pu": 0.9}
    feeder |= {"buses": buses, "lines": lines}
    return site([0.1], grid={"import_kw": 5000}, electric=3715, feeder=feeder)


def feeder(*lines, buses="ab", **line_keys):
    """At 1 kV, with all load at bus b."""
    return {
        "voltage_kv": 1,
        "grid_bus": "a",
        "buses": {bus: {"load_share": bus == "b"} for bus in buses},
        "lines": [{"between": tuple(ends), "resistance_ohm": 1, **line_keys} for ends in lines],
    }


def nine_bus():
    config = load_config(ROOT / "config" / "nine-bus" / "site.yaml")
    return Inputs.load(config).problem(datetime.fromisoformat("2026-06-01T00:00+02:00"))


def with_feeder(part, network, devices=None):
    update = {"feeder": network, "devices": devices or part.site.devices}
    return replace(part, site=part.site.model_copy(update=update))


def test_the_branch_flow_model_and_the_ac_power_flow_both_match_baran_and_wu():
    part = baran_wu().site
    network = Network(part, part.feeder)
    demand = network.demand(3715, np.zeros(1))
    own, exact = network.results(network.solve(demand)), power_flow(part.feeder, demand)
    for flow in (own, exact):
        assert flow.loss_kw == approx(202.7, abs=0.05)
        assert flow.voltage_pu.min() == approx(0.913, abs=0.0005)
    assert own.current_a == approx(exact.current_a)


def test_the_plan_buys_the_losses(solve):
    assert solve(baran_wu()).grid_kw.item() == approx(3715 + 202.7, abs=0.05)


def test_a_voltage_limit_curtails_the_far_generator(solve):
    roof = {"roof": {"type": "pv", "bus": "b"}, "available": {"roof": [[90]]}}
    plan = solve(site([0.3], 0.1, feeder=feeder("ab"), **roof))
    # 50 V over 1 ohm carry 50 kW at 1 kV, and 5 % more are lost on the way.
    assert plan.devices["roof"].power_kw.item() == approx(52.5, rel=0.005)
    assert plan.feeder.voltage_pu.max() <= 1.05


def test_a_current_limit_starts_the_chp_unit_beside_the_load(solve):
    plan = solve(site([0.1], feeder=feeder("ba", limit_a=10), electric=20, chp=chp_unit(bus="b")))
    assert plan.grid_kw.item() == approx(sqrt(3) * 10, rel=0.005)
    assert plan.feeder.current_a.item() <= 10


def test_a_chp_unit_that_must_run_does_not_loosen_the_limit_for_the_rest(solve):
    chp = chp_unit(bus="b", electric_kw=80, min_load_kw=70, min_run="2h")
    plant = {"chp": chp, "roof": {"type": "pv", "bus": "b"}, "available": {"roof": [[50, 50]]}}
    running = {"chp": ChpState(70, 0)}
    plan = solve(
        site([0.3] * 2, 0.1, feeder=feeder("ab"), electric=[40, 0], assets=running, **plant)
    )
    assert plan.devices["roof"].power_kw[0] == approx([22.5, 0], abs=0.2)
    assert plan.feeder.voltage_pu[0, 0, 1] <= 1.05 < plan.feeder.voltage_pu[0, 1, 1]


def test_load_that_the_feeder_cannot_carry_is_reported(solve):
    plan = solve(site([0.1], feeder=feeder("ab"), electric=90))
    assert plan.unserved_kw["electric"].item() == approx(90 - 47.5, rel=0.005)


def test_the_limit_changes_the_plan_of_the_nine_bus_example(planner):
    limited = nine_bus()
    estate = limited.sites["estate"]
    relaxed = with_feeder(estate, estate.site.feeder.model_copy(update={"max_voltage_pu": 1.1}))
    limited, free = (
        planner.plan(replace(limited, sites={"e": s})).sites["e"] for s in (estate, relaxed)
    )
    assert limited.feeder.voltage_pu.max() == approx(1.0499, abs=1e-4)
    assert free.feeder.voltage_pu.max() > 1.06
    assert limited.devices["solar"].power_kw.sum() < free.devices["solar"].power_kw.sum() - 500
    assert limited.cost > free.cost


def test_the_check_finds_a_broken_feeder_limit(planner):
    plan = planner.plan(nine_bus())
    estate = plan.problem.sites["estate"]
    tighter = with_feeder(estate, estate.site.feeder.model_copy(update={"max_voltage_pu": 1.045}))
    faults = check_plan(replace(plan, problem=replace(plan.problem, sites={"estate": tighter})))
    assert faults == ["estate: the voltage at field breaks its limit"]


@pytest.mark.parametrize("seed", range(6))
def test_random_sites_on_a_weak_feeder_get_valid_plans(planner, seed):
    rng, calm = np.random.default_rng(seed), random_problem(seed)
    weak = nine_bus().sites["estate"].site.feeder.model_copy(update={"voltage_kv": 0.6})
    sites = {}
    for name, part in calm.sites.items():
        buses = {label: {"bus": rng.choice(list(weak.buses))} for label in part.site.devices}
        devices = {n: device.model_copy(update=buses[n]) for n, device in part.site.devices.items()}
        sites[name] = with_feeder(part, weak, devices)
    calm = replace(calm, sites=sites, solver=Solver())
    for case in (calm, troubled(calm, seed)):
        assert check_plan(planner.plan(case)) == []


@pytest.mark.parametrize(
    ("network", "message"),
    [
        (feeder("ab", "bc", "cd", "db", buses="abcd"), "meshed.* b to c, c to d, d to b"),
        (feeder("ab", "ba"), "meshed.* a to b, b to a"),
        (feeder("ab", "bb"), "meshed.* b to b"),
        (feeder("ab", "cd", buses="abcd"), "no line leads from a to c, d"),
        (feeder("ab", "bz"), "there is no bus z"),
        (feeder("ab") | {"grid_voltage_pu": 1.06}, "keep grid_voltage_pu between"),
    ],
)
def test_a_network_that_is_not_a_tree_is_refused_by_name(network, message):
    with pytest.raises(ValidationError, match=message):
        Feeder.model_validate(network)


def test_without_the_extra_a_feeder_says_how_to_install_it(planner, monkeypatch):
    monkeypatch.setitem(sys.modules, "power_grid_model", None)
    with pytest.raises(InputError, match=r"tieline\[feeder\]"):
        planner.plan(problem(baran_wu()))
