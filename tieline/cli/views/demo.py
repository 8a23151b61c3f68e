"""The demo's console output."""

import asyncio
import sys
import time
from datetime import timedelta
from math import inf
from typing import Any

from tieline.cli.output import DisplayTable, show
from tieline.config import token
from tieline.config.devices import Storage
from tieline.config.equipment import grid_key
from tieline.errors import TielineError
from tieline.sim.broker import HOW_TO_GET_ONE
from tieline.sim.demo import SPEED, Demo, running_demo
from tieline.sim.owners import SHARED_PREFIX
from tieline.sim.plant.network import route
from tieline.sim.simulation import Simulation
from tieline.sim.stopping import Stop

_ROW_EVERY = timedelta(minutes=15)
_HEADER_EVERY = 24
_FIRST_PLAN_SECONDS = 300.0
_WIDTH = 9


async def narrate(duration: timedelta | None, separate: bool) -> None:
    """Run the demo until it is stopped, or for a real time from its first plan."""
    stop = Stop()
    daemons = "a daemon for each" if separate else "the daemon"
    _say(f"Starting three made-up microgrids, a broker and {daemons}...")
    async with running_demo(separate) as demo:
        if (plan := await _first_plan(demo, stop)) is None:
            return
        _say("", *_directions(demo), "")
        show(_plan_table(plan))
        deadline = time.monotonic() + (inf if duration is None else duration.total_seconds())
        plans = await _follow(demo, stop, deadline)
    _say("", _closing_summary(demo.simulation, "each daemon" if separate else "the daemon", plans))


async def _first_plan(demo: Demo, stop: Stop) -> Any:
    """Separate daemons each know one site's part of it, once they have agreed."""
    deadline = time.monotonic() + _FIRST_PLAN_SECONDS
    while not stop.requested:
        plans = [await daemon.get("/api/plan") for daemon in demo.daemons]
        if all(plans) and (len(plans) == 1 or _have_agreed(plans)):
            return plans[0] | {"sites": {n: s for plan in plans for n, s in plan["sites"].items()}}
        if time.monotonic() > deadline:
            raise TielineError(
                f"the daemon made no plan:\n{demo.daemons[0].log.read_text()[-2000:]}"
            )
        await asyncio.sleep(0.1)
    return None


def _have_agreed(plans: list[Any]) -> bool:
    payments = [site["payment"] for plan in plans for site in plan["sites"].values()]
    return all(payments) and round(sum(payments), 2) == 0


async def _follow(demo: Demo, stop: Stop, deadline: float) -> int:
    """Print a row for each quarter-hour. Returns the number of plans."""
    simulation, rows, plans = demo.simulation, 0, 1
    while True:
        now = simulation.clock.now().timestamp()
        to_next_row = (-now % _ROW_EVERY.total_seconds()) / SPEED
        await stop.wait(lambda: simulation.is_over, min(to_next_row, deadline - time.monotonic()))
        statuses = [await daemon.get("/api/status") for daemon in demo.daemons]
        plans = max([plans, *(status["plans"] for status in statuses if status)])
        if stop.requested or simulation.is_over or time.monotonic() >= deadline:
            return plans
        simulation.catch_up()
        cells = {"time": f"{simulation.plant.now:%a %H:%M}", **_figures(simulation), "plans": plans}
        if rows % _HEADER_EVERY == 0:
            _say("", "In kW. A site is positive on import, and SoC is that of all storage.")
            _say(" ".join(f"{name:>{_WIDTH}}" for name in cells))
        _say(" ".join(f"{cell:>{_WIDTH}}" for cell in cells.values()))
        rows += 1


def _figures(simulation: Simulation) -> dict[str, str]:
    plant, config = simulation.plant, simulation.config
    drawn = {name: plant.read(grid_key(name))["power"] for name in config.sites}
    left = route({name: -kw for name, kw in drawn.items()}, config.ties).left
    storage = [
        (item.spec.capacity_kwh, plant.read(key)["soc"])
        for key, item in simulation.equipment.items()
        if isinstance(item.spec, Storage)
    ]
    mean_soc = sum(kwh * soc for kwh, soc in storage) / sum(kwh for kwh, _ in storage)
    return {
        **{name: f"{kw:+z,.0f}" for name, kw in drawn.items()},
        "shared": f"{sum(max(left[name] + kw, 0) for name, kw in drawn.items()):,.0f}",
        "grid": f"{sum(drawn.values()):+z,.0f}",
        "SoC": f"{mean_soc:.0%}",
    }


def _directions(demo: Demo) -> list[str]:
    links = [item.spec for item in demo.simulation.equipment.values()]
    on_modbus, on_mqtt = sum(bool(e.modbus) for e in links), sum(bool(e.mqtt) for e in links)
    if demo.broker is None:
        devices = f"{on_modbus} simulated devices on Modbus. To add MQTT, {HOW_TO_GET_ONE}"
        setpoints = []
    else:
        devices = (
            f"{on_modbus} simulated devices on Modbus and {on_mqtt} on MQTT ({demo.broker.name})"
        )
        setpoints = [f"  Setpoints  mosquitto_sub -p {demo.broker.port} -v -t 'tieline/#'"]
        if len(demo.daemons) > 1:
            setpoints = [f"  Talks      mosquitto_sub -p {demo.broker.port} -t '{SHARED_PREFIX}/#'"]
    return [
        f"Tieline is controlling {devices}.",
        f"An hour passes in {3600 // SPEED} seconds. Ctrl-C ends the demo.",
        "",
        *(f"  Live page  {daemon.url}/" for daemon in demo.daemons),
        *(f"  Token      {d.state_dir / token.FILE} (for overrides)" for d in demo.daemons),
        *(f"  Metrics    {daemon.url}/metrics" for daemon in demo.daemons),
        *setpoints,
        *(f"  Site file  {daemon.site_file}" for daemon in demo.daemons),
        *(f"  Log        {daemon.log}" for daemon in demo.daemons),
    ]


def _plan_table(plan: dict[str, Any]) -> DisplayTable:
    figures = {
        name: [
            alone := site["standalone_cost"],
            net := site["net_cost"],
            alone - net,
            site["payment"],
        ]
        for name, site in plan["sites"].items()
    }
    return DisplayTable(
        f"Planned cost of the next 24 hours, in {plan['currency']}",
        ["Site", "Alone", "Sharing", "Saves", "Pays neighbours"],
        [[name, *row] for name, row in figures.items()],
        ["All", *map(sum, zip(*figures.values(), strict=True))],
        decimals=0,
    )


def _closing_summary(simulation: Simulation, who: str, plans: int) -> str:
    totals, bill = simulation.plant.record.totals(), simulation.bill
    hours = (totals.end - totals.start) / timedelta(hours=1)
    made = f"In {hours:.1f} simulated hours {who} made {plans} plan{'s' * (plans != 1)}"
    shared = f", and the sites shared {bill.shared_kwh:,.0f} kWh" if bill else ""
    return f"{made}{shared}. Everything has stopped."


def _say(*lines: str) -> None:
    sys.stdout.write("".join(f"{line}\n" for line in lines))
    sys.stdout.flush()
