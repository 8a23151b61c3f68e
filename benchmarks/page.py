"""What readers cost the control cycle: `python -m benchmarks.page`.

The site is that of `benchmarks.control`, with a stored day. First each route's processor time
is taken. Then cycles are timed without readers, and while many ask as fast as they are answered.
"""

import argparse
import asyncio
import json
import time
from contextlib import closing
from itertools import product
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.control import write_large_site
from tests.support.running import daemon, edit, eventually
from tieline.clock import Clock
from tieline.config.equipment import list_equipment
from tieline.config.load import load_config
from tieline.daemon.state_db import tables
from tieline.database import open_database
from tieline.metering.interval import QUARTER, Interval
from tieline.sim.simulation import Simulation

ROUTES = ("/api/status", "/api/plan", "/api/history", "/api/events", "/metrics")


async def ask(tieline, route):
    status, _ = await tieline.get(route)
    assert status == 200, (route, status)


async def read(tieline, until):
    while time.monotonic() < until:
        for route in ROUTES:
            await ask(tieline, route)


def cpu_seconds(tieline):
    threads = Path(f"/proc/{tieline.process.pid}/task").glob("*/schedstat")
    return sum(int(thread.read_text().split()[0]) for thread in threads) / 1e9


async def answer_cpu_ms(tieline, route):
    """The median leaves out the answers that a control cycle fell into."""
    spent = []
    for _ in range(15):
        before = cpu_seconds(tieline)
        await ask(tieline, route)
        spent.append(cpu_seconds(tieline) - before)
    return round(1000 * median(spent), 1)


async def time_cycles(tieline, readers, seconds):
    async def counters():
        timed = [await tieline.metric(f"cycle_duration_seconds_{s}") for s in ("sum", "count")]
        return np.array([*timed, cpu_seconds(tieline), time.monotonic()])

    before, until = await counters(), time.monotonic() + seconds
    await asyncio.gather(asyncio.sleep(seconds), *(read(tieline, until) for _ in range(readers)))
    in_cycles, cycles, cpu, wall = await counters() - before
    return {
        "readers": readers,
        "mean_cycle_ms": round(1000 * in_cycles / cycles),
        "share_of_a_core": round(cpu / wall, 2),
    }


def store_a_day(config):
    now, part = int(time.time()) // QUARTER * QUARTER, Interval(QUARTER, 1.0)
    # With no record of ties there is no day to settle, which would keep the worker busy.
    keys = [key for key, item in list_equipment(config).items() if item.kind != "tie"]
    day = product(range(now - 86400, now, QUARTER), keys)
    config.state_dir.mkdir()
    with closing(open_database(config.state_dir / tables.FILE, tables.MIGRATIONS)) as database:
        tables.write(database, tables.Batch(intervals=dict.fromkeys(day, part)))


async def compare(folder, readers, seconds):
    site_file = write_large_site(folder)
    edit(site_file, lambda document: document["control"].update(replan="1h"))
    store_a_day(config := load_config(site_file))
    async with Simulation(config, Clock()), daemon(site_file) as tieline:
        await eventually(lambda: tieline.metric("plans_total"), seconds=600)
        print(json.dumps({route: await answer_cpu_ms(tieline, route) for route in ROUTES}))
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
