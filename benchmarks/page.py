"""What readers cost the control cycle: `python -m benchmarks.page`.

The site is that of `benchmarks.control`. Its cycles are timed without readers, and then while
several ask for every route as fast as they are answered.
"""

import argparse
import asyncio
import json
import time
from collections import defaultdict
from contextlib import closing
from itertools import product
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from benchmarks.control import cycles_within, write_large_site
from tests.support.running import daemon, edit
from tieline.clock import Clock
from tieline.config.equipment import list_equipment
from tieline.config.load import load_config
from tieline.daemon.database import open_database
from tieline.daemon.metering.interval import QUARTER, Interval
from tieline.daemon.store import tables
from tieline.sim.simulation import Simulation

ROUTES = ("/api/status", "/api/plan", "/api/history", "/api/events", "/metrics")


async def read(tieline, until, answers):
    while time.monotonic() < until:
        for route in ROUTES:
            began = time.monotonic()
            status, _ = await tieline.get(route)
            assert status == 200, (route, status)
            answers[route].append(time.monotonic() - began)


async def time_cycles(tieline, readers, seconds):
    before, answers = await cycles_within(tieline), defaultdict(list)
    spent = await tieline.metric("cycle_duration_seconds_sum")
    until = time.monotonic() + seconds
    crowd = (read(tieline, until, answers) for _ in range(readers))
    await asyncio.gather(asyncio.sleep(seconds), *crowd)
    spent = await tieline.metric("cycle_duration_seconds_sum") - spent
    counts = {end: n - before[end] for end, n in (await cycles_within(tieline)).items()}
    cycles = counts[float("inf")]
    return {
        "readers": readers,
        "cycles": cycles,
        "mean_cycle_ms": round(1000 * spent / cycles),
        "share_within_250_ms": round(counts[0.25] / cycles, 3),
        "answers": sum(map(len, answers.values())),
        "median_answer_ms": {route: round(1000 * median(took)) for route, took in answers.items()},
    }


def store_a_day(config):
    now, part = int(time.time()) // QUARTER * QUARTER, Interval(QUARTER, 1.0)
    day = product(range(now - 86400, now, QUARTER), list_equipment(config))
    config.state_dir.mkdir()
    with closing(open_database(config.state_dir / tables.FILE, tables.MIGRATIONS)) as database:
        tables.write(database, tables.Batch(intervals=dict.fromkeys(day, part)))


async def compare(folder, readers, seconds):
    site_file = write_large_site(folder)
    edit(site_file, lambda document: document["control"].update(replan="1h"))
    store_a_day(config := load_config(site_file))
    async with Simulation(config, Clock()), daemon(site_file) as tieline:
        await tieline.until_healthy()
        for count in (0, readers):
            print(json.dumps(await time_cycles(tieline, count, seconds)))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--readers", type=int, default=20)
    parser.add_argument("--seconds", type=float, default=60)
    options = parser.parse_args()
    with TemporaryDirectory() as folder:
        asyncio.run(compare(Path(folder), options.readers, options.seconds))


if __name__ == "__main__":
    main()
