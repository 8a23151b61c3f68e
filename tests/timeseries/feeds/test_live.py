"""Feeds against a provider and a broker on loopback."""

import asyncio
import errno
import gzip
import json
import os
import threading
import time
from contextlib import asynccontextmanager
from datetime import UTC, datetime, timedelta
from email.utils import formatdate
from zoneinfo import ZoneInfo

import pytest
from pytest import approx

from tests.support.broker import client, mosquitto, settle, until
from tests.support.feeds import (
    MIDNIGHT,
    T0,
    config_with,
    energy_charts,
    hourly_csv,
    nord_pool,
    octopus,
    provider,
    spans,
)
from tests.support.ports import reserved_port
from tieline.clock import Clock
from tieline.daemon.scheduler import Job, Scheduler
from tieline.timeseries.feeds import Feeds, http, live
from tieline.timeseries.feeds.feed import feeds_of

KEY = "s3cr3t/Key+0123456789"


def feed_at(folder, url, hours=0, **keys):
    """A feed as after a restart, `hours` into the day."""
    clock = Clock.simulated(MIDNIGHT + timedelta(hours=hours))
    return feeds_of(config_with(folder, {"url": url, **keys}), clock)[0]


def held(feed):
    return [(start, round(value * 1000)) for start, _, value in spans(*feed.latest.values())]


@asynccontextmanager
async def running(config, connection=None):
    changes = []
    feeds = Feeds(config, Clock.simulated(MIDNIGHT), connection, lambda: changes.append(1))
    scheduler = Scheduler(Clock(), {})
    scheduler.start(Job(r.name, r.run, wait_seconds=r.wait_seconds) for r in feeds.refreshes())
    task = asyncio.create_task(feeds.listen())
    try:
        yield feeds, changes
    finally:
        await scheduler.stop()
        task.cancel()
        await asyncio.wait([task])
        assert task.cancelled() if connection else task.result() is None


async def test_only_new_values_count_as_a_change(tmp_path):
    with provider(energy_charts([1, 2])) as server:
        feed = feed_at(tmp_path, server.url)
        assert [await feed.fetch(), await feed.fetch()] == [True, False]
        server.answer = energy_charts([2], first=1)
        assert not await feed.fetch()
        server.answer = energy_charts([2, 3], first=1)
        assert await feed.fetch()
    assert held(feed) == [(0, 1), (1, 2), (2, 3)]


async def test_a_price_is_revised_in_the_past_too_and_kept_for_120_days(tmp_path):
    with provider(energy_charts([1, 1, 1])) as server:
        await feed_at(tmp_path, server.url).fetch()
        server.answer = energy_charts([9, 9, 9, 9])
        await (feed := feed_at(tmp_path, server.url, hours=1.5)).fetch()
        assert held(feed) == [(0, 9), (1, 9), (2, 9), (3, 9)]
        server.answer = energy_charts([5], first=122 * 24)
        await (feed := feed_at(tmp_path, server.url, hours=122 * 24)).fetch()
        assert held(feed) == [(122 * 24, 5)]


async def test_the_past_of_a_forecast_stays_as_it_was_forecast(tmp_path):
    def feed(hours):
        site = {"loads": {"electric": {"url": server.url, "scale": 0.001}}}
        clock = Clock.simulated(MIDNIGHT + timedelta(hours=hours))
        return feeds_of(config_with(tmp_path, site=site), clock)[0]

    with provider(energy_charts([1, 1, 1])) as server:
        await feed(0).fetch()
        server.answer = energy_charts([9, 9, 9, 9])
        await (later := feed(1.5)).fetch()
    assert held(later) == [(0, 1), (1, 9), (2, 9), (3, 9)]


def rate_limits():
    later = time.time() + 7200
    stated = {"ratelimit": {"retry-at": datetime.fromtimestamp(later, UTC).isoformat()}}
    body = {"result": "Rate limit reached.", "message": {"code": 429, **stated}}
    return [
        (429, "", {"Retry-After": "7200"}),
        (503, "", {"Retry-After": formatdate(later, usegmt=True)}),
        (429, "", {"x-rate-limit-reset": str(int(later))}),
        (429, body, {}),
        (200, body, {}),
    ]


@pytest.mark.parametrize("form", range(5))
async def test_a_rate_limit_keeps_the_forecast_and_is_honoured_after_a_restart(tmp_path, form):
    with provider(energy_charts([7])) as server:
        await (feed := feed_at(tmp_path, server.url)).fetch()
        server.answer = rate_limits()[form]
        assert not await feed.fetch()
    assert feed.health().error
    for one in (feed, feed_at(tmp_path, server.url)):
        assert held(one) == [(0, 7)]
        assert one.wait_seconds() == approx(7200, abs=120)


async def test_a_restart_does_not_spend_a_request(tmp_path):
    with provider(energy_charts([7])) as server:
        feed = feed_at(tmp_path, server.url)
        assert feed.wait_seconds() == 0
        await feed.fetch()
    assert feed_at(tmp_path, server.url).wait_seconds() == approx(1800, abs=120)


async def test_failures_double_the_wait_until_an_answer_comes(tmp_path):
    with provider((500, "", {})) as server:
        feed, waits = feed_at(tmp_path, server.url, refresh="32min"), []
        for _ in range(8):
            await feed.fetch()
            waits.append(feed.wait_seconds() / 60)
        assert waits == [1, 2, 4, 8, 16, 32, 60, 60]
        server.answer = energy_charts([7])
        await feed.fetch()
    assert feed.health().error is None
    assert feed.wait_seconds() == approx(32 * 60, abs=120)


@pytest.mark.parametrize(
    ("answer", "words"),
    [
        ((401, "", {}), "HTTP 401 Unauthorized: check api_key"),
        ("<html>Maintenance</html>", "is a web page"),
        (nord_pool([]), "No prices are published yet"),
        ((204, "", {}), "has no values"),
        ((200, '{"unix', {"Content-Length": "999"}), "the request failed"),
        ((302, "", {"Location": "/again"}), "TooManyRedirects"),
        ((200, gzip.compress(b" " * 2**24), {"Content-Encoding": "gzip"}), "larger than 8 MB"),
    ],
    ids=range(7),
)
async def test_a_bad_answer_is_reported_and_loses_nothing(tmp_path, answer, words):
    with provider(energy_charts([7])) as server:
        await (feed := feed_at(tmp_path, server.url)).fetch()
        server.answer = answer
        assert not await feed.fetch()
    assert words in feed.health().error
    assert held(feed) == held(feed_at(tmp_path, server.url)) == [(0, 7)]


async def test_a_provider_that_hangs_meets_the_deadline(tmp_path, monkeypatch):
    monkeypatch.setattr(http, "DEADLINE_SECONDS", 0.1)
    release = threading.Event()
    with provider(lambda _: str(release.wait())) as server:
        await (feed := feed_at(tmp_path, server.url)).fetch()
        release.set()
    assert "no full answer within 0.1 s" in feed.health().error


async def test_a_key_is_sent_but_never_shown_or_stored(tmp_path, monkeypatch, caplog):
    monkeypatch.setenv("KEY", KEY)
    secret = {"api_key": {"env": "KEY"}}
    with provider(energy_charts([7])) as server:
        await feed_at(tmp_path, server.url, **secret).fetch()
        await (feed := feed_at(tmp_path, server.url + "/?token={api_key}", **secret)).fetch()
        server.answer = lambda path: {"error": f"There is nothing at all at the address {path}"}
        await feed.fetch()
    (_, as_bearer), (path, in_address), _ = server.requests
    assert as_bearer["Authorization"] == f"Bearer {KEY}" and "Authorization" not in in_address
    assert path == "/?token=s3cr3t/Key%2B0123456789"
    shown = [feed.health().error]
    await feed.fetch()
    stored = [file.read_bytes() for file in (tmp_path / "state/feeds").iterdir()]
    assert len(stored) == 2 and "There is nothing" in caplog.text
    assert "s3c" not in str([shown, feed.health(), caplog.text, stored])


async def test_an_address_with_a_date_is_asked_for_three_days(tmp_path):
    days = {"/2025-05-31": nord_pool([{"FI": 1}], -1), "/2025-06-01": nord_pool([{"FI": 2}])}
    with provider(lambda path: days.get(path, (404, "", {}))) as server:
        await (feed := feed_at(tmp_path, server.url + "/{date}")).fetch()
    assert [path for path, _ in server.requests] == [*days, "/2025-06-02"]
    assert (held(feed), feed.health().error) == ([(-1, 1), (0, 2)], None)


def test_placeholders_take_the_form_that_each_provider_wants():
    url = "a={start}&b={end:%Y%m%d%H%M}&c={start:ms}&d={start:s}"
    start = int(T0) - 86400
    assert http.addresses(url, "", MIDNIGHT, ZoneInfo("Asia/Tokyo")) == [
        f"a=2025-05-31T00:00:00Z&b=202506040000&c={start}000&d={start}"
    ]


async def test_pages_are_followed_on_the_same_server_back_to_yesterday(tmp_path):
    with provider(None) as server, provider("") as other:
        pages = {
            "/": octopus([3], 5, server.url + "/2"),
            "/2": octopus([2], -30, server.url + "/3"),
            "/away": octopus([3], 5, other.url + "/"),
        }
        server.answer = pages.get
        await (feed := feed_at(tmp_path, server.url + "/", scale=0.001)).fetch()
        await feed_at(tmp_path, server.url + "/away", scale=0.001).fetch()
    assert held(feed) == [(-30, 2), (5, 3)]
    assert ([path for path, _ in server.requests], other.requests) == (list(pages), [])


async def test_a_damaged_cache_or_a_full_disk_does_no_harm(tmp_path, monkeypatch):
    def no_space(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with provider(energy_charts([7])) as server:
        await feed_at(tmp_path, server.url).fetch()
        (path,) = (tmp_path / "state/feeds").iterdir()
        server.answer = energy_charts([8])
        with monkeypatch.context() as patch:
            patch.setattr(os, "fsync", no_space)
            await (feed := feed_at(tmp_path, server.url)).fetch()
        assert (held(feed), held(feed_at(tmp_path, server.url))) == ([(0, 8)], [(0, 7)])
        assert list(path.parent.iterdir()) == [path]
        path.write_bytes(path.read_bytes()[:300])
        feed = feed_at(tmp_path, server.url)
        assert feed.latest == {}
        await feed.fetch()
    assert held(feed_at(tmp_path, server.url)) == [(0, 8)]


async def test_a_price_that_arrives_is_announced_while_another_feed_is_down(tmp_path):
    with provider(energy_charts([100])) as server:
        down = {"url": f"http://127.0.0.1:{reserved_port()}/sell?key=pasted"}
        config = config_with(
            tmp_path, tariff={"buy": {"url": server.url, "refresh": "1s"}, "sell": down}
        )
        async with running(config) as (feeds, changes):
            await until(lambda: changes)
            server.answer = energy_charts([100, 200])
            await until(lambda: len(changes) == 2 and feeds.health()[1].error)
    assert {s: v.values.tolist() for s, v in feeds.latest().items()} == {
        config.tariff.buy: [0.1, 0.2]
    }
    good, bad = feeds.health()
    assert good.age is not None and good.error is None
    assert bad.age is None and "cannot be reached" in bad.error and "pasted" not in str(bad)


async def test_forecasts_arrive_over_mqtt(tmp_path, monkeypatch):
    monkeypatch.setattr(live, "MESSAGE_PAUSE_SECONDS", 0)
    with mosquitto(tmp_path) as broker:
        config = config_with(tmp_path, {"topic": "prices"}, mqtt={"port": broker.port})
        async with client(broker.port) as connection:
            connection.publish("prices", json.dumps(energy_charts([100])), retain=True)
            await settle(connection)
            async with running(config, connection) as (feeds, changes):
                await until(lambda: changes)
                connection.publish("prices", b"\xff nonsense")
                await until(lambda: feeds.health()[0].error)
                connection.publish("prices", hourly_csv([0.3], first=1))
                await until(lambda: len(changes) == 2)
    assert feeds.health()[0].error is None
    restarted = Feeds(config, Clock(), None, print)
    assert spans(restarted.latest()[config.tariff.buy]) == [(0, 1, 0.1), (1, 2, 0.3)]


async def test_a_large_file_is_watched_by_its_bytes_and_a_history_not_at_all(tmp_path, monkeypatch):
    monkeypatch.setattr(live, "FILE_POLL_SECONDS", 0.01)
    (path := tmp_path / "p.csv").write_bytes(b"x" * 2**21)
    site = {"loads": {"electric": {"history": {"file": "meter.csv"}}}}
    async with running(config_with(tmp_path, {"file": "p.csv"}, site)) as (feeds, changes):
        await until(lambda: feeds.health()[0].age is not None)
        path.write_bytes(b"y" * 2**21)
        await until(lambda: changes)
    assert [(one.name, one.error) for one in feeds.health()] == [("p.csv", None)]


async def test_a_file_is_announced_only_when_its_values_change(tmp_path, monkeypatch):
    monkeypatch.setattr(live, "FILE_POLL_SECONDS", 0.01)
    (path := tmp_path / "p.csv").write_text(hourly_csv([1, 2]))
    async with running(config_with(tmp_path, {"file": "p.csv"})) as (feeds, changes):
        await until(lambda: feeds.health()[0].age is not None)
        path.write_text(hourly_csv([1, "two"]))
        await until(lambda: "p.csv:3" in (feeds.health()[0].error or ""))
        path.write_text(hourly_csv([1.0, 2.0]))
        await until(lambda: not feeds.health()[0].error)
        assert not changes
        path.write_text(hourly_csv([1, 3]))
        await until(lambda: changes)
