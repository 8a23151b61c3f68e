"""The daemon's cycle time and memory: `python -m benchmarks.control`.

The cycle is timed by the daemon itself, with 200 devices on a 1 s period while its worker solves
one plan after another. The plant runs in this process, on the same cores.
"""

import argparse
import asyncio
import json
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil
import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.support.running import daemon
from tieline.clock import Clock
from tieline.config.load import load_config
from tieline.sim import demo
from tieline.sim.demo.data import write_data
from tieline.sim.demo.runner import running_demo
from tieline.sim.loopback_links import add_loopback_links
from tieline.sim.simulation import Simulation

COPIES = 10
"""Of the demo's three sites, which have 21 meters and devices between them."""


def write_large_site(folder):
    document = yaml.safe_load(Path(demo.__file__).with_name("site.yaml").read_text())
    sites, ties = document["sites"], document["ties"]
    document["sites"] = {f"{name}{n}": sites[name] for n in range(COPIES) for name in sites}
    document["ties"] = [
        {**tie, "between": [f"{name}{n}" for name in tie["between"]]}
        for n in range(COPIES)
        for tie in ties
    ] + [{"between": [f"farm{n}", f"clinic{n - 1}"], "limit_kw": 300} for n in range(1, COPIES)]
    document["horizon"]["step"] = "15min"
    write_data(
        folder / "data.csv", Clock().now().replace(hour=0, minute=0, second=0, microsecond=0)
    )
    (folder / "bare.yaml").write_text(json.dumps(document))
    return add_loopback_links(folder / "bare.yaml", folder, settings={"control": {"replan": "1s"}})


async def cycles_within(tieline):
    """The histogram of cycle times, by each bucket's upper end."""
    return {
        float(sample.labels["le"]): sample.value
        for family in text_string_to_metric_families((await tieline.get("/metrics"))[1])
        for sample in family.samples
        if sample.name == "tieline_cycle_duration_seconds_bucket"
    }


async def time_cycles(folder, seconds):
    site_file = write_large_site(folder)
    config = load_config(site_file)
    async with Simulation(config, Clock()) as plant, daemon(site_file) as tieline:
        await tieline.until_healthy()
        before, worker, began = await cycles_within(tieline), tieline.worker, time.monotonic()
        solving = worker.cpu_times().user
        await asyncio.sleep(seconds)
        counts = {end: n - before[end] for end, n in (await cycles_within(tieline)).items()}
        total = counts[float("inf")]
        return {
            "devices": sum(item.spec.is_linked for item in plant.equipment.values()),
            "cycles": total,
            "solver_busy": round(
                (worker.cpu_times().user - solving) / (time.monotonic() - began), 2
            ),
            "share_within_seconds": {end: round(n / total, 4) for end, n in counts.items()},
        }


async def weigh_demo(seconds):
    """The highest resident memory of the demo's daemon and of its worker."""
    async with running_demo():
        await asyncio.sleep(seconds)
        [parent] = [p for p in psutil.Process().children() if "--simulated-clock" in p.cmdline()]
        daemon_mb, worker_mb = map(peak_mb, (parent, *parent.children()))
    return {"daemon_mb": daemon_mb, "worker_mb": worker_mb, "together_mb": daemon_mb + worker_mb}


def peak_mb(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return round(int(status.split("VmHWM:")[1].split()[0]) * 1024 / 1e6)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=300)
    seconds = parser.parse_args().seconds
    with TemporaryDirectory() as folder:
        print(json.dumps(asyncio.run(time_cycles(Path(folder), seconds)), indent=1))
    print(json.dumps(asyncio.run(weigh_demo(max(seconds / 3, 20))), indent=1))


if __name__ == "__main__":
    main()
