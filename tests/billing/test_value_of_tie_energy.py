"""One site's position over four quarter-hours, at 0.30 to buy and 0.10 to sell."""

import numpy as np
import pytest
from pytest import approx

from tests.support.control import battery, configure, engine, pv, site
from tests.support.metered import MIDNIGHT, readings
from tieline.billing.boundary_conditions import boundary_conditions
from tieline.billing.metered import site_day
from tieline.billing.position import ExPostDay, site_result
from tieline.optimizer.planner import Planner


def position(a, power_kw, sent_kw, soc=None, buy=0.3, **tie):
    """Alone, with the tie, bought and sold, for an hour of steady powers."""
    ties = [{"between": ["a", "b"], "limit_kw": 500, **tie}]
    config = configure(a, others={"b": site()}, ties=ties)
    metered = readings({f"a/{name}": [kw] * 4 for name, kw in power_kw.items()}, soc=soc)
    flows_kw, prices = np.full((1, 4), float(sent_kw)), (np.full(4, buy), np.full(4, min(buy, 0.1)))
    day = site_day("a", config.sites["a"], config.ties, metered)
    found = site_result(
        config, ExPostDay("a", MIDNIGHT, day, config.ties, flows_kw, *prices), Planner()
    )
    return tuple(vars(found.position).values())


def test_buyer_saves_the_import_price_on_what_arrives_and_pays_half_the_fee():
    found = position(site(), {"grid": 150}, -100, loss_fraction=0.1, fee_per_kwh=0.02)
    assert found == approx((45, 60 * 0.3 + 1, 90, 0))


def test_seller_gives_up_the_export_price():
    found = position(site(roof=pv()), {"grid": -150, "roof": 200}, 100, fee_per_kwh=0.02)
    assert found == approx((-15, -5 + 1, 0, 100))


def test_generator_that_the_site_file_does_not_list_is_credited():
    assert position(site(), {"grid": -150}, 100) == approx((-15, -5, 0, 100))


def test_import_beyond_the_limit_is_billed_as_metered_and_the_rest_as_a_shortage():
    # Of 300 kW the grid gave 200, past its limit. Alone, 100 kWh would lack, at twice the price.
    assert position(site({"import_kw": 150}), {"grid": 300}, -100) == approx((120, 60, 100, 0))


def test_shortage_is_a_cost_at_negative_prices_too():
    found = position(site({"import_kw": 200}), {"grid": 300}, -100, buy=-0.1)
    assert found == approx((-20 + 20, -20, 100, 0))


def test_export_beyond_the_limit_is_credited_as_metered():
    found = position(site({"export_kw": 50}, roof=pv()), {"grid": -300, "roof": 300}, 100)
    assert found == approx((-20, -20, 0, 100))


@pytest.mark.parametrize("grid_kw", [300, -300])
def test_connection_admits_what_was_metered(grid_kw):
    a = site({"connection_kw": 100}, roof=pv())
    cost = 90 if grid_kw > 0 else -30
    assert position(a, {"grid": grid_kw, "roof": 400}, 0) == approx((cost, cost, 0, 0))


def test_energy_taken_from_a_battery_is_not_a_gain_of_sharing():
    soc = {"a/battery": [0.5, None, None, None, 0.4]}
    found = position(site(battery=battery()), {"grid": 150, "battery": 100}, -50, soc)
    assert found == approx((45, 30, 50, 0), abs=0.01)


@pytest.mark.parametrize(("metered_kw", "opening_kw"), [(40, 0), (60, 100), (250, 250), (420, 400)])
def test_chp_unit_opens_at_the_nearest_power_that_it_can_run_at(metered_kw, opening_kw):
    a = configure(site(engine=engine(min_load_kw=100))).sites["a"]
    day = site_day("a", a, [], readings({"a/grid": [0], "a/engine": [metered_kw]}))
    assert boundary_conditions(a.devices["engine"], "engine", day) == {"initial_kw": opening_kw}


def test_state_of_charge_outside_its_limits_is_taken_at_the_limit():
    a = configure(site(battery=battery(min_soc=0.2, max_soc=0.8))).sites["a"]
    day = site_day("a", a, [], readings({"a/grid": [0]}, soc={"a/battery": [0.1, 0.9]}))
    ends = boundary_conditions(a.devices["battery"], "battery", day)
    assert ends == {"initial_soc": 0.2, "final_soc": 0.8}


def test_gas_that_the_tie_energy_replaces_is_saved():
    # The gas for a kWh costs 0.25, which is less than buying it.
    assert position(site(engine=engine()), {"grid": 100, "engine": 200}, -100) == approx(
        (75, 50, 100, 0)
    )


def test_charge_that_a_battery_would_lack_alone_counts_as_a_shortage():
    a, soc = site({"import_kw": 100}, battery=battery()), {"a/battery": [0.5, *[None] * 3, 0.7]}
    found = position(a, {"grid": 200, "battery": -200}, -100, soc)
    assert found == approx((30 + 100 * 0.6, 30, 100, 0), abs=0.01)


def test_connection_is_not_narrowed_to_what_was_metered():
    found = position(site({"connection_kw": 500}, roof=pv()), {"grid": -50, "roof": 50}, -100)
    assert found == approx((-5, -15, 100, 0))


def test_only_the_shortage_that_the_tie_relieves_is_credited():
    # The battery gained 200 kWh, of which the meters explain 150. Alone, 100 more would lack.
    a, soc = site({"import_kw": 50}, battery=battery()), {"a/battery": [0.5, *[None] * 3, 0.7]}
    found = position(a, {"grid": 150, "battery": -150}, -100, soc)
    assert found == approx((15 + 100 * 0.6, 15, 100, 0), abs=0.01)
