"""A 10 kW CHP unit whose electricity costs 0.25, against a grid that is dearer or cheaper."""

import pytest
from pytest import approx

from tests.support.problems import chp_unit, site
from tieline.optimizer.asset_state import ChpState
from tieline.optimizer.problem import PowerLimit

DEAR, CHEAP = 0.6, 0.2
RUNNING = ChpState(10)


@pytest.mark.parametrize(
    ("keys", "state", "prices", "power_kw"),
    [
        ({}, None, [DEAR, CHEAP], [10, 0]),
        ({"start_cost": 3.4}, None, [DEAR], [10]),
        ({"start_cost": 3.6}, None, [DEAR], [0]),
        ({"start_cost": 3.6}, RUNNING, [DEAR], [10]),
        ({"start_cost": 0.3}, None, [DEAR, CHEAP, DEAR], [10, 4, 10]),
        ({"min_run": "150min"}, None, [DEAR, CHEAP, CHEAP, CHEAP], [10, 4, 4, 0]),
        ({"min_run": "2h"}, None, [CHEAP, 0.1, DEAR, CHEAP, CHEAP], [0, 0, 10, 4, 0]),
        ({"min_run": "3h"}, ChpState(5, 3600), [CHEAP] * 3, [4, 4, 0]),
        ({"min_rest": "2h"}, RUNNING, [DEAR, CHEAP, DEAR], [10, 4, 10]),
        ({"min_rest": "2h"}, RUNNING, [CHEAP, CHEAP, DEAR], [0, 0, 10]),
        ({"min_rest": "2h"}, ChpState(0, 4000), [DEAR, DEAR], [0, 10]),
        ({"ramp_kw_per_min": 0.05}, None, [DEAR] * 3, [7, 10, 10]),
        ({"ramp_kw_per_min": 1 / 30}, RUNNING, [CHEAP] * 3, [8, 6, 0]),
        ({"ramp_kw_per_min": 0.05, "min_load_kw": 0}, ChpState(2), [DEAR] * 3, [5, 8, 10]),
    ],
)
def test_commitment(solve, keys, state, prices, power_kw):
    chp = chp_unit(**{"min_load_kw": 4, **keys})
    plan = solve(site(prices, electric=10, chp=chp, assets={"chp": state} if state else {}))
    assert plan.devices["chp"].power_kw[0] == approx(power_kw)


def test_a_chp_unit_rests_where_its_minimum_load_has_no_use(solve):
    plan = solve(
        site([DEAR, DEAR], grid={"export_kw": 0}, electric=[3, 5], chp=chp_unit(min_load_kw=4))
    )
    assert plan.devices["chp"].power_kw[0] == approx([0, 5])
    assert plan.marginal_prices["electric"] == approx([DEAR, 0.25])


def test_each_start_is_paid_for(solve):
    plan = solve(site([DEAR, 0, DEAR], electric=10, chp=chp_unit(min_load_kw=4, start_cost=0.5)))
    assert plan.cost == approx(20 * 0.25 + 2 * 0.5)


def test_a_start_late_in_the_first_step_counts_its_minimum_run_from_now(solve):
    chp = chp_unit(min_load_kw=4, min_run="1h")
    plan = solve(site([DEAR, CHEAP, CHEAP], electric=10, chp=chp), elapsed_minutes=30)
    assert plan.devices["chp"].power_kw[0] == approx([10, 4, 0])


def test_on_or_off_is_decided_before_the_weather_is_known(solve):
    weather = {"available": {"roof": [[10], [0]]}, "roof": {"type": "pv"}}
    plan = solve(site([DEAR], electric=10, chp=chp_unit(min_load_kw=4), **weather))
    assert plan.devices["chp"].power_kw[:, 0] == approx([4, 10])


def test_heat_that_a_chp_unit_must_make_with_no_use_is_reported(solve):
    chp = chp_unit(heat_efficiency=0.4, min_load_kw=4, min_run="1h")
    plan = solve(site([DEAR, DEAR], heat=1, chp=chp, assets={"chp": ChpState(4, 60)}))
    assert plan.surplus_kw["heat"][0] == approx([3, 0])


def test_a_lost_chp_unit_is_off_at_once_whatever_its_ramp_and_minimum_run(solve):
    chp = chp_unit(min_load_kw=4, min_run="5h", min_rest="2h", ramp_kw_per_min=0.01)
    state = {
        "assets": {"chp": ChpState(10, 60)},
        "power_limits": {"chp": PowerLimit(0, 0, seconds=600)},
    }
    plan = solve(site([DEAR] * 3, electric=10, chp=chp, **state))
    assert plan.devices["chp"].power_kw[0] == approx([0, 0, 4.6])
