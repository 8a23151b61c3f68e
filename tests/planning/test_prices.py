from datetime import UTC, datetime, timedelta
from functools import partial
from http.server import HTTPServer, SimpleHTTPRequestHandler
from threading import Thread

import numpy as np
import pytest
from pytest import approx

from tests.support.inputs import hourly, load_inputs, local, plant, series, write_table
from tieline.errors import InputError
from tieline.planning import LiveData

START = local("2026-05-01")


def dear_evenings(time):
    return 0.4 if 17 <= time.hour < 21 else 0.1


@pytest.fixture
def day_ahead(tmp_path):
    prices = hourly(START, 24 * 20, dear_evenings)
    source = write_table(tmp_path / "prices.csv", START, price=prices)["price"]
    return load_inputs(tmp_path, buy={**source, "published_at": "13:00"}, horizon={"length": "36h"})


@pytest.mark.parametrize("live", [None, LiveData()], ids=["single", "rolling"])
def test_tomorrows_prices_are_marked_estimates_until_they_are_published(day_ahead, live):
    before = day_ahead.problem(local("2026-05-12T12:59"), live)
    assert before.estimated_steps == tuple(range(12, 36))
    assert before.sites["plant"].buy == approx(hourly(before.steps.start, 36, dear_evenings))
    assert day_ahead.problem(local("2026-05-12T13:00"), live).estimated_steps == (35,)


def test_real_prices_ignore_publication_and_are_nan_where_unknown(day_ahead):
    buy, _ = day_ahead.prices(local("2026-05-20T23:00").timestamp() + 3600 * np.arange(3.0))
    assert buy == approx([0.1, np.nan], nan_ok=True)


def test_a_missing_price_is_never_zero_and_a_real_zero_is_no_estimate(tmp_path):
    inputs = load_inputs(tmp_path, buy={"url": "http://127.0.0.1:1/"}, horizon={"step": "30min"})
    prices = np.full(96, 0.2)
    prices[50], prices[[60, 94, 95]] = 0.0, np.nan
    live = LiveData(feeds={inputs.config.tariff.buy: series(START, prices, 1800)})
    problem = inputs.problem(local("2026-05-02"), live)
    assert problem.estimated_steps == (12, 46, 47)
    assert problem.sites["plant"].buy[2] == 0
    assert problem.sites["plant"].buy[[12, 46, 47]] == approx(0.2, abs=0.02)


def test_before_any_price_has_arrived_a_flat_one_is_assumed(tmp_path):
    feed = {"url": "http://127.0.0.1:1/"}
    inputs = load_inputs(tmp_path, tariff={"buy": feed, "sell": feed, "assumed_per_kwh": 0.8})
    problem = inputs.problem(START, LiveData())
    assert problem.estimated_steps == tuple(range(24))
    assert set(problem.sites["plant"].buy) == {0.8}
    assert set(problem.sites["plant"].sell) == {0.2}


def test_prices_that_ended_months_ago_still_give_the_daily_shape(day_ahead):
    at = local("2026-12-01")
    assert plant(day_ahead, at, LiveData()).buy == approx(hourly(at, 36, dear_evenings))


def test_a_single_plan_refuses_a_file_that_lacks_prices_that_are_due(day_ahead):
    assert day_ahead.problem(local("2026-05-20T12:00")).estimated_steps
    with pytest.raises(InputError, match="no value for the step at 2026-05-21T00:00"):
        day_ahead.problem(local("2026-05-20T13:00"))


@pytest.mark.parametrize(("day", "quarters"), [("2026-03-29", 92), ("2026-10-25", 100)])
def test_a_day_of_23_or_25_hours_keeps_each_quarter_hour_apart(tmp_path, day, quarters):
    prices = np.arange(1, quarters + 1) / 1000
    source = write_table(tmp_path / "prices.csv", local(day), 900, price=prices)["price"]
    horizon = {"step": "15min", "length": "26h"}
    inputs = load_inputs(tmp_path, buy={**source, "published_at": "13:00"}, horizon=horizon)
    problem = inputs.problem(local(day), LiveData())
    assert problem.sites["plant"].buy[:quarters] == approx(prices)
    assert problem.estimated_steps == tuple(range(quarters, 104))
    assert problem.rolling.day_ends == (quarters - 1,)


@pytest.fixture
def address(tmp_path):
    """Serves the test's folder."""
    handler = partial(SimpleHTTPRequestHandler, directory=tmp_path)
    with HTTPServer(("127.0.0.1", 0), handler) as server:
        Thread(target=server.serve_forever, args=(0.01,)).start()
        yield f"http://127.0.0.1:{server.server_port}"
        server.shutdown()


def test_a_single_plan_fetches_its_feed_and_estimates_past_the_end(tmp_path, address):
    now = datetime.now(UTC).replace(minute=0, second=0, microsecond=0)
    inputs = load_inputs(tmp_path, buy={"url": f"{address}/prices.csv"})
    write_table(tmp_path / "prices.csv", now, price=[0.1] * 12)
    assert inputs.problem(now + timedelta(hours=2)).estimated_steps == tuple(range(10, 24))
    with pytest.raises(InputError, match="does not cover the horizon"):
        inputs.problem(now + timedelta(hours=12))
