"""Runs in the peers' environment: EMHASS re-solves one house for each day given on stdin."""

import asyncio
import json
import logging
import sys
from pathlib import Path

import emhass
import numpy as np
import pandas as pd
from emhass import utils
from emhass.optimization import Optimization

from benchmarks.planning.timing import mean, timed


async def optimizer(battery, grid_kw) -> Optimization:
    """Its own defaults, but for the plant, and for leave to sell from the battery."""
    data, log = Path(emhass.__file__).parent / "data", logging.getLogger("emhass")
    paths = {"associations_path": data / "associations.csv", "data_path": data, "root_path": data}
    config = await utils.build_config(paths, log, data / "config_defaults.json")
    config |= {
        "optimization_time_step": 15,
        "number_of_deferrable_loads": 0,
        "set_use_pv": True,
        "set_use_battery": True,
        "set_nodischarge_to_grid": False,
        "compute_curtailment": True,
        "maximum_power_from_grid": 1000 * grid_kw,
        "maximum_power_to_grid": 1000 * grid_kw,
        "battery_nominal_energy_capacity": 1000 * battery["capacity_kwh"],
        "battery_charge_power_max": 1000 * battery["charge_kw"],
        "battery_discharge_power_max": 1000 * battery["discharge_kw"],
        "battery_charge_efficiency": battery["charge_efficiency"],
        "battery_discharge_efficiency": battery["discharge_efficiency"],
        "battery_minimum_state_of_charge": battery["min_soc"],
        "battery_maximum_state_of_charge": battery["max_soc"],
    }
    params = await utils.build_params(paths, {"time_zone": "UTC"}, config, log)
    parts = utils.get_yaml_parse(params, log)
    return Optimization(*parts, "buy", "sell", "profit", paths, log, num_timesteps=96)


def solve(model, table, soc) -> float:
    result = model.perform_dayahead_forecast_optim(table, table["pv"], table["load"], soc, soc)
    if model.optim_status != "Optimal":
        raise RuntimeError(f"EMHASS ended as {model.optim_status}")
    grid_kw = result["P_grid"].to_numpy() / 1000
    return np.where(grid_kw > 0, table["buy"], table["sell"]) @ grid_kw / 4


def main() -> None:
    task = json.load(sys.stdin)
    model = asyncio.run(optimizer(task["battery"], task["grid_kw"]))
    timings = []
    for day in task["days"]:
        columns = {"buy": day["buy"], "sell": day["sell"]}
        columns |= {name: 1000 * np.array(day[f"{name}_kw"]) for name in ("pv", "load")}
        times = pd.date_range(day["start"], periods=96, freq="15min")
        timings.append(timed(solve, model, pd.DataFrame(columns, times), day["soc"]))
    print(json.dumps(mean(timings[1:])))


if __name__ == "__main__":
    main()
