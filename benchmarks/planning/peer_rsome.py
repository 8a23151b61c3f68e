"""Runs in the peers' environment: RSOME builds and solves the relaxed site given on stdin."""

import json
import sys

import numpy as np
from rsome import E, dro, norm

from benchmarks.planning.timing import timed


def solve(site) -> float:
    """Hourly steps, firm exchange and one generator, with no either-or rule."""
    available, steps = np.array(site["available_kw"]), len(site["buy"])
    model = dro.Model(len(available))
    weather, ambiguity = model.rvar(steps), model.ambiguity()
    for scenario, row in enumerate(available):
        ambiguity[scenario].suppset(weather == row)
    moved = model.p - np.array(site["probabilities"])
    ambiguity.probset(
        norm(moved, 1) <= site["radius_l1"], norm(moved, np.inf) <= site["radius_linf"]
    )

    def decision(limit=None, adapts=True):
        variable = model.dvar(steps)
        for scenario in range(len(available) if adapts else 0):
            variable.adapt(scenario)
        bounded.append((variable, limit))
        return variable

    bounded, rules = [], []
    bought, sold = (decision(site[key], adapts=False) for key in ("import_kw", "export_kw"))
    excess, threshold = decision(adapts=False), model.dvar()
    pairs = [(decision(), decision() if "in_kw" in device else None) for device in site["devices"]]

    rules += [threshold >= 0, threshold + excess >= site["deviation"] * (bought + sold)]
    cost = np.array(site["buy"]) @ bought - np.array(site["sell"]) @ sold
    cost = cost + site["budget"] * threshold + excess.sum()
    supplies = {"electric": bought - sold, "heat": 0, "cooling": 0}
    for device, (out, back) in zip(site["devices"], pairs, strict=True):
        rules.append(out <= (weather if device["out_kw"] is None else np.array(device["out_kw"])))
        power, cost = out, cost + device["price"] * out.sum()
        if back is not None:
            power, cost = out - back, cost + device["price"] * back.sum()
            rules += [back <= np.array(device["in_kw"]), *time_coupling(device, out, back, steps)]
        for carrier, gain in device["yields"].items():
            supplies[carrier] = supplies[carrier] + gain * power
    rules += [supplies[carrier] == np.array(load) for carrier, load in site["loads_kw"].items()]
    rules += [variable >= 0 for variable, _ in bounded]
    rules += [variable <= limit for variable, limit in bounded if limit is not None]
    model.minsup(E(cost), ambiguity)
    model.st(rules)
    model.solve(display=False)
    return model.get()


def time_coupling(device, out, back, steps):
    """The range and the final energy of storage, or a shiftable load's zero sum."""
    if "efficiencies" not in device:
        return [(out - back).sum() == 0]
    into, out_of = device["efficiencies"]
    gained = into * back - (1 / out_of) * out
    energy = np.tril(np.ones((steps, steps))) @ gained
    return [energy >= device["room_kwh"][0], energy <= device["room_kwh"][1], gained.sum() == 0]


if __name__ == "__main__":
    task = json.load(sys.stdin)
    print(json.dumps(min(timed(solve, task) for _ in range(5))))
