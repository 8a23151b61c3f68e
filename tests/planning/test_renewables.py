from datetime import timedelta

import numpy as np
import pytest
from pytest import approx

from tests.support.inputs import ROOF, hourly, load_inputs, local, plant, series, sun, write_table
from tieline.config.equipment import Key
from tieline.optimizer.problem import radii
from tieline.planning import LiveData

START, DAYS = local("2026-04-01"), 60
CLEAR = hourly(START, 24 * DAYS, sun)
CLOUDS = np.repeat(np.random.default_rng(2).uniform(0.6, 1.4, DAYS), 24)


def day(number, hours=0):
    return START + timedelta(days=number, hours=hours)


@pytest.fixture
def roof(tmp_path):
    forecast = write_table(tmp_path / "pv.csv", START, kw=CLEAR)["kw"]
    return {"type": "pv", "rated_kw": 150, "forecast": forecast}


def metered(values, **more):
    return LiveData(measured={ROOF: series(START, values)}, **more)


def mean(site, name="roof"):
    return site.probabilities @ site.available_kw[name]


def test_a_site_without_generators_has_one_scenario(tmp_path):
    site = plant(load_inputs(tmp_path), START)
    assert (site.probabilities.tolist(), site.radius_l1, site.radius_linf) == ([1], 0, 0)


def test_with_no_day_seen_the_forecast_is_the_only_scenario(tmp_path, roof):
    site = plant(load_inputs(tmp_path, devices={"roof": roof}), day(3), LiveData())
    assert site.available_kw["roof"] == approx(CLEAR[None, :24], abs=1e-5)


def test_scenarios_spread_like_past_errors_and_keep_the_night_dark(tmp_path, roof):
    site = plant(load_inputs(tmp_path, devices={"roof": roof}), day(50), metered(CLEAR * CLOUDS))
    scenarios = site.available_kw["roof"]
    assert scenarios.shape == (10, 24)
    assert site.probabilities.sum() == approx(1)
    assert (np.diff(scenarios.sum(axis=1)) >= 0).all()
    assert scenarios[:, CLEAR[:24] == 0] == approx(0, abs=1e-9)
    spread = np.sqrt(site.probabilities @ (scenarios[:, 13] - mean(site)[13]) ** 2)
    assert spread == approx(100 * CLOUDS.std(), rel=0.25)


@pytest.mark.parametrize("seen", [1, 4, 40])
def test_the_radii_follow_the_days_really_seen_and_the_count_stays(tmp_path, roof, seen):
    measured = CLEAR * CLOUDS
    measured[: 24 * (50 - seen)] = np.nan
    site = plant(load_inputs(tmp_path, devices={"roof": roof}), day(50), metered(measured))
    l1, linf = radii(10, seen, 0.95, 0.99)
    assert (site.radius_l1, site.radius_linf) == approx((min(l1, 2), min(linf, 1)))
    assert len(site.probabilities) == 10
    assert site.probabilities.min() > 0


def test_no_more_days_count_than_the_site_file_allows(tmp_path, roof):
    settings = {"renewables": {"scenarios": 3, "samples": 20}}
    inputs = load_inputs(tmp_path, devices={"roof": roof}, uncertainty=settings)
    site = plant(inputs, day(50), metered(CLEAR * CLOUDS))
    assert (site.radius_l1, site.radius_linf) == approx(radii(3, 20, 0.95, 0.99))


def test_generators_under_one_sky_err_together(tmp_path, roof):
    inputs = load_inputs(tmp_path, devices={"roof": roof, "shed": roof})
    other = {Key("plant", "shed"): series(START, CLEAR * (1 + (CLOUDS - 1) / 2))}
    live = LiveData(measured={ROOF: series(START, CLEAR * CLOUDS), **other})
    noon = [kw[:, 13] for kw in plant(inputs, day(50), live).available_kw.values()]
    assert np.corrcoef(noon)[0, 1] > 0.95


def test_scenarios_agree_in_the_steps_up_to_the_next_plan(tmp_path, roof):
    inputs = load_inputs(tmp_path, devices={"roof": roof}, horizon={"step": "15min"})
    spread = np.ptp(plant(inputs, day(50, 8), metered(CLEAR * CLOUDS)).available_kw["roof"], axis=0)
    assert spread[:4] == approx(0)
    assert spread[4] > 1


def test_a_providers_bias_is_learned(tmp_path, roof):
    site = plant(load_inputs(tmp_path, devices={"roof": roof}), day(55), metered(0.7 * CLEAR))
    assert mean(site) == approx(0.7 * CLEAR[:24], abs=5)


@pytest.mark.parametrize("provider", [True, False])
def test_curtailed_hours_do_not_teach_that_the_sun_was_weak(tmp_path, roof, provider):
    if not provider:
        roof = {"type": "pv", "mqtt": {"points": {"power": {"topic": "pv"}}}}
    inputs = load_inputs(tmp_path, devices={"roof": roof}, mqtt={"host": "127.0.0.1"})
    held = (CLEAR > 80) & (np.arange(len(CLEAR)) > 24 * 20)
    measured = np.where(held, 20, CLEAR)
    marked = metered(measured, curtailed={ROOF: series(START, held)})
    assert mean(plant(inputs, day(50), marked)) == approx(CLEAR[:24], abs=2)
    assert mean(plant(inputs, day(50), metered(measured)))[13] < 60


def test_an_unpublished_forecast_is_replaced_by_the_last_days(tmp_path, roof):
    roof["forecast"]["published_at"] = "18:00"
    write_table(tmp_path / "pv.csv", START, kw=CLEAR * np.repeat([1] * 51 + [0.2] * 9, 24))
    inputs = load_inputs(tmp_path, devices={"roof": roof})
    assert mean(plant(inputs, day(50, 17)))[20] == approx(100, abs=2)
    assert mean(plant(inputs, day(50, 18)))[19] == approx(20)


def test_wind_without_a_forecast_lingers_and_returns_to_its_mean(tmp_path):
    random, wind = np.random.default_rng(3), [0.0]
    for _ in range(24 * 50):
        wind.append(0.9 * wind[-1] + random.normal(0, 20))
    wind[-3:] = [150, 150, 150]
    history = write_table(tmp_path / "wind.csv", START, kw=200 + np.array(wind))["kw"]
    inputs = load_inputs(tmp_path, devices={"mast": {"type": "wind", "history": history}})
    expected = mean(plant(inputs, day(50)), "mast")
    assert expected[0] == approx(340, abs=20)
    assert expected[-1] == approx(210, abs=50)


def test_a_reading_at_dusk_does_not_light_the_night(tmp_path, roof):
    inputs = load_inputs(tmp_path, devices={"roof": roof})
    expected = mean(plant(inputs, day(50, 18), metered(CLEAR, latest={ROOF: 90.0})))
    assert expected[0] > CLEAR[18] + 10
    assert expected[1:10] == approx(0)


def test_ready_made_scenarios_are_used_as_they_stand_and_continued_when_rolling(tmp_path):
    write_table(tmp_path / "s.csv", START, low=0.5 * CLEAR[:24], high=CLEAR[:24])
    devices = {"roof": {"type": "pv", "scenarios": {"file": "s.csv"}}}
    inputs = load_inputs(tmp_path, devices=devices, site={"scenario_probabilities": [0.2, 0.8]})
    site = plant(inputs, START)
    assert site.available_kw["roof"] == approx(np.outer([0.5, 1], CLEAR[:24]), abs=1e-5)
    assert (site.radius_l1, site.radius_linf) == approx(radii(2, 100, 0.95, 0.99))
    assert inputs.actual(ROOF).at(day(0, 13).timestamp()) == approx(90)
    rolling = plant(inputs, day(0, 13), LiveData()).available_kw["roof"]
    assert rolling[:, 0] == approx(90)
    assert rolling[0, 1] == approx(rolling[1, 1] / 2)
    assert rolling[:, 23] == approx(0.9 * CLEAR[12], rel=0.1)


def test_what_cannot_be_true_in_a_feed_is_left_out_with_one_warning(tmp_path, caplog):
    roof = {"type": "pv", "rated_kw": 150, "forecast": {"url": "http://127.0.0.1:1/"}}
    inputs = load_inputs(tmp_path, devices={"roof": roof})
    in_watts = CLEAR * np.repeat([1] * 50 + [1000] * 10, 24)
    source = inputs.config.sites["plant"].devices["roof"].forecast
    for _ in range(2):
        site = plant(inputs, day(50), LiveData(feeds={source: series(START, in_watts)}))
        assert mean(site) == approx(CLEAR[:24], abs=1)
    assert caplog.text.count("too much to be true") == 1
