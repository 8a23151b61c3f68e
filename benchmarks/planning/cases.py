"""The synthetic cases, and the variants of them that are timed."""

import resource
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.planning.timing import Timing, timed
from tieline.config.devices import Chp
from tieline.config.load import load_config
from tieline.optimizer.asset_state import ShiftableLoadState, StorageState
from tieline.optimizer.plan import Plan
from tieline.optimizer.planner import Planner
from tieline.optimizer.problem import Problem, SiteState
from tieline.planning import Inputs, LiveData

FOLDER = Path(__file__).parents[1] / "cases"
START = datetime.fromisoformat("2026-05-12T00:00+08:00")
BEST_KNOWN = {"three-microgrids": 30916.48, "quarter-hours": 27953.71, "thirty-sites": 300907.33}


def load(name: str) -> Problem:
    return Inputs.load(load_config(FOLDER / name / "site.yaml")).problem(START)


def cold(problem: Problem, method: str = "dual") -> tuple[Timing, float, float]:
    """A new planner's first plan: its time, its gap, and the process's peak memory in MB."""
    plans = []

    def plan() -> float:
        plans.append(Planner().plan(problem, method))
        return plans[0].total_cost

    return timed(plan), plans[0].gap, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def with_commitment(problem: Problem) -> Problem:
    """Each turbine gets a minimum load, a start cost, minimum times and a ramp."""

    def switched(device):
        if not isinstance(device, Chp):
            return device
        rules = {
            "min_load_kw": 0.4 * device.electric_kw,
            "start_cost": 0.1 * device.electric_kw,
            "min_run": timedelta(hours=3),
            "min_rest": timedelta(hours=2),
            "ramp_kw_per_min": device.electric_kw / 120,
        }
        return device.model_copy(update=rules)

    sites = {}
    for name, part in problem.sites.items():
        devices = {label: switched(device) for label, device in part.site.devices.items()}
        sites[name] = replace(part, site=part.site.model_copy(update={"devices": devices}))
    return replace(problem, sites=sites)


def replans(name: str, hours: int) -> Iterator[Timing]:
    """Hourly re-plans as the daemon makes them, each from where the last one led."""
    with TemporaryDirectory() as folder:
        inputs = Inputs.load(load_config(_two_days(FOLDER / name, Path(folder))), watch=False)
    planner, states = Planner(), {}

    def replan(at: datetime) -> float:
        plan = planner.plan(inputs.problem(at, LiveData(states)))
        states.update(_after_first_step(plan))
        return plan.total_cost

    replan(START)
    for hour in range(1, hours + 1):
        yield timed(replan, START + timedelta(hours=hour))


def _two_days(case: Path, copy: Path) -> Path:
    for path in case.iterdir():
        text = path.read_text()
        if path.suffix == ".csv":
            text += text.partition("\n")[2].replace("2026-05-12", "2026-05-13")
        (copy / path.name).write_text(text)
    return copy / "site.yaml"


def _after_first_step(plan: Plan) -> Iterator[tuple[str, SiteState]]:
    for name, site in plan.sites.items():
        owed = plan.problem.sites[name].state.asset("flex", ShiftableLoadState()).shifted_kwh
        stores = {
            label: StorageState(part.soc[0, 0])
            for label, part in site.devices.items()
            if part.soc is not None
        }
        flex = ShiftableLoadState(owed + site.devices["flex"].power_kw[0, 0])
        yield name, SiteState({**stores, "flex": flex})
