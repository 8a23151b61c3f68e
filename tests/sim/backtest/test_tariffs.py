from datetime import date

from pytest import approx

from tests.support.backtest import backtest, daily, prepare, site, write_site
from tests.support.plant import engine
from tieline.cli.views.backtest import backtest_document
from tieline.sim.backtest import date_range
from tieline.sim.backtest.strategy import Strategy


def test_each_site_is_billed_by_its_own_tariff_in_every_strategy(tmp_path):
    own = {
        "buy": 0.2,
        "fixed_per_day": 5,
        "demand_charges": [{"price_per_kw": 3, "hours": "12-24"}],
    }
    sites = {"a": site({"electric": 10}), "b": site({"electric": "$load"}) | {"tariff": own}}
    series = {"load": daily([20] * 12 + [10] * 12, 3)}
    document = backtest(
        write_site(tmp_path, sites, series, tariff={"buy": 0.1}), [Strategy.PERFECT]
    )
    expected = {"bought": 24 + 72, "demand_charge": 30, "fixed_charge": 5}
    for run in (document, document["comparisons"]["perfect"]):
        assert {part: run["costs"][part] for part in expected} == approx(expected)


def test_a_ratchet_reaches_into_the_next_month_of_a_long_run(tmp_path, monkeypatch):
    monkeypatch.setattr(date_range, "LONGEST_WHOLE_DAYS", 1)
    charges = [{"price_per_kw": 1, "ratchet": {"fraction": 0.5, "months": 1}}]
    sites, first = {"a": site({"electric": "$load"})}, date(2025, 5, 31)
    tariff = {"buy": 0.1, "demand_charges": charges}
    path = write_site(tmp_path, sites, {"load": [40] * 24 + [10] * 48}, first, tariff=tariff)
    document = backtest_document(prepare(path, days=2, first=first).run([]))
    assert document["costs"]["demand_charge"] == approx(40 + 20)


def test_gas_is_burnt_and_billed_at_the_price_of_its_hour(tmp_path):
    unit = engine(electric_kw=10, electric_efficiency=0.5, heat_efficiency=0)
    sites = {"a": site({"electric": 10}, engine=unit)}
    gas, series = (
        {"price_per_m3": "$gas", "kwh_per_m3": 10},
        {"gas": daily([0.5] * 6 + [2] * 18, 3)},
    )
    path = write_site(tmp_path, sites, series, tariff={"buy": 0.25}, gas=gas)
    document = backtest(path, [Strategy.PERFECT])
    for run in (document, document["comparisons"]["perfect"]):
        assert (run["costs"]["gas"], run["costs"]["bought"]) == approx((6, 45), abs=0.2)
