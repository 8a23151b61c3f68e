"""The daemon against the simulated plant for many days: `python -m benchmarks.soak`.

The daemon is a process of its own, with Modbus sockets and Mosquitto between it and the plant. The
plant's record is the judge, and a reaction is counted in polls of the first site's meter.
"""

import argparse
import asyncio
import json
import random
import sys
from collections import Counter
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta
from itertools import pairwise
from math import ceil
from pathlib import Path
from statistics import mean
from tempfile import TemporaryDirectory

import psutil

from tests.support.broker import mosquitto
from tests.support.paced_clock import PacedClock
from tests.support.running import WatchedPlant, daemon, edit, eventually, paced_daemon
from tieline.clock import Clock
from tieline.config.devices import Chp
from tieline.config.equipment import load_key
from tieline.config.fields import Carrier
from tieline.config.load import load_config
from tieline.daemon import simulated_clock
from tieline.sim import demo
from tieline.sim.demo.data import write_data
from tieline.sim.loopback_links import add_loopback_links
from tieline.sim.plant import Kind

PERIOD, STALE_CYCLES, FOLLOW_CYCLES, WATCHDOG_CYCLES = 0.1, 5, 5, 10
USUAL_REACTION = 2
REACTION_TO_A_FAULT = WATCHDOG_CYCLES + STALE_CYCLES + 2
MOST_GROWTH = 1.05
WARM_UP_SECONDS = 15
FAULTS = {
    "modbus": ("drop", "hang", "nonsense", "garbage", "ignore_writes"),
    "mqtt": ("silent", "nonsense", "deaf"),
}
SUPPLY = (Kind.UNSERVED, Kind.SURPLUS)


@dataclass
class Log:
    faults: list = field(default_factory=list)
    """The start, the end and the kind of each."""
    violations: dict = field(default_factory=dict)
    memory_mb: list = field(default_factory=list)
    planned_hours: set = field(default_factory=set)


def make_demanding(document):
    """The demo's plant, with a CHP unit that is slow to switch and fallbacks within limits."""
    farm, factory = (document["sites"][name]["devices"] for name in ("farm", "factory"))
    factory["engine"].update(min_load_kw=200, min_run="2h", min_rest="1h", ramp_kw_per_min=25)
    factory["cooler"] = {"type": "dump_cooler", "heat_kw": 600}
    farm["solar"]["fallback_kw"] = farm["turbine"]["fallback_kw"] = 300


def write_site(arguments, folder, broker_port):
    source = arguments.site
    if source is None:
        write_data(folder / "data.csv", arguments.start)
        source = folder / "bare.yaml"
        source.write_bytes(Path(demo.__file__).with_name("site.yaml").read_bytes())
        edit(source, make_demanding)
    control = {
        "period": f"{PERIOD}s",
        "stale_after": f"{STALE_CYCLES * PERIOD}s",
        "follow_within": f"{FOLLOW_CYCLES * PERIOD}s",
    }
    site_file = add_loopback_links(
        source, folder, broker_port=broker_port, settings={"control": control}
    )

    def add_watchdogs(document):
        """A CHP unit has none: stopping by itself would break its minimum run time."""
        for site in document["sites"].values():
            for device in site["devices"].values():
                if "modbus" in device and device["type"] != "chp":
                    device["modbus"]["watchdog"] = f"{WATCHDOG_CYCLES * PERIOD * arguments.speed}s"

    edit(site_file, add_watchdogs)
    return site_file


async def make_trouble(plant, broker, tieline, log, dice, spare_solver_from):
    """One fault at a time, of 20 minutes to 2 hours, about four times a day."""
    linked = [item for item in plant.equipment.values() if item.spec.is_linked]
    hour = 3600 / plant.clock.speed
    while True:
        await asyncio.sleep(dice.uniform(2, 8) * hour)
        item, luck, seconds = dice.choice(linked), dice.random(), dice.uniform(1 / 3, 2) * hour
        fault = dice.choice(FAULTS["modbus" if item.spec.modbus else "mqtt"])
        entry = [plant.clock.now(), datetime.max.replace(tzinfo=UTC), fault]
        log.faults.append(entry)
        if luck < 0.1:
            entry[2] = "broker restart"
            await asyncio.to_thread(broker.stop)
            await asyncio.sleep(seconds)
            await asyncio.to_thread(broker.start)
        elif luck < 0.25 and plant.clock.now() < spare_solver_from and tieline.worker:
            entry[2] = "solver crash"
            tieline.worker.kill()
        else:
            await plant.set_fault(item.key, fault)
            await asyncio.sleep(seconds)
            await plant.set_fault(item.key, None)
        await asyncio.sleep(STALE_CYCLES * PERIOD)
        await tieline.until_healthy()
        entry[1] = plant.clock.now() + timedelta(seconds=2 * PERIOD * plant.clock.speed)


def keep_pace(clock, planned_hour):
    """A paced clock slows down if half of the next hour passes without a plan."""
    if isinstance(clock, PacedClock):
        clock.allow((planned_hour + timedelta(minutes=90)).timestamp())


async def keep_log(plant, tieline, log, start, end):
    while (now := plant.clock.now()) < end:
        await asyncio.sleep(min(0.5, 900 / plant.clock.speed))
        if (plan_start := (await tieline.json("/api/plan")).get("start")) is not None:
            log.planned_hours.add(datetime.fromisoformat(plan_start))
            keep_pace(plant.clock, max(log.planned_hours))
        for violation in plant.plant.record.violations():
            if start <= violation.start < end:
                log.violations[violation.kind, violation.key, violation.start] = violation
        if (now - start).days > len(log.memory_mb) and (worker := tieline.worker):
            processes = psutil.Process(tieline.process.pid), worker
            log.memory_mb.append([round(each.memory_info().rss / 1e6) for each in processes])
            print(f"day {len(log.memory_mb)}: {log.memory_mb[-1]} MB", file=sys.stderr)


def stalls(plant, start):
    """Times when the machine held up a cycle for over a period. They count as faults."""
    period = PERIOD * plant.clock.speed
    return [
        [*(datetime.fromtimestamp(at, UTC) for at in (before, after + 2 * period)), "machine stall"]
        for before, after in pairwise(plant.polls)
        if after - before > 2 * period and before >= start.timestamp()
    ]


def ramp_cycles(plant, violation):
    """A CHP unit's heat trails its setpoint for as long as it ramps."""
    if violation.key != load_key(violation.key.site, Carrier.HEAT):
        return 0
    minutes = [
        (device.electric_kw - device.min_load_kw) / device.ramp_kw_per_min
        for device in plant.config.sites[violation.key.site].devices.values()
        if isinstance(device, Chp) and device.ramp_kw_per_min
    ]
    return ceil(max(minutes, default=0) * 60 / (PERIOD * plant.clock.speed))


def judge(plant, log):
    """Heat and cooling can fall short during a fault, as when a lost meter idles a whole site."""
    longest, late, short_hours = Counter(), [], 0.0
    for each in log.violations.values():
        end = each.start + timedelta(seconds=each.seconds)
        in_fault = any(each.start <= stop and begin <= end for begin, stop, _ in log.faults)
        if in_fault and each.kind in SUPPLY:
            short_hours += each.seconds / 3600
            continue
        cycles = plant.cycles_of(each)
        name = f"{each.kind}{' during a fault' * in_fault}"
        longest[name] = max(longest[name], cycles)
        never = each.kind in (Kind.MIN_RUN, Kind.MIN_REST)
        allowed = REACTION_TO_A_FAULT if in_fault else USUAL_REACTION + ramp_cycles(plant, each)
        if never or cycles > allowed:
            late.append(f"{each.start:%F %T} {each.key} {name}: {cycles} cycles, {each.worst:.3g}")
    return {
        "violations": len(log.violations),
        "longest_in_cycles": dict(sorted(longest.items())),
        "beyond_reaction_time": late,
        "load_hours_out_of_balance_during_faults": round(short_hours, 1),
    }


def growth(memory_mb):
    """The last sixth of the days against the sixth after the half, for daemon and worker."""
    sixth, half = len(memory_mb) // 6, len(memory_mb) // 2
    if not sixth:
        return []
    by_process = zip(*memory_mb, strict=True)
    return [round(mean(mb[-sixth:]) / mean(mb[half : half + sixth]), 3) for mb in by_process]


async def soak(arguments, folder):
    start, log = arguments.start, Log()
    end = start + timedelta(days=arguments.days)
    # By default Mosquitto may hold a message back for 40 ms, which is much of a cycle here.
    with mosquitto(folder, "allow_anonymous true", "set_tcp_nodelay true") as broker:
        site_file = write_site(arguments, folder, broker.port)
        config = load_config(site_file)
        early = start - timedelta(seconds=WARM_UP_SECONDS * arguments.speed)
        if arguments.paced:
            clock = PacedClock.create(folder / "clock.json", early, arguments.speed)
            clock.allow(start.timestamp() - 3600)
            process = paced_daemon(site_file, clock)
        else:
            clock = Clock.simulated(early, arguments.speed)
            simulated_clock.save(config.state_dir, clock)
            process = daemon(site_file, "--simulated-clock")
        async with (
            WatchedPlant(config, clock, until=end) as plant,
            process as tieline,
        ):
            await tieline.until_healthy()
            # Where the daemon starts slowly, the run begins and ends whole hours later.
            while clock.now() > start:
                start, end = start + timedelta(hours=1), end + timedelta(hours=1)
            plant.plant.require(end)
            plant.until = end
            keep_pace(clock, start - timedelta(hours=1))
            await asyncio.sleep((start - clock.now()).total_seconds() / clock.speed)
            plans_before = await tieline.metric("plans_total")
            await eventually(lambda: plant.plant.now > start + timedelta(minutes=5))
            cost_before = plant.bill.total
            async with asyncio.TaskGroup() as tasks:
                dice, third = random.Random(arguments.seed), start + (end - start) / 3
                trouble = make_trouble(plant, broker, tieline, log, dice, third)
                troubling = tasks.create_task(asyncio.sleep(0) if arguments.no_faults else trouble)
                await keep_log(plant, tieline, log, start, end)
                troubling.cancel()
            trouble.close()
            await eventually(lambda: plant.is_over)
            await asyncio.sleep(PERIOD)
            log.faults += stalls(plant, start)
            return {
                "days": arguments.days,
                "cycles": sum(poll >= start.timestamp() for poll in plant.polls),
                "plans": await tieline.metric("plans_total") - plans_before,
                "hours_with_a_new_plan": sum(start <= hour < end for hour in log.planned_hours),
                "cost": round(plant.bill.total - cost_before, 2),
                "faults": Counter(kind for _, _, kind in log.faults),
                **judge(plant, log),
                "memory_mb_by_day": log.memory_mb,
                "memory_growth": growth(log.memory_mb),
            }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site", nargs="?", type=Path, help="a site file without links")
    parser.add_argument("--start", type=datetime.fromisoformat, default="2026-04-01T00:00Z")
    parser.add_argument("--days", type=int, default=30)
    parser.add_argument("--speed", type=float, default=1800)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--paced", action="store_true", help="Slow the clock for a late plan.")
    parser.add_argument("--no-faults", action="store_true")
    with TemporaryDirectory() as folder:
        figures = asyncio.run(soak(parser.parse_args(), Path(folder)))
    print(json.dumps(figures, indent=1))
    grew = any(ratio > MOST_GROWTH for ratio in figures["memory_growth"])
    sys.exit(1 if figures["beyond_reaction_time"] or grew else 0)


if __name__ == "__main__":
    main()
