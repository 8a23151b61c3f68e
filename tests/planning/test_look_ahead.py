"""What is not yet known changes nothing, and what is known does."""

import numpy as np
import pytest

from tests.support.inputs import LOAD, ROOF, load_inputs, local, series, write_table
from tieline.planning import LiveData

START, HOURS = local("2026-04-01"), 24 * 30
AT = local("2026-04-25T10:40")
FIRST_UNKNOWN_HOUR = {
    **dict.fromkeys(["price", "air", "pv_forecast", "speed"], 24 * 25),
    **dict.fromkeys(["load", "pv", "wind", "load_meter", "pv_meter", "curtailed"], 24 * 24 + 10),
}


def decisions(folder, step, changed=(), earlier=0):
    """All numbers that the planner is given, with some columns changed from where they end."""
    random, columns = np.random.default_rng(4), {}
    for name, hour in FIRST_UNKNOWN_HOUR.items():
        columns[name] = random.uniform(1, 12, HOURS)
        if name in changed:
            columns[name][hour - earlier :] = 30
    meters = {name: columns.pop(name) for name in ("load_meter", "pv_meter", "curtailed")}
    meters["load_meter"][:-200] = meters["pv_meter"][:-200] = np.nan
    sources = write_table(folder / f"{len(list(folder.iterdir()))}.csv", START, **columns)
    ahead = {name: {**source, "published_at": "13:00"} for name, source in sources.items()}
    wind = {"wind_speed": ahead["speed"], "hub_height_m": 80}
    inputs = load_inputs(
        folder,
        buy=ahead["price"],
        load={"history": sources["load"], "temperature": ahead["air"]},
        devices={
            "roof": {"type": "pv", "forecast": ahead["pv_forecast"], "history": sources["pv"]},
            "mast": {"type": "wind", "rated_kw": 20, "weather": wind, "history": sources["wind"]},
        },
        horizon={"step": step, "length": "36h"},
    )
    live = LiveData(
        measured={
            LOAD: series(START, meters["load_meter"]),
            ROOF: series(START, meters["pv_meter"]),
        },
        curtailed={ROOF: series(START, meters["curtailed"] > 11)},
    )
    numbers = []
    for site in (inputs.problem(AT, state).sites["plant"] for state in (live, None)):
        numbers += [site.buy, site.probabilities, site.radius_l1, *site.loads_kw.values()]
        numbers += site.available_kw.values()
    return np.concatenate([np.ravel(part) for part in numbers])


@pytest.mark.parametrize("step", ["15min", "20min", "60min"])
def test_changing_all_that_is_not_yet_known_changes_nothing(tmp_path, step):
    assert np.array_equal(decisions(tmp_path, step), decisions(tmp_path, step, FIRST_UNKNOWN_HOUR))


@pytest.mark.parametrize("name", FIRST_UNKNOWN_HOUR)
def test_changing_the_last_known_hours_changes_the_problem(tmp_path, name):
    changed = decisions(tmp_path, "60min", [name], earlier=4)
    assert not np.allclose(decisions(tmp_path, "60min"), changed)
