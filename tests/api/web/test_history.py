"""The routes that read the past, on a real server and state database with no plant."""

from datetime import UTC, date, datetime
from types import SimpleNamespace

import aiohttp
import pytest
from pytest import approx

from tests.support.ports import reserved_port
from tests.support.recorded import meter, store_two_months
from tests.support.served import write_bare
from tieline.api.web.server import serving
from tieline.clock import Clock
from tieline.config.load import load_config
from tieline.daemon.api_backend import DatabaseHistory
from tieline.daemon.state_db.database import StateDatabase

NOW = datetime(2026, 4, 30, 23, 50, tzinfo=UTC)


@pytest.fixture
async def get(tmp_path):
    config = load_config(write_bare(tmp_path, f"http: {{listen: '127.0.0.1:{reserved_port()}'}}"))
    store_two_months(config)
    meter(config, date(2025, 4, 1), {"a/grid": range(96), "b/grid": [7] * 96}, controlled=[4])
    database = StateDatabase(config.state_dir)
    history = DatabaseHistory(database, config.currency)
    backend = SimpleNamespace(config=config, clock=Clock.simulated(NOW), history=history)

    async def get(route, status=200):
        async with aiohttp.request("GET", f"http://{config.http.listen}/api/{route}") as answer:
            assert answer.status == status, await answer.text()
            return await (answer.text() if answer.content_type == "text/csv" else answer.json())

    async with serving(lambda: backend):
        yield get
    await database.close()


async def test_history_reaches_back_400_days_and_is_whole_across_batches(get):
    grid, battery = (await get("history?site=a&hours=9600"))["equipment"]
    assert grid["power_kw"] == [None] * 5 * 96 + list(range(96)) + [None] * 394 * 96
    assert (battery["name"], len(battery["soc"])) == ("battery", 400 * 96)
    day = await get("history?site=b&from=2025-04-01&to=2025-04-02")
    assert (day["start"], day["equipment"][0]["power_kw"]) == (
        "2025-04-01T00:00:00+00:00",
        [7] * 96,
    )


async def test_savings_add_up_over_sites_and_periods(get):
    march, april = (await get("savings?by=month"))["periods"]
    assert (march["period"], march["saving"], march["peak_kw"]) == ("2025-03", 34.5, 50)
    assert (april["days"], april["controlled_days"], april["cost"]) == (2, 1, 1012)
    assert (april["self_sufficiency"], april["battery_cycles"]) == approx((0.6, (30 + 20) / 40))
    year = await get("savings?by=year&site=b&from=2025-04-01")
    assert year["periods"] == [{"period": "2025", **year["total"]}]
    assert year["total"]["saving"] == 3


async def test_readings_are_those_of_the_export_command(get, cli, tmp_path):
    text = await get("readings.csv?site=a&from=2025-04-01")
    assert text == cli("export", tmp_path / "site.yaml", "--site", "a").out
    assert text.count("\n") == 97


async def test_decisions_are_those_of_the_quarter_hour_that_holds_the_time(get):
    found = await get("decisions?at=2025-04-01T03:14%2B02:00")
    assert (found["start"], found["controlled"]) == ("2025-04-01T01:00:00+00:00", True)
    assert not (await get("decisions?at=2025-04-01T01:15"))["controlled"]


async def test_wrong_query_is_refused_with_its_cause(get):
    for route, words in {
        "history?from=2024-01-01": "more than 400 days",
        "history?from=2025-04-01&hours=1": "either hours",
        "savings?by=week": "day, month, year",
        "savings?site=moon": "no site",
        "readings.csv?to=0001-01-01": "give a day in",
        "decisions": "write it like",
    }.items():
        assert words in (await get(route, 400))["error"]
