"""Forecast errors: as the daemon scores them, and as a back-test changes them."""

from datetime import timedelta

import numpy as np
import pytest
from pytest import approx

from tests.support.inputs import LOAD, ROOF, load_inputs, local, series, write_table
from tests.support.needs import shared
from tieline.config.load import load_config
from tieline.planning import ForecastErrors, Inputs, LiveData, expected_kw
from tieline.planning.variants import deterministic, with_errors_scaled

START = local("2026-05-12")


def test_the_score_is_the_mean_miss_in_measured_hours_that_were_not_curtailed(tmp_path):
    inputs = load_inputs(tmp_path, devices={"roof": {"type": "pv", "forecast": 50}})
    problem, card = inputs.problem(START, LiveData()), ForecastErrors()
    card.add(problem.steps.edges, expected_kw(problem))
    assert card.errors({LOAD: series(START, [])}, {}) == {}
    measured = {LOAD: series(START, [110, 70, np.nan]), ROOF: series(START, [45, 0])}
    curtailed = {ROOF: series(START + timedelta(hours=1), [1], 900)}
    assert card.errors(measured, curtailed) == approx({LOAD: 20, ROOF: 5})


def test_the_score_forgets_plans_older_than_a_day():
    card, edges = ForecastErrors(), START.timestamp() + np.array([0.0, 3600])
    card.add(edges, {LOAD: np.array([0.0])})
    card.add(edges + 25 * 3600, {LOAD: np.array([99.0])})
    assert card.errors({LOAD: series(START, [100] * 30)}, {}) == approx({LOAD: 1})


@pytest.fixture
def inputs(tmp_path):
    true = write_table(tmp_path / "t.csv", START, kw=[50] * 48)
    write_table(tmp_path / "s.csv", START, low=[30] * 48, high=[60] * 48)
    roof = {"type": "pv", "rated_kw": 75, "scenarios": {"file": "s.csv"}, "history": true["kw"]}
    load = {"forecast": 55, "history": true["kw"]}
    return load_inputs(tmp_path, load=load, devices={"roof": roof}, horizon={"length": "30h"})


def test_the_deterministic_variant_is_the_mean_with_no_radii(inputs):
    site = deterministic(inputs.problem(START)).sites["plant"]
    assert site.available_kw["roof"] == approx(np.full((1, 30), 45))
    assert (site.probabilities.tolist(), site.radius_l1, site.radius_linf) == ([1], 0, 0)


def test_errors_are_scaled_around_the_actual_series_within_the_rating(inputs):
    site = with_errors_scaled(inputs.problem(START), inputs, 3).sites["plant"]
    assert site.loads_kw["electric"] == approx(65)
    assert site.available_kw["roof"][:, 0] == approx([0, 75])


def test_each_measured_load_is_forecast_better_than_by_the_same_hour_last_week():
    inputs = Inputs.load(load_config(shared("campus-year/site.yaml")))
    totals = {}
    for number in range(100):
        problem = inputs.problem(local("2023-01-09") + timedelta(hours=85 * number), LiveData())
        edges = problem.steps.edges
        for key, expected in expected_kw(problem).items():
            if key.name.endswith("_load"):
                actual = inputs.actual(key)
                guesses = np.array([expected, actual.means(edges - 7 * 86400)])
                totals[key] = totals.get(key, 0) + abs(guesses - actual.means(edges)).sum(axis=1)
    assert len(totals) == 9
    assert all(ours < last_week for ours, last_week in totals.values())
