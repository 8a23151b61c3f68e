"""Each way of spoiling a good plan is found."""

import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from tests.support.problems import chp_unit, problem, shiftable, site, storage, tie
from tieline.optimizer.check import check_plan
from tieline.optimizer.problem import PowerLimit, RollingHorizon


@pytest.fixture(scope="module")
def good(planner):
    prices = [0.1, 0.6, 0.1, 0.6]
    chp = chp_unit(min_load_kw=4, min_run="2h", ramp_kw_per_min=0.05)
    plant = {"battery": storage(efficiency=0.9), "flex": shiftable(), "chp": chp}
    weather = {"available": {"roof": [[5] * 4, [1] * 4]}, "roof": {"type": "pv"}}
    firm = {"exchange": "firm", "connection_kw": 90}
    sites = {
        "a": site(prices, grid=firm, electric=20, **plant, **weather),
        "b": site(prices, electric=5),
    }
    return planner.plan(problem(sites, ties=(tie(),)))


def in_site(plan, **changes):
    return replace(plan, sites={**plan.sites, "a": replace(plan.sites["a"], **changes)})


def in_device(plan, name, **changes):
    devices = plan.sites["a"].devices
    tables = {
        key: np.broadcast_to(np.array(value, float), (2, 4)) for key, value in changes.items()
    }
    return in_site(plan, devices={**devices, name: replace(devices[name], **tables)})


def limited(plan, **power_limits):
    part = plan.problem.sites["a"]
    sites = {
        **plan.problem.sites,
        "a": replace(part, state=replace(part.state, power_limits=power_limits)),
    }
    return replace(plan, problem=replace(plan.problem, sites=sites))


def paying(plan, **payments):
    return replace(plan, settlement=replace(plan.settlement, payments=payments))


SPOILERS = {
    "a: the electric balance": lambda p: in_site(p, grid_kw=np.zeros((2, 4))),
    "a: the exchange is nan": lambda p: in_site(p, grid_kw=np.full((2, 4), np.nan)),
    "a: the exchange is 101": lambda p: in_site(p, grid_kw=np.full((2, 4), 101.0)),
    "a: the power at the meter": lambda p: in_site(p, grid_kw=np.full((2, 4), 99.0)),
    "a: the firm exchange": lambda p: in_site(p, grid_kw=np.eye(2, 4)),
    "a: there is no power for each": lambda p: in_site(p, grid_kw=np.zeros((2, 3))),
    "a: the electric surplus": lambda p: in_site(p, surplus_kw={"electric": np.ones((2, 4))}),
    "a: the cost": lambda p: in_site(p, cost=p.sites["a"].cost - 0.1),
    "a: the worst case": lambda p: in_site(p, worst_case_probabilities=np.zeros(2)),
    "a: roof: its power is 5 in step 0, not 0 to 1": lambda p: in_device(p, "roof", power_kw=5),
    "a: battery: its power is 11": lambda p: in_device(p, "battery", power_kw=11),
    "a: battery: its stored energy": lambda p: in_device(p, "battery", soc=0),
    "a: battery: its final energy": lambda p: in_device(
        p, "battery", power_kw=[-10, 0, 0, 0], soc=0.9
    ),
    "a: flex: the load owed": lambda p: in_device(p, "flex", power_kw=1),
    "a: flex: its power": lambda p: in_device(p, "flex", power_kw=[11, -11, 0, 0]),
    "a: chp: its power is 3": lambda p: in_device(p, "chp", power_kw=3),
    "a: chp: it stops too soon": lambda p: in_device(p, "chp", power_kw=[4, 0, 0, 0]),
    "a: chp: its change of power": lambda p: in_device(p, "chp", power_kw=[4, 10, 10, 10]),
    "a: battery: its power limit is not kept": lambda p: limited(p, battery=PowerLimit(0, 0)),
    "a: battery: its power limit is missed by 10 kW, and that is not reported": lambda p: limited(
        in_device(p, "battery", power_kw=10), battery=PowerLimit(20, 20)
    ),
    "a: grid: its power limit is kept, but": lambda p: in_site(
        limited(p, grid=PowerLimit(-99, 99)), missed_limits=("grid",)
    ),
    "a: the firm exchange has no schedule": lambda p: in_site(p, schedule_kw=None),
    "a: the worst case's largest shift": lambda p: in_site(
        p, worst_case_probabilities=np.array([0.4, 0.6])
    ),
    "a: chp: its committed power": lambda p: in_device(
        replace(p, problem=replace(p.problem, rolling=RollingHorizon(1, ()))),
        "chp",
        power_kw=[[4], [5]],
    ),
    "the flow between a and b": lambda p: replace(p, flows_kw=np.full((1, 4), 101.0)),
    "the sum of payments": lambda p: paying(p, a=-0.01, b=0),
    "b: the net cost": lambda p: paying(p, a=-50, b=50),
    "the lower bound": lambda p: replace(p, lower_bound=p.total_cost + 1),
}


def test_a_good_plan_passes_also_in_another_process_that_loads_no_solver(good):
    script = (
        "import pickle, sys; from tieline.optimizer.check import check_plan;"
        "print(check_plan(pickle.load(sys.stdin.buffer)),"
        " {'cvxpy', 'scipy', 'highspy'} & set(sys.modules))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], input=pickle.dumps(good), capture_output=True
    )
    assert done.stdout.strip() == b"[] set()"


@pytest.mark.parametrize("fault", SPOILERS)
def test_a_spoiled_plan_is_refused(good, fault):
    assert any(found.startswith(fault) for found in check_plan(SPOILERS[fault](good)))
