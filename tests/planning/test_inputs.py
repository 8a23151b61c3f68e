import json
import pickle
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from pytest import approx

from tests.support.inputs import LOAD, ROOF, load_inputs, local, plant, series, write_table
from tests.support.needs import shared
from tieline.config.load import load_config
from tieline.errors import InputError
from tieline.optimizer.problem import RollingHorizon, SiteState
from tieline.planning import Inputs, LiveData

START = local("2026-05-12")


def test_a_single_plan_starts_at_the_step_that_holds_its_time(tmp_path):
    problem = load_inputs(tmp_path).problem(local("2026-05-12T10:20"))
    assert (problem.steps.start, problem.steps.elapsed_seconds) == (local("2026-05-12T10:00"), 0)
    assert problem.rolling is None


def test_steps_follow_the_local_hour_in_a_zone_with_half_hours(tmp_path):
    problem = load_inputs(tmp_path, timezone="Asia/Kolkata").problem(
        local("2026-05-12T10:20+05:30")
    )
    assert problem.steps.start == local("2026-05-12T10:00+05:30")


def test_a_rolling_plan_knows_the_time_passed_the_committed_steps_and_the_state(tmp_path):
    inputs = load_inputs(tmp_path, horizon={"step": "15min", "length": "48h"})
    live = pickle.loads(pickle.dumps(LiveData(states={"plant": SiteState(nominated_kw=(70,))})))
    problem = inputs.problem(local("2026-05-12T22:20"), live)
    assert problem.steps.elapsed_seconds == 300
    assert problem.rolling == RollingHorizon(committed_steps=4, day_ends=(6, 102))
    assert problem.sites["plant"].state.nominated_kw == (70,)


def test_a_series_that_misses_the_horizon_names_file_range_and_fix_once(tmp_path):
    columns = write_table(tmp_path / "day.csv", START, price=[0.3] * 24, kw=[50] * 24)
    inputs = load_inputs(tmp_path, buy=columns["price"], load=columns["kw"])
    assert inputs.gaps(START) == []
    with pytest.raises(InputError) as refusal:
        inputs.problem(START + timedelta(hours=2))
    (message,) = refusal.value.problems
    assert "tariff.buy: day.csv does not cover the horizon" in message
    assert "runs from 2026-05-12T00:00+02:00 to 2026-05-13T00:00+02:00" in message
    assert "--at" in message
    assert inputs.gaps(START + timedelta(hours=2)) == [message]


def test_a_single_plan_needs_a_past_to_learn_from(tmp_path):
    history = write_table(tmp_path / "past.csv", START, kw=[50] * 48)["kw"]
    devices = {"roof": {"type": "pv", "history": history}}
    inputs = load_inputs(tmp_path, load={"history": history}, devices=devices)
    with pytest.raises(InputError, match=r"loads.electric.* no values before 2026-05-12"):
        inputs.problem(START)
    with pytest.raises(InputError, match=r"devices.roof.* no values in the 14 days before"):
        inputs.problem(START + timedelta(days=30))
    assert inputs.gaps(START) == []


def test_all_problems_of_the_series_come_at_once(tmp_path):
    columns = write_table(tmp_path / "t.csv", START, minus=[-5] * 24, watts=[50_000] * 24)
    write_table(tmp_path / "two.csv", START, a=[1] * 24, b=[2] * 24)
    write_table(tmp_path / "three.csv", START, a=[1] * 24, b=[2] * 24, c=[3] * 24)
    devices = {
        "roof": {"type": "pv", "rated_kw": 60, "forecast": columns["watts"]},
        "east": {"type": "pv", "scenarios": {"file": "two.csv"}},
        "west": {"type": "pv", "scenarios": {"file": "three.csv"}},
    }
    load = {"history": columns["minus"], "temperature": {**columns["watts"], "unit": "kW"}}
    with pytest.raises(InputError) as refusal:
        load_inputs(tmp_path, buy={"file": "absent.csv"}, load=load, devices=devices)
    expected = [
        ("tariff.buy", "absent.csv"),
        ("electric.history", "sign"),
        ("electric.temperature", "must be in °C"),
        ("roof.forecast", "rated_kw"),
        ("sites.plant", "east has 2, west has 3"),
    ]
    for problem, (place, cause) in zip(refusal.value.problems, expected, strict=True):
        assert place in problem
        assert cause in problem


def test_a_changed_file_is_picked_up_and_a_broken_one_is_not(tmp_path, caplog):
    path = tmp_path / "prices.csv"
    inputs = load_inputs(tmp_path, buy=write_table(path, START, price=[0.3] * 24)["price"])
    write_table(path, START + timedelta(hours=12), price=[0.5] * 12)
    assert plant(inputs, START, LiveData()).buy == approx([0.3] * 12 + [0.5] * 12)
    for damage in (lambda: path.write_text("time,price\nhalf a li"), path.unlink):
        damage()
        caplog.clear()
        assert plant(inputs, START, LiveData()).buy == approx([0.3] * 12 + [0.5] * 12)
        assert "Keeping the last good values" in caplog.text


def test_unwatched_inputs_keep_their_values_also_when_pickled(tmp_path):
    path = tmp_path / "prices.csv"
    config = load_inputs(tmp_path, buy=write_table(path, START, price=[0.3] * 24)["price"]).config
    sent = pickle.dumps(Inputs.load(config, watch=False))
    write_table(path, START, price=[12.5] * 24)
    assert plant(pickle.loads(sent), START, LiveData()).buy == approx(0.3)


def test_the_actual_series_is_the_history_or_else_the_forecast(tmp_path):
    history = write_table(tmp_path / "past.csv", START, kw=[50] * 24)["kw"]
    inputs = load_inputs(
        tmp_path, devices={"roof": {"type": "pv", "forecast": 9, "history": history}}
    )
    assert inputs.actual(LOAD) == 100
    assert inputs.actual(ROOF).at(START.timestamp()) == 50


def test_a_controller_with_an_unset_clock_still_plans(tmp_path):
    inputs = load_inputs(tmp_path)
    assert plant(inputs, datetime(1970, 1, 1, tzinfo=UTC), LiveData()).buy == approx(0.3)
    with pytest.raises(InputError, match="out of range"):
        inputs.problem(datetime(9999, 12, 31, tzinfo=UTC))


@pytest.mark.parametrize("seed", range(40))
def test_a_rolling_plan_is_complete_whatever_is_missing(tmp_path, seed):
    random = np.random.default_rng(seed)
    minutes = int(random.choice([5, 8, 15, 20, 30, 45, 60]))
    count = int(random.choice([1, 2, 24, 100]))
    feeds = {name: {"url": f"http://127.0.0.1:1/{name}"} for name in ("buy", "pv", "air")}
    inputs = load_inputs(
        tmp_path,
        buy=feeds["buy"],
        load={"forecast": feeds["pv"], "temperature": feeds["air"]},
        devices={"roof": {"type": ("pv", "wind")[seed % 2], "forecast": feeds["pv"]}},
        horizon={"step": f"{minutes}min", "length": f"{minutes * count}min"},
    )
    at = local("2026-10-24") + timedelta(seconds=random.uniform(0, 200_000))

    def patchy(top=100):
        size = int(random.choice([0, 3, 200, 3000]))
        values = random.uniform(0, top, size) * random.choice([0, 1, 1, 1])
        values[random.random(size) < random.choice([0, 0.5])] = np.nan
        return series(at - timedelta(seconds=900 * size * random.uniform(0.8, 1.2)), values, 900)

    load = inputs.config.sites["plant"].loads["electric"]
    live = LiveData(
        measured={LOAD: patchy(), ROOF: patchy()},
        curtailed={ROOF: patchy(1)},
        latest={LOAD: 40.0, ROOF: 10.0} if seed % 3 else {},
        feeds={s: patchy() for s in (inputs.config.tariff.buy, load.forecast, load.temperature)},
    )
    with np.errstate(all="raise", under="ignore"):
        site = plant(inputs, at, live)
    assert site.available_kw["roof"].shape == (len(site.probabilities), count)
    assert site.probabilities.sum() == approx(1)
    for power in (site.available_kw["roof"], site.loads_kw["electric"]):
        assert ((power >= 0) & (power < 400)).all()
    assert (abs(site.buy) < 400).all()


def test_each_reference_case_gives_a_problem_with_nothing_estimated():
    for name, case in json.loads(shared("cases/expected.json").read_text()).items():
        inputs = Inputs.load(load_config(shared(f"cases/{name}/site.yaml")))
        problem = inputs.problem(datetime.fromisoformat(case["at"]))
        assert problem.estimated_steps == ()
        table = np.loadtxt(shared(f"cases/{name}/mg1-scenarios.csv"), str, delimiter=",")
        (available,) = problem.sites["mg1"].available_kw.values()
        assert available == approx(table[1:, 1:].astype(float).T)
