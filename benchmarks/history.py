"""What a year of history costs the control cycle: `python -m benchmarks.history`.

The 30 sites of `benchmarks.control` get a stored year. While each route reads it, a task on the
same event loop asks to run every 2 ms, as control would, and notes the processor time that the
whole process spent in between. The longest such wait is what a cycle can be delayed by.
"""

import argparse
import asyncio
import gc
import json
import time
from contextlib import closing
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from random import Random
from tempfile import TemporaryDirectory
from types import SimpleNamespace

from benchmarks.control import write_large_site
from tests.support.recorded import assessed, store
from tieline.api.web.server import serving
from tieline.clock import Clock
from tieline.config.equipment import list_equipment
from tieline.config.fields import Carrier
from tieline.config.load import load_config
from tieline.control.snapshot import Cause, Setpoint
from tieline.daemon.api_backend import DatabaseHistory
from tieline.daemon.state_db import tables
from tieline.daemon.state_db.database import StateDatabase
from tieline.database import open_database
from tieline.metering.interval import QUARTER
from tieline.planning.schedule import Schedule, SiteTarget
from tieline.savings.decisions import DecisionLog


def store_days(config, count):
    today, end = Clock().now().date(), int(time.time()) // QUARTER * QUARTER
    days = (today - timedelta(age + 1) for age in range(count))
    store(config, tables.Batch(days=[assessed(d, s, cost=1.5) for d in days for s in config.sites]))
    with closing(open_database(config.state_dir / tables.FILE, tables.MIGRATIONS)) as database:
        database.executescript("PRAGMA journal_mode = OFF; CREATE TEMP TABLE keys (site, name)")
        with database:
            database.executemany("INSERT INTO keys VALUES (?, ?)", sorted(list_equipment(config)))
            database.execute(
                "WITH RECURSIVE quarters (at) AS "
                "(SELECT ? UNION ALL SELECT at + 900 FROM quarters WHERE at + 900 < ?) "
                "INSERT INTO intervals SELECT at, site, name, 900, at % 997 / 7.0, 0, 0, 0, 0, 0, "
                "0, 0, at % 991 / 7.0, 900, 0.5 FROM quarters CROSS JOIN keys",
                (end - count * 86400, end),
            )


async def time_route(address, route):
    async def read():
        reader, writer = await asyncio.open_connection(*address)
        writer.write(f"GET {route} HTTP/1.0\r\nHost: localhost\r\n\r\n".encode())
        assert b" 200 " in await reader.readline()
        while await reader.read(1 << 16):
            pass
        writer.close()

    reading, waits = asyncio.create_task(read()), []
    while not reading.done():
        before = time.process_time()
        await asyncio.sleep(0.002)
        waits.append(time.process_time() - before)
    await reading
    return {"route": route, "cpu_s": round(sum(waits), 2), "longest_ms": round(1e3 * max(waits), 1)}


async def time_routes(config, days):
    database = StateDatabase(config.state_dir)
    history = DatabaseHistory(database, config.currency)
    backend = SimpleNamespace(config=config, clock=Clock(), history=history)
    # A full collection of all that this script has imported would hide the routes' own cost.
    gc.freeze()
    async with serving(lambda: backend):
        for route in (
            "/api/history?site=clinic0&hours=24",
            f"/api/history?site=clinic0&hours={24 * days}",
            "/api/readings.csv?site=clinic0",
            "/api/savings?by=month",
        ):
            print(json.dumps(await time_route(config.http.address, route)), flush=True)
    await database.close()


def time_decision_log(config):
    """With random numbers, which compress worst."""
    equipment, chance = list_equipment(config), Random(0)

    def step(site):
        def each(scale):
            return {label: scale * chance.random() for label in site.devices}

        prices = {carrier: chance.random() for carrier in Carrier}
        target = SiteTarget(500 * chance.random(), chance.random(), 0.1, marginal_prices=prices)
        soc = {label: x for label, x in each(1).items() if site.devices[label].has_soc}
        return replace(
            target, power_kw=each(500), available_kw=each(500), soc=soc, stored_value=soc
        )

    targets = tuple({name: step(site) for name, site in config.sites.items()} for _ in range(96))
    schedule, log = Schedule(0, 0, QUARTER, targets), DecisionLog(config, equipment)
    setpoints = {
        key: Setpoint(500 * chance.random(), Cause.PLAN)
        for key, item in equipment.items()
        if item.takes_setpoint
    }
    began = time.process_time()
    for second in range(QUARTER):
        log.add(second, setpoints, schedule)
    cycles = time.process_time()
    stored = log.take()
    return {
        "logging_a_cycle_ms": round(1e3 * (cycles - began) / QUARTER, 2),
        "closing_a_quarter_with_a_new_plan_ms": round(1e3 * (time.process_time() - cycles), 1),
        "quarter_bytes": len(stored.setpoints),
        "plan_bytes": len(stored.plan),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365)
    days = parser.parse_args().days
    with TemporaryDirectory() as folder:
        config = load_config(write_large_site(Path(folder)))
        print(json.dumps(time_decision_log(config)), flush=True)
        store_days(config, days)
        asyncio.run(time_routes(config, days))


if __name__ == "__main__":
    main()
