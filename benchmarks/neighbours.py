"""Distributed planning: how near it comes to the central plan, and how it grows with the sites.

python -m benchmarks.neighbours [--case SITE_FILE TIME]... [--sites 3 6 12 30]
"""

import argparse
import asyncio
import logging
import time
from collections import Counter
from datetime import datetime, timedelta
from pathlib import Path
from shutil import copytree
from tempfile import TemporaryDirectory
from unittest.mock import patch

import yaml

from benchmarks.planning.cases import FOLDER, START
from tests.support.broker import client, listen, mosquitto, until
from tests.support.neighbours import site_daemons, start
from tieline.clock import Clock
from tieline.config.load import load_config
from tieline.federation.group import group
from tieline.optimizer.asset_state import StorageState
from tieline.optimizer.planner import Planner
from tieline.optimizer.problem import SiteState
from tieline.planning import Inputs, LiveData
from tieline.sim.loopback import free_ports
from tieline.sim.owners import split

HOUR = timedelta(hours=1)
LONGEST_SECONDS = 1800


def compare(label, planner, problem):
    began = time.process_time()
    plan = planner.plan(problem, "admm")
    seconds, central = time.process_time() - began, Planner().plan(problem)
    gains = [sum(p.standalone_costs.values()) - p.total_cost for p in (plan, central)]
    print(f"{label:44}{gains[0] / gains[1]:10.1%}{plan.exchanges:8}{seconds:8.2f}", flush=True)


def in_one_process(path, at):
    """A single plan from cold, and the rolling plan that follows one made an hour before."""
    inputs, planner = Inputs.load(load_config(path)), Planner()
    compare(f"{path.parent.name}, cold", planner, inputs.problem(at))
    before = planner.plan(inputs.problem(at, LiveData()), "admm")
    states = {
        name: SiteState(
            {n: StorageState(d.soc[0, 0]) for n, d in site.devices.items() if d.soc is not None}
        )
        for name, site in before.sites.items()
    }
    problem = inputs.problem(at + HOUR, LiveData(states=states))
    compare(f"{path.parent.name}, from the previous hour", planner, problem)


def write_ring(folder, count):
    path = copytree(FOLDER / "thirty-sites", folder / "sites") / "site.yaml"
    document = yaml.safe_load(path.read_text())
    names = list(document["sites"])[:count]
    document["sites"] = {name: document["sites"][name] for name in names}
    document["ties"] = [
        {"between": [names[index - 1], name], "limit_kw": 2000} for index, name in enumerate(names)
    ]
    # The daemons share one thread, so each waits for all the others' work.
    document["solver"] = {"time_limit": f"{LONGEST_SECONDS}s"}
    document["http"] = {"listen": f"127.0.0.1:{free_ports(1)[0]}"}
    path.write_text(yaml.safe_dump(document))
    return path


async def over_the_broker(folder, count):
    """Whole daemons in a ring. They negotiate only when the gate is open and all are there."""
    gate, clock = asyncio.Event(), Clock.simulated(START)

    def whole_group(name, online, topic):
        members = group(name, online, topic)
        is_due = len(members) == count and topic == "plans" and gate.is_set()
        return members if is_due else {name: {}}

    with mosquitto(folder) as broker, patch("tieline.federation.session.group", whole_group):
        paths = split(write_ring(folder, count), "10min", broker.port)
        async with client(broker.port) as spy, site_daemons(paths, clock) as daemons:
            heard = await listen(spy, "shared/#")
            await start(*daemons.values())
            await negotiate(f"{count}, cold", daemons.values(), clock.now(), gate, heard)
            object.__setattr__(clock, "start", clock.start + HOUR.total_seconds())
            await negotiate(f"{count}, next hour", daemons.values(), clock.now(), gate, heard)


async def negotiate(label, daemons, now, gate, heard):
    def spent():
        solving = sum(daemon.runtime.worker.cpu_seconds for daemon in daemons)
        sizes = sum(len(message.payload) for message in heard)
        return Counter(messages=len(heard), bytes=sizes, solving=solving, all=time.process_time())

    def has_planned(daemon):
        schedule = daemon.runtime.controller.schedule
        return schedule and schedule.start > (now - HOUR).timestamp()

    await until(lambda: all(map(has_planned, daemons)), LONGEST_SECONDS)
    before, done = spent(), [daemon.neighbours.summary().negotiations for daemon in daemons]
    gate.set()
    for daemon, count in zip(daemons, done, strict=True):
        await until(
            lambda o=daemon, n=count: o.neighbours.summary().negotiations > n, LONGEST_SECONDS
        )
    gate.clear()
    each = {key: amount / len(daemons) for key, amount in (spent() - before).items()}
    assert all(daemon.neighbours.active_agreement.is_in_force for daemon in daemons)
    print(
        f"{label:16}{next(iter(daemons)).neighbours.summary().rounds:8}{each['messages']:9.0f}"
        f"{each['bytes'] / 1000:9.0f}{each['solving']:11.2f}{each['all'] - each['solving']:9.2f}",
        flush=True,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--case", nargs=2, action="append", default=[], metavar=("SITE", "TIME"))
    parser.add_argument("--sites", nargs="*", type=int, default=[3, 6, 12, 20, 30])
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)

    print(f"{'In one process':44}{'of gain':>10}{'rounds':>8}{'CPU s':>8}")
    in_one_process(FOLDER / "three-microgrids/site.yaml", START)
    for path, at in arguments.case:
        in_one_process(Path(path), datetime.fromisoformat(at))
    print("\nOver Mosquitto, for each site")
    print(f"{'sites':16}{'rounds':>8}{'messages':>9}{'kB sent':>9}{'solving s':>11}{'other s':>9}")
    for count in arguments.sites:
        with TemporaryDirectory() as folder:
            asyncio.run(over_the_broker(Path(folder), count))


if __name__ == "__main__":
    main()
