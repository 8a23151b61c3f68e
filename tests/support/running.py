"""`tieline run` as a process of its own, and a simulated plant for it on real sockets."""

import asyncio
import json
import os
import subprocess
import sys
import time
from bisect import bisect_left
from contextlib import asynccontextmanager, suppress

import aiohttp
import psutil
import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.support.needs import ROOT
from tieline.config.equipment import grid_key
from tieline.config.load import load_config
from tieline.sim.simulation import Simulation


async def eventually(probe, seconds=60):
    """Wait until a function or coroutine function gives something true, and return that."""
    deadline = time.monotonic() + seconds
    while True:
        value = probe()
        if value := await value if asyncio.iscoroutine(value) else value:
            return value
        assert time.monotonic() < deadline, f"still not so after {seconds} s"
        await asyncio.sleep(0.05)


def edit(site_file, change):
    """Rewrite a site file with a function that changes its data in place."""
    document = yaml.safe_load(site_file.read_text())
    change(document)
    site_file.write_text(yaml.safe_dump(document, sort_keys=False))


class Process:
    """A daemon. Its log goes to `daemon.log` beside the site file."""

    def __init__(self, site_file, *flags, env=None, module="tieline"):
        self._command = [sys.executable, "-m", module, "run", site_file, *flags]
        self._env = {**os.environ, **(env or {})}
        self._log = site_file.with_name("daemon.log")
        self.url = f"http://{load_config(site_file).http.listen}"
        self.start()

    def start(self):
        with self._log.open("a") as log:
            self.process = subprocess.Popen(self._command, stderr=log, env=self._env)

    @property
    def log(self):
        return self._log.read_text()

    @property
    def worker(self):
        return next(iter(psutil.Process(self.process.pid).children()), None)

    async def get(self, route):
        """The status and the text, or no status while nothing listens."""
        assert self.process.poll() is None, self.log
        with suppress(aiohttp.ClientError):
            async with aiohttp.request("GET", self.url + route) as answer:
                return answer.status, await answer.text()
        return None, ""

    async def json(self, route):
        return json.loads((await self.get(route))[1])

    async def metric(self, name, **labels):
        for family in text_string_to_metric_families((await self.get("/metrics"))[1]):
            for sample in family.samples:
                if sample.name == f"tieline_{name}" and labels.items() <= sample.labels.items():
                    return sample.value
        return None

    async def until_healthy(self):
        async def healthy():
            return (await self.get("/healthz"))[0] == 200

        await eventually(healthy)

    async def until_says(self, route, words):
        async def says():
            return words in (await self.get(route))[1]

        await eventually(says)

    async def until_more(self, name, by=1):
        goal = (await self.metric(name) or 0) + by

        async def reached():
            return (await self.metric(name) or 0) >= goal

        await eventually(reached)

    async def stop(self):
        self.process.terminate()
        return await self.ended()

    async def ended(self):
        await eventually(lambda: self.process.poll() is not None)
        return self.process.returncode


@asynccontextmanager
async def daemon(site_file, *flags, env=None, module="tieline"):
    process = Process(site_file, *flags, env=env, module=module)
    try:
        yield process
    finally:
        process.process.kill()
        process.process.wait()
        print(process.log[-5000:], file=sys.stderr)


def paced_daemon(path, clock):
    env = {"PYTHONPATH": str(ROOT)}
    return daemon(path, clock.file, env=env, module="tests.support.paced_clock")


class WatchedPlant(Simulation):
    """Also notes when the first site's meter is polled, which is once in a control cycle.

    Reactions are counted in these polls, so a busy machine does not stretch them.
    """

    def __init__(self, config, clock, **keys):
        super().__init__(config, clock, **keys)
        self.polls, self.commands = [], 0
        self._meter = grid_key(next(iter(config.sites)))

    def read(self, key):
        points = super().read(key)
        if key == self._meter:
            self.polls.append(self.plant.now.timestamp())
        return points

    def command(self, key, power_kw):
        self.commands += 1
        super().command(key, power_kw)

    def kw(self, key):
        self.catch_up()
        return self.plant.read(key)["power"]

    def cycles_of(self, violation):
        start = violation.start.timestamp()
        return bisect_left(self.polls, start + violation.seconds) - bisect_left(self.polls, start)
