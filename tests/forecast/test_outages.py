"""Zeros that a blackout or a dead meter logged are not learned. A load's own pauses are."""

from datetime import timedelta

import numpy as np
import pytest
from pytest import approx

from tests.support.inputs import LOAD, hourly, load_inputs, local, office, write_table
from tieline.forecast.outages import without_outages
from tieline.forecast.timeline import Timeline
from tieline.planning import expected_kw

START, DAYS = local("2026-01-05"), 28
NOW = START + timedelta(DAYS)
TIMELINE = Timeline(NOW.timestamp(), 3600, DAYS, 0, START.tzinfo)


@pytest.mark.parametrize("given", [{}, {"forecast": 100}], ids=["learned", "corrected"])
@pytest.mark.parametrize("hours", [(576, 624), (300, 620), (660, 672)], ids=str)
def test_an_outage_leaves_the_forecast_as_it_was(tmp_path, hours, given):
    past = hourly(START, 24 * DAYS, office)
    past[hours[0] - 1] /= 3
    past[slice(*hours)] = 0
    history = write_table(tmp_path / "load.csv", START, kw=past)["kw"]
    inputs = load_inputs(tmp_path, load={"history": history, **given})
    assert expected_kw(inputs.problem(NOW))[LOAD] == approx(hourly(NOW, 24, office), abs=10)


@pytest.mark.parametrize(
    "pauses",
    [
        lambda time: time.hour < 6,
        lambda time: time.weekday() == 0,
        lambda time: np.random.default_rng(int(time.timestamp())).random() < 0.2,
    ],
    ids=["nights", "mondays", "at random"],
)
def test_a_loads_own_pauses_are_kept(pauses):
    past = hourly(START, 24 * DAYS, lambda time: 0 if pauses(time) else 50)
    assert without_outages(TIMELINE, past) == approx(past)


def test_heating_that_has_ended_is_believed():
    past = np.where(np.arange(24 * DAYS) < 24 * 25, 50.0, 0.0)
    assert without_outages(TIMELINE, past, may_end=True) == approx(past)
