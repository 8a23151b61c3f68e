from datetime import date

import pytest
from pytest import approx

from tests.support.backtest import CHEAP_NIGHTS, backtest, daily, site, write_site
from tests.support.plant import engine, store
from tieline.sim.backtest.strategy import Strategy

BY_THE_HOUR = {"buy": "$buy", "sell": 0.0}


def costs(document):
    others = {name: run["cost"] for name, run in document["comparisons"].items()}
    return {"tieline": document["realised_cost"], **others}


@pytest.fixture
def battery_site(tmp_path):
    """A load of 10 kW costs 60 a day, and 100 kWh that are bought at night save 20."""
    sites = {"a": site({"electric": 10}, battery=store(initial_soc=0))}
    return write_site(tmp_path, sites, {"buy": daily(CHEAP_NIGHTS, 3)}, tariff=BY_THE_HOUR)


def test_battery_buys_at_night_and_the_comparisons_cost_what_they_should(battery_site):
    document = backtest(battery_site, Strategy, days=2)
    expected = {"passive": 120, "rules": 120, "deterministic": 80, "tieline": 80, "perfect": 80}
    assert costs(document) == approx(expected, abs=0.01)
    assert document["share_of_attainable"] == approx(1, abs=1e-3)
    assert document["replans"] == 48
    assert document["unserved_kwh"] == document["limit_violations"] == 0
    assert [day["costs"]["passive"] for day in document["days"]] == approx([60, 60])


def test_only_an_open_end_stores_for_the_day_after(tmp_path):
    sites = {"a": site({"electric": 10}, battery=store(initial_soc=0))}
    prices = {"buy": [0.1] * 24 + [0.3] * 48}
    path = write_site(tmp_path, sites, prices, tariff=BY_THE_HOUR)
    closed, opened = backtest(path), backtest(path, open_end=True)
    assert (closed["realised_cost"], closed["stored_change_kwh"]) == approx((24, 0), abs=0.01)
    assert (opened["realised_cost"], opened["stored_change_kwh"]) == approx((34, 100), abs=0.01)


def test_rules_store_the_surplus_and_follow_the_heat_load(tmp_path):
    devices = {
        "roof": {"type": "pv", "rated_kw": 100, "history": "$sun"},
        "battery": store(initial_soc=0),
        "engine": engine(heat_efficiency=0.4),
        "boiler": {"type": "boiler", "heat_kw": 100, "efficiency": 1},
    }
    sites = {"a": site({"electric": 30, "heat": 20}, **devices)}
    path = write_site(tmp_path, sites, {"sun": [0] * 10 + [40] * 2 + [0] * 12})
    rules = backtest(path, [Strategy.RULES])["comparisons"]["rules"]
    assert rules["costs"]["gas"] == approx(24 * 20 / 0.4 * 0.05)
    assert rules["costs"]["bought"] == approx((24 * 10 - 80) * 0.3)
    assert rules["limit_violations"] == 0


def test_sites_share_the_gain_and_payments_sum_to_zero(tmp_path):
    sites = {
        "farm": site({"electric": 0}, wind={"type": "wind", "history": 100, "forecast": 100}),
        "mill": site({"electric": 100}),
    }
    ties = [{"between": ["farm", "mill"], "limit_kw": 60}]
    path = write_site(tmp_path, sites, ties=ties, tariff={"buy": 0.3, "sell": 0.1})
    document = backtest(path, Strategy)
    gain = 24 * 60 * 0.2
    assert costs(document)["no_sharing"] - document["realised_cost"] == approx(gain)
    farm, mill = document["sites"].values()
    assert farm["sold_kwh"] == mill["bought_kwh"] == document["shared_kwh"] == approx(24 * 60)
    assert farm["payment"] == -mill["payment"]
    assert (farm["saving"], mill["saving"]) == approx((gain / 2, gain / 2), abs=0.02)
    assert backtest(path)["sites"]["farm"]["payment"] is None


def test_a_converter_carries_the_plan_and_loses_its_share(tmp_path):
    sites = {
        "farm": site({}, wind={"type": "wind", "forecast": 100}),
        "mill": site({"electric": 100}),
    }
    points = {"power": {"topic": "tie/power"}, "setpoint": {"topic": "tie/set"}}
    tie = {"between": ["farm", "mill"], "limit_kw": 50, "loss_fraction": 0.1}
    path = write_site(
        tmp_path, sites, ties=[tie | {"mqtt": {"points": points}}], mqtt={"host": "127.0.0.1"}
    )
    found = costs(backtest(path, [Strategy.PERFECT]))
    assert found == approx(dict.fromkeys(["tieline", "perfect"], 24 * 55 * 0.3))


@pytest.mark.parametrize(("day", "hours"), [(date(2025, 3, 30), 23), (date(2025, 10, 26), 25)])
def test_a_day_with_a_clock_change_has_its_true_length(tmp_path, day, hours):
    document = backtest(write_site(tmp_path, {"a": site({"electric": 10})}), Strategy, first=day)
    assert document["replans"] == hours
    assert list(costs(document).values()) == approx([hours * 3] * 5)


def test_data_finer_than_the_plan_is_billed_and_foreseen_as_it_is(tmp_path):
    sites = {"a": site({"electric": {"history": "$load"}})}
    tariff = {"buy": 0.3, "sell": 0.0, "demand_charge_per_kw": 2}
    path = write_site(
        tmp_path, sites, {"load": daily([40, 0, 0, 0], 24)}, seconds=900, tariff=tariff
    )
    document = backtest(path, Strategy)
    assert list(costs(document).values()) == approx([240 * 0.3 + 40 * 2] * 6)
    assert document["peak_kw"] == approx({"a": 40})


def test_firm_exchange_pays_for_a_surprise_and_more_for_a_larger_one(tmp_path):
    firm = {"exchange": "firm", "imbalance_per_kwh": 0.1}
    sites = {"a": site({"electric": {"history": "$load", "forecast": 100}}, firm)}
    path = write_site(tmp_path, sites, {"load": [100] * 23 + [150]})
    document = backtest(path, [Strategy.PERFECT])
    assert document["costs"]["imbalance"] == approx(50 * 0.1, abs=0.01)
    assert document["comparisons"]["perfect"]["costs"]["imbalance"] == 0
    assert backtest(path, error_scale=2)["costs"]["imbalance"] == approx(100 * 0.1, abs=0.01)


@pytest.mark.parametrize(("buy", "gas_kwh"), [(0.05, 0), (0.5, 24 * 40 / 0.4)])
def test_rules_cool_with_cogenerated_heat_when_power_is_dear(tmp_path, buy, gas_kwh):
    devices = {
        "engine": engine(heat_efficiency=0.4),
        "chiller": {"type": "electric_chiller", "cooling_kw": 50, "cop": 4},
        "absorber": {"type": "absorption_chiller", "cooling_kw": 50, "cop": 0.5},
    }
    sites = {"a": site({"electric": 100, "cooling": 20}, **devices)}
    path = write_site(tmp_path, sites, tariff={"buy": buy, "sell": 0})
    rules = backtest(path, [Strategy.RULES])["comparisons"]["rules"]
    assert rules["costs"]["gas"] == approx(gas_kwh * 0.05)


def test_series_that_end_with_the_period_raise_no_warning(battery_site, caplog):
    assert backtest(battery_site, first=date(2025, 6, 4))["replans"] == 24
    assert "Planning on estimates" not in caplog.text
