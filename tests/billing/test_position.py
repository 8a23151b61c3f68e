from dataclasses import replace
from datetime import UTC, date, datetime

import numpy as np
from pytest import approx

from tests.support.metered import day_basis
from tests.support.needs import shared
from tieline.billing.metered import Readings, day_edges
from tieline.billing.position import site_result
from tieline.billing.prices import day_prices
from tieline.config.equipment import Key, grid_key, tie_key
from tieline.config.load import load_config
from tieline.metering.interval import QUARTER, Interval
from tieline.optimizer.plan import inflow_kw
from tieline.optimizer.planner import Planner
from tieline.planning import Inputs, LiveData


def with_one_scenario(problem):
    sites = {
        name: replace(
            site,
            available_kw={label: kw[:1] for label, kw in site.available_kw.items()},
            load_errors_kw={},
            reserves={},
            probabilities=np.ones(1),
        )
        for name, site in problem.sites.items()
    }
    return replace(problem, sites=sites)


def followed_exactly(plan, edges):
    """What the meters would store, with no meter on any load."""
    intervals = {}

    def put(key, planned_kw, metered_kw=None, soc=None):
        for index, start in enumerate(edges[:-1].astype(int).tolist()):
            part = intervals[start, key] = Interval(planned_seconds=QUARTER)
            part.planned_kwh = planned_kw[index // 4] / 4
            if metered_kw is not None:
                kwh, part.seconds = metered_kw[index // 4] / 4, QUARTER
                part.positive_kwh, part.negative_kwh = max(kwh, 0), max(-kwh, 0)
        if soc is not None:
            part.soc = soc[0, -1]
            intervals[int(edges[0]) - QUARTER, key] = Interval(soc=part.soc)

    for name, site in plan.sites.items():
        received_kw = inflow_kw(plan.problem, plan.flows_kw, name)
        put(grid_key(name), site.grid_kw[0], site.grid_kw[0] + received_kw)
        for label, device in site.devices.items():
            put(Key(name, label), device.power_kw[0], device.power_kw[0], device.soc)
    for tie, flow_kw in zip(plan.problem.ties, plan.flows_kw, strict=True):
        put(tie_key(tie), flow_kw)
    return Readings.trimmed(edges, intervals)


def test_a_day_that_goes_as_planned_is_booked_as_planned():
    config = load_config(shared("campus-year/site.yaml"))
    inputs, edges = Inputs.load(config), day_edges(date(2023, 4, 18), config.timezone)
    planner = Planner()
    plan = planner.plan(with_one_scenario(inputs.problem(datetime.fromtimestamp(edges[0], UTC))))

    readings, prices = followed_exactly(plan, edges), day_prices(inputs, edges, LiveData(), None)
    basis = day_basis(config, readings, prices)
    ties = basis.allocated_ties()

    assert basis.estimated_sites(ties) == set()
    for _, site in basis.ex_post_days(ties):
        position, planned = site_result(config, site, planner).position, plan.positions[site.name]
        assert vars(position) == approx(vars(planned), rel=config.solver.gap, abs=0.01)
