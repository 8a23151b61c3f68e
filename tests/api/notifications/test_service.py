"""Notifications from a running daemon, and across its restarts."""

import asyncio
import logging
from contextlib import suppress
from types import SimpleNamespace

import pytest

from tests.support.feeds import config_with
from tests.support.notifications import TOKEN, webhook
from tests.support.running import eventually
from tests.support.yard import write_yard, yard
from tieline.api import health
from tieline.api.notifications import saved, service
from tieline.clock import Clock
from tieline.daemon.service import Daemon
from tieline.errors import TielineError

QUICK = {"hold_off": "1s", "clear_after": "1s", "interval": "1s"}


async def test_a_lost_plant_and_its_return_are_told_while_another_service_hangs(
    tmp_path, monkeypatch, caplog
):
    def told(words):
        return any(words in line for m in hook.messages for line in m["message"].splitlines())

    caplog.set_level(logging.DEBUG, "tieline")
    urls = [{"env": "HUNG"}, {"env": "HOOK"}]
    site_file = write_yard(tmp_path, notifications={"urls": urls, **QUICK})
    async with webhook() as hung, webhook() as hook:
        hung.awake.clear()
        monkeypatch.setenv("HUNG", hung.url)
        monkeypatch.setenv("HOOK", hook.url)
        tieline = Daemon(site_file, Clock())
        running = asyncio.create_task(tieline.run())
        try:
            await eventually(lambda: told("): yard/grid") and hung.attempts)
            assert hook.messages[0]["type"] == "failure"
            async with yard(site_file) as plant:
                await plant.cycles(3)
                await eventually(lambda: told("Resolved"))
        finally:
            tieline.stop()
            await running
    state = saved.load(tmp_path / "state" / saved.FILE)
    assert not state.is_running and any(
        "device yard/grid" in news for news in state.waiting.values()
    )
    assert TOKEN not in caplog.text + state.model_dump_json()


class Watched:
    """A daemon's health, on a clock that advances 20 s at each look."""

    def __init__(self, folder, monkeypatch):
        self.config = config_with(folder, notifications={"urls": [{"env": "A"}]})
        self.config.state_dir.mkdir()
        self.seconds, self.findings, self.messages, self.errors, self.is_up = 0, [], [], {}, True
        self.clock = SimpleNamespace(now=Clock().now, monotonic=lambda: self.seconds)
        monkeypatch.setattr(service, "_POLL_SECONDS", 0.001)
        monkeypatch.setattr(service, "deliver", self.deliver)
        monkeypatch.setattr(health, "findings", lambda _: self.findings)

    def status(self):
        self.seconds += 20
        return SimpleNamespace(now=self.seconds, monotonic=self.seconds, site_file_warnings=[])

    async def deliver(self, notification, url, key):
        if not self.is_up:
            raise TielineError(f"{key}: away")
        self.messages.append(notification.body)

    async def run(self, polls=30, crash=False):
        """The messages of one life of the daemon."""
        self.messages, end = [], self.seconds + 20 * polls
        with suppress(ZeroDivisionError):
            async with service.notifying(lambda: self, self.errors):
                while self.seconds < end:
                    await asyncio.sleep(0)
                if crash:
                    raise ZeroDivisionError
        return self.messages


@pytest.fixture
def watched(tmp_path, monkeypatch):
    return Watched(tmp_path, monkeypatch)


async def test_restarts_neither_lose_nor_repeat_a_problem_or_its_recovery(watched):
    watched.findings, watched.is_up = [health.Finding("meter", "meter is lost", True)], False
    assert await watched.run() == []
    assert watched.errors == {"notifications.urls[0]": "notifications.urls[0]: away"}
    watched.is_up = True
    (problem,) = await watched.run()
    assert problem.startswith("Problem") and watched.errors == {}
    assert await watched.run() == []
    watched.findings = []
    (recovery,) = await watched.run()
    assert recovery.startswith("Resolved") and "meter is lost" in recovery


async def test_a_run_of_crashes_is_told_once(watched):
    lives = [await watched.run(polls=4, crash=True) for _ in range(4)]
    assert [len(messages) for messages in lives] == [0, 1, 0, 0] and "crash" in lives[1][0]


async def test_a_damaged_file_costs_only_a_repeat(watched):
    (watched.config.state_dir / saved.FILE).write_bytes(b"\xff{")
    watched.findings = [health.Finding("meter", "meter is lost", True)]
    assert len(await watched.run()) == 1


async def test_only_a_service_that_is_added_is_told_what_is_open(watched, tmp_path):
    watched.findings = [health.Finding("meter", "meter is lost", True)]
    await watched.run()
    watched.config = config_with(tmp_path, notifications={"urls": [{"env": "B"}, {"env": "A"}]})
    assert len(await watched.run()) == 1
