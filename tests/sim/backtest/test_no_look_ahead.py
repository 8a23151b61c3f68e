from datetime import timedelta

import numpy as np
import pytest

from tests.support.backtest import FIRST, backtest, site, write_site
from tests.support.plant import store
from tieline.planning.schedule import schedule_of
from tieline.sim.backtest import rolling_planner
from tieline.sim.plant import Plant

PAST_DAYS, DAYS = 14, 2
FIRST_HOUR = 24 * PAST_DAYS


def decisions(folder, changed_from):
    """The plan and the setpoints of each hour, with columns changed from given hours on."""
    chance, count = np.random.default_rng(2), 24 * (PAST_DAYS + DAYS + 1)
    columns = {name: chance.uniform(20, 60, count) for name in ("load", "heat", "wind", "ahead")}
    columns["price"] = chance.uniform(0.1, 0.4, count)
    for name, hour in changed_from.items():
        columns[name][FIRST_HOUR + hour :] *= 1.5
    price, ahead = (
        {"file": "data.csv", "column": column, "published_at": time}
        for column, time in (("price", "13:00"), ("ahead", "18:00"))
    )
    plant = site(
        {"electric": {"history": "$load"}, "heat": {"history": "$heat"}},
        wind={"type": "wind", "rated_kw": 100, "history": "$wind", "forecast": ahead},
        pump={"type": "heat_pump", "heat_kw": 100, "cop": 3},
        battery=store(),
    )
    path = write_site(
        folder,
        {"a": plant},
        columns,
        start=FIRST - timedelta(PAST_DAYS),
        tariff={"buy": price, "sell": 0.05, "demand_charge_per_kw": 5},
        uncertainty={"renewables": {"scenarios": 3}},
    )
    plans, setpoints, command = [], [[] for _ in range(24 * DAYS)], Plant.command

    def noted_plan(plan):
        assert len(plan.problem.sites["a"].load_errors_kw) == 2
        plans.append(schedule_of(plan))
        return plans[-1]

    def noted_command(plant, key, power_kw):
        setpoints[int(plant.record.now // 3600)].append((key, power_kw))
        command(plant, key, power_kw)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(rolling_planner, "schedule_of", noted_plan)
        patch.setattr(Plant, "command", noted_command)
        backtest(path, days=DAYS)
    return plans, setpoints


@pytest.fixture(scope="module")
def unchanged(tmp_path_factory):
    return decisions(tmp_path_factory.mktemp("unchanged"), {})


def first_difference(one, other):
    return next(
        hour for hour, pair in enumerate(zip(one, other, strict=True)) if pair[0] != pair[1]
    )


def test_the_plans_that_are_compared_have_a_starting_peak_and_a_reserve(unchanged):
    first = unchanged[0][0].targets[0]["a"]
    assert first.starting_peak_kw > 0
    assert first.reserve_for == {"battery": "peak"}


@pytest.mark.parametrize("hour", [0, 10])
def test_a_plan_knows_nothing_of_the_hour_that_it_begins(tmp_path, unchanged, hour):
    plans, setpoints = decisions(tmp_path, {"load": hour, "heat": hour, "wind": hour})
    assert first_difference(plans, unchanged[0]) == hour + 1
    assert first_difference(setpoints, unchanged[1]) == hour


@pytest.mark.parametrize(("column", "published_at"), [("price", 13), ("ahead", 18)])
def test_tomorrow_changes_nothing_until_it_is_published(tmp_path, unchanged, column, published_at):
    plans, setpoints = decisions(tmp_path, {column: 24})
    assert first_difference(plans, unchanged[0]) == published_at
    assert first_difference(setpoints, unchanged[1]) >= published_at
