"""The same work for the planner and for a peer, which lives in an environment of its own."""

import json
import subprocess
import venv
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from benchmarks.planning.timing import Timing, mean, timed
from tieline.config.devices import Renewable, ShiftableLoad, Storage
from tieline.config.fields import Carrier
from tieline.config.site import Site
from tieline.optimizer.asset_state import StorageState
from tieline.optimizer.costs import running_cost
from tieline.optimizer.model.assembly import ModelCache
from tieline.optimizer.model.site_data import Penalties, SiteData
from tieline.optimizer.plan import Method
from tieline.optimizer.planner import Planner
from tieline.optimizer.problem import Problem, SiteProblem, SiteState, Steps
from tieline.optimizer.solving.simplex import Simplex

ROOT = Path(__file__).parents[2]
ENVIRONMENT = ROOT / ".peers" / "venv"
PYTHON = ENVIRONMENT / "bin" / "python"
PEERS = ["emhass==0.18.7", "rsome==1.3.1"]
GRID_KW = 9
BATTERY = {
    "type": "battery",
    "capacity_kwh": 10,
    "charge_kw": 5,
    "discharge_kw": 5,
    "charge_efficiency": 0.95,
    "discharge_efficiency": 0.95,
    "min_soc": 0.1,
    "max_soc": 0.9,
}


def install() -> None:
    if not PYTHON.exists():
        venv.create(ENVIRONMENT, with_pip=True)
    subprocess.run([PYTHON, "-m", "pip", "install", "-qq", *PEERS], check=True)


def against_emhass() -> tuple[Timing, Timing]:
    """Mean times of 24 re-solves, a quarter-hour apart, each with a new forecast and state."""
    days = [_house_day(quarter) for quarter in range(25)]
    planner, problems = Planner(), [_house_problem(day) for day in days]
    ours = [timed(lambda p: planner.plan(p).total_cost, problem) for problem in problems]
    task = {"battery": BATTERY, "grid_kw": GRID_KW, "days": days}
    return mean(ours[1:]), _run_peer("peer_emhass", task)


def against_rsome(problem: Problem) -> tuple[Timing, Timing]:
    """The best of five cold solves of a single site's relaxation, model building included."""
    return min(timed(_relaxed, problem) for _ in range(5)), _run_peer("peer_rsome", _task(problem))


def _run_peer(module: str, task: dict) -> Timing:
    command = [PYTHON, "-m", f"benchmarks.planning.{module}"]
    text = json.dumps(task, default=np.ndarray.tolist)
    done = subprocess.run(
        command, input=text, cwd=ROOT, stdout=subprocess.PIPE, text=True, check=True
    )
    return Timing(*json.loads(done.stdout.splitlines()[-1]))


def _house_day(quarter: int) -> dict:
    rng, hours = np.random.default_rng(quarter), (quarter + np.arange(96)) / 4 % 24

    def peak(hour: float, width: float) -> np.ndarray:
        return np.exp(-(((hours - hour) / width) ** 2))

    spot = 0.09 + 0.05 * peak(8, 1.5) - 0.06 * peak(13, 3) + 0.13 * peak(19, 2)
    return {
        "start": (datetime(2026, 5, 12, tzinfo=UTC) + quarter * timedelta(minutes=15)).isoformat(),
        "buy": spot + 0.15,
        "sell": spot,
        "pv_kw": 6 * np.maximum(peak(13, 3.5) - 0.05, 0) * rng.uniform(0.85, 1.15, 96),
        "load_kw": (0.4 + peak(7, 1) + 2 * peak(19, 2)) * rng.uniform(0.85, 1.15, 96),
        "soc": rng.uniform(0.3, 0.6),
    }


def _house_problem(day: dict) -> Problem:
    grid = {"import_kw": GRID_KW, "export_kw": GRID_KW}
    house = SiteProblem(
        site=Site(grid=grid, devices={"roof": {"type": "pv"}, "battery": BATTERY}),
        buy=day["buy"],
        sell=day["sell"],
        loads_kw={Carrier.ELECTRIC: day["load_kw"]},
        available_kw={"roof": day["pv_kw"][None]},
        probabilities=np.ones(1),
        state=SiteState({"battery": StorageState(day["soc"])}),
    )
    return Problem(Steps(datetime.fromisoformat(day["start"]), 900, 96), {"house": house})


def _relaxed(problem: Problem) -> float:
    situations = [SiteData(problem, name, Penalties.of(problem)) for name in problem.sites]
    program = ModelCache().assembly(situations, Method.DUAL).program(situations)
    return Simplex(program).solve().objective


def _task(problem: Problem) -> dict:
    (site,) = problem.sites.values()
    (available,) = site.available_kw.values()
    return {
        "buy": site.buy,
        "sell": site.sell,
        "loads_kw": site.loads_kw,
        "available_kw": available,
        "probabilities": site.probabilities,
        "radius_l1": site.radius_l1,
        "radius_linf": site.radius_linf,
        "import_kw": site.site.grid.import_kw,
        "export_kw": site.site.grid.export_kw,
        "deviation": problem.price_uncertainty.deviation_per_kwh,
        "budget": problem.price_uncertainty.hours,
        "devices": [
            {"price": running_cost(device, problem.gas_price_per_kwh), "yields": device.yields}
            | _limits(device, site.load_kw(Carrier.ELECTRIC))
            for device in site.site.devices.values()
        ],
    }


def _limits(device, load_kw) -> dict:
    if isinstance(device, ShiftableLoad):
        return {"out_kw": device.out_fraction * load_kw, "in_kw": device.in_fraction * load_kw}
    if isinstance(device, Storage):
        room = np.array([device.min_soc, device.max_soc]) - device.initial_soc
        return {
            "out_kw": device.discharge_kw,
            "in_kw": device.charge_kw,
            "efficiencies": [device.charge_efficiency, device.discharge_efficiency],
            "room_kwh": room * device.capacity_kwh,
        }
    return {"out_kw": None if isinstance(device, Renewable) else device.range_kw[1]}
