"""The peak shaver, perfect foresight at a month's end, and the charge on unserved load."""

from datetime import date

import numpy as np
import pytest
from pytest import approx

from tests.support.backtest import CHEAP_NIGHTS, daily, prepare, site, write_site
from tests.support.problems import storage
from tieline.cli.views.backtest import backtest_document, result_sentence
from tieline.config.devices import Battery
from tieline.sim.backtest import foresight
from tieline.sim.backtest.jobs import BacktestJob, run_job
from tieline.sim.backtest.peak_shaver import lowest_threshold_kw
from tieline.sim.backtest.strategy import Strategy

PEAKY = [10] * 12 + [30] * 2 + [10] * 10


def alone(strategy, path, **period):
    backtest = prepare(path, **period)
    job = BacktestJob(strategy, backtest.period, backtest.period, backtest.conditions)
    return run_job(backtest.inputs, job)


def factory(folder, load_kw, start, buy=0.2):
    plant = site({"electric": {"history": "$kw"}}, battery=storage(kwh=16, kw=20))
    tariff = {"buy": buy, "sell": 0.0, "demand_charge_per_kw": 10}
    return write_site(
        folder,
        {"a": plant},
        {"kw": load_kw, "buy": np.resize(CHEAP_NIGHTS, len(load_kw))},
        start,
        tariff=tariff,
    )


@pytest.mark.parametrize(("kwh", "kw", "threshold_kw"), [(16, 20, 22), (100, 5, 25)])
def test_the_threshold_is_what_energy_and_power_allow(kwh, kw, threshold_kw):
    battery = Battery.model_validate(storage(kwh=kwh, kw=kw))
    assert lowest_threshold_kw(np.repeat(daily(PEAKY, 3), 4), [battery]) == approx(threshold_kw)


def test_the_peak_shaver_holds_yesterdays_threshold_and_does_not_foresee_more(tmp_path):
    start, higher = date(2025, 6, 1), np.where(np.array(PEAKY) > 10, 38, 10)
    usual = alone(Strategy.PEAK_SHAVER, factory(tmp_path / "usual", daily(PEAKY, 2), start))
    assert (usual.peak_kw["a"], usual.limit_violations) == approx((22, 0), abs=0.01)
    # Holding 22 kW empties it in the first hour. With foresight the peak would be 30 kW.
    surprised = alone(Strategy.PEAK_SHAVER, factory(tmp_path / "new", [*PEAKY, *higher], start))
    assert surprised.peak_kw["a"] == approx(38, abs=0.01)


def test_foresight_does_not_shave_a_peak_that_a_later_day_of_its_month_passes(
    tmp_path, monkeypatch
):
    first, load_kw = date(2025, 5, 31), daily([10] * 24, 4)
    load_kw[-12:-10] = 60
    path = factory(tmp_path, load_kw, first, "$buy")
    whole = alone(Strategy.PERFECT, path, first=first, days=4)
    # May's peak is 10 kW. June's is 60 - 8, under which the battery cycles on each of its days.
    energy = load_kw @ daily(CHEAP_NIGHTS, 4) - 3 * 16 * 0.2
    assert whole.cost == approx(10 * (10 + 52) + energy, abs=0.01)
    monkeypatch.setattr(foresight, "_MOST_STEPS", 50)
    assert alone(Strategy.PERFECT, path, first=first, days=4).cost == approx(whole.cost, abs=0.01)


def test_heat_that_is_left_unserved_is_no_saving(tmp_path):
    """An engine that must rest after the forecast stopped it misses the heat that then comes."""
    keys = {"electric_efficiency": 0.4, "heat_efficiency": 0.4, "min_load_kw": 5, "min_rest": "9h"}
    engine = {"type": "chp", "electric_kw": 10, "initial_kw": 10, **keys}
    heat = {"forecast": "$expected", "history": "$heat"}
    cooler = {"type": "dump_cooler", "heat_kw": 10}
    plant = site({"electric": 0, "heat": heat}, engine=engine, cooler=cooler)
    columns = {"expected": [10] * 16 + [0] * 32, "heat": [10] * 16 + [0] * 4 + [10] * 3 + [0] * 25}
    path = write_site(tmp_path, {"a": plant}, columns)
    document = backtest_document(prepare(path).run([Strategy.PASSIVE, Strategy.PEAK_SHAVER]))
    assert list(document["comparisons"]) == ["passive"]
    assert document["unserved_kwh"] == approx(30)
    assert document["realised_cost"] < document["comparisons"]["passive"]["cost"]
    assert document["unserved_charge"] == approx(30 * 10 * 0.3)
    assert document["sites"]["a"]["saving"] == approx(document["saving"])
    assert document["saving"] < 0
    assert "more than passive" in result_sentence(document)
