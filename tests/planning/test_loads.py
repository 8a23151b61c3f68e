from datetime import timedelta

import numpy as np
import pytest
from pytest import approx

from tests.support.inputs import LOAD, hourly, load_inputs, local, office, series, write_table
from tieline.planning import LiveData, expected_kw

START, HOURS = local("2026-02-02"), 24 * 80
METER = {"mqtt": {"points": {"power": {"topic": "load"}}}}


@pytest.fixture
def metered(tmp_path):
    return lambda **keys: load_inputs(tmp_path, load={**METER, **keys}, mqtt={"host": "127.0.0.1"})


def forecast(inputs, at, measured=None, **live):
    measured = {} if measured is None else {LOAD: series(START, measured)}
    return expected_kw(inputs.problem(at, LiveData(measured=measured, **live)))[LOAD]


@pytest.mark.parametrize("step", [5, 15, 20, 30, 60])
@pytest.mark.parametrize("day", ["2026-03-20", "2026-03-29"], ids=["weekend", "clock change"])
def test_a_load_is_learned_by_local_time_of_week(tmp_path, day, step):
    history = write_table(tmp_path / "load.csv", START, kw=hourly(START, HOURS, office))["kw"]
    horizon = {"step": f"{step}min", "length": "48h"}
    inputs = load_inputs(tmp_path, load={"history": history}, horizon=horizon)
    expected = np.repeat(hourly(local(day), 48, office), 60 // step)
    assert expected_kw(inputs.problem(local(day)))[LOAD] == approx(expected, abs=3)


def test_a_holiday_is_like_a_sunday_and_does_not_spoil_the_next_working_day(metered):
    easter = {"2026-04-03", "2026-04-06"}
    past = hourly(START, HOURS, lambda t: 100 if str(t.date()) in easter else office(t))
    inputs = metered(holidays="DE")
    assert forecast(inputs, local("2026-04-03"), past) == approx(100, abs=3)
    assert forecast(inputs, local("2026-04-07"), past)[8:18] == approx(300, abs=3)
    assert forecast(metered(), local("2026-04-03"), past)[8:18] == approx(300, abs=3)


def test_a_cold_day_is_foreseen_from_the_temperature(tmp_path, metered):
    degrees = np.repeat(np.random.default_rng(1).uniform(0, 12, HOURS // 24), 24)
    degrees[24 * 50 : 24 * 51] = -5
    source = write_table(tmp_path / "air.csv", START, air=degrees)["air"]
    at, past = START + timedelta(days=50), 20 * (16 - degrees)
    assert forecast(metered(temperature=source), at, past) == approx(420, rel=0.1)
    assert forecast(metered(), at, past).mean() < 320


def test_the_latest_error_carries_on_and_fades(metered):
    past = hourly(START, HOURS, office)
    past[24 * 50 - 2 :] += 50
    at = START + timedelta(days=50)
    above = forecast(metered(), at, past) - hourly(at, 24, office)
    assert above[0] > 30
    assert 0 <= above[12] < 15


def test_a_meters_glitch_is_not_learned(metered):
    past = hourly(START, HOURS, office)
    past[[24 * 49 + 10, 24 * 50 - 1]] = 65535
    at = START + timedelta(days=50)
    assert forecast(metered(), at, past) == approx(hourly(at, 24, office), abs=3)


def test_a_new_site_plans_on_its_first_reading_and_then_on_its_first_hours(metered):
    assert forecast(metered(), START) == approx(0)
    assert forecast(metered(), START, latest={LOAD: 80.0}) == approx(80)
    assert forecast(metered(), START + timedelta(hours=2), [60, 60]) == approx(60)


def test_the_present_reading_moves_the_first_steps_only(metered):
    corrected = forecast(metered(forecast=100), START, latest={LOAD: 200.0})
    assert 150 < corrected[0] < 200
    assert corrected[6:] == approx(100, abs=1)


def test_a_reading_of_a_few_seconds_hardly_moves_a_forecast(metered):
    brief = forecast(metered(forecast=100), START, latest={LOAD: 200.0}, coverage={LOAD: 0.01})
    assert brief == approx(100, abs=1)


def test_a_given_forecast_is_corrected_by_the_meter(metered):
    at = START + timedelta(days=50)
    learned = forecast(metered(forecast=100), at, hourly(START, HOURS, office))
    assert learned == approx(hourly(at, 24, office), abs=3)


def test_a_forecast_that_runs_out_is_continued_with_one_warning(tmp_path, caplog):
    given = write_table(tmp_path / "load.csv", START, kw=hourly(START, 24 * 15, office))["kw"]
    inputs, at = load_inputs(tmp_path, load=given), START + timedelta(days=14, hours=20)
    for _ in range(2):
        assert forecast(inputs, at) == approx(hourly(at, 24, office), abs=3)
    assert caplog.text.count("load.csv does not cover the horizon") == 1


def test_last_years_history_is_used_for_the_same_season(tmp_path):
    start = local("2025-01-01")
    past = hourly(start, 8760, lambda t: office(t) * (2 if 4 <= t.month <= 9 else 1))
    history = write_table(tmp_path / "load.csv", start, kw=past)["kw"]
    inputs, at = load_inputs(tmp_path, load={"history": history}), local("2026-07-15")
    assert forecast(inputs, at) == approx(2 * hourly(at, 24, office), abs=5)


def test_the_first_warm_day_does_not_magnify_a_chance_error(tmp_path, metered):
    degrees = np.full(HOURS, 16.0)
    degrees[24 * 40 + 12], degrees[24 * 50 :] = 16.1, 25
    past = np.full(HOURS, 100.0)
    past[24 * 40 + 12] = 130
    source = write_table(tmp_path / "air.csv", START, air=degrees)["air"]
    at = START + timedelta(days=50)
    assert forecast(metered(temperature=source), at, past) == approx(100, abs=10)
