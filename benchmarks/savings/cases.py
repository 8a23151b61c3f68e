"""Factories, houses and CHP sites. The profiles are SimBench's; plant and tariffs are assumed."""

from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import yaml

from benchmarks.savings.simbench import START, ZONE

HEAT_PUMPS = ("Air_Alternative_1", "Air_Parallel_1", "Air_Semi-Parallel_1", "Soil_Alternative_1")
"""SimBench has no heat loads, so the use of its heat pumps stands in for one."""


@dataclass(frozen=True)
class Case:
    """One site on one tariff."""

    kind: str
    load: str
    pv: str | None
    is_time_of_use: bool

    @property
    def name(self) -> str:
        return f"{self.kind}-{'tou' if self.is_time_of_use else 'flat'}"


CASES = (
    Case("factory", "G1-A", "PV5", False),
    Case("factory", "G4-B", "PV8", True),
    Case("house", "H0-B", "PV6", False),
    Case("house", "H0-C", "PV7", True),
    Case("chp", "G3-M", None, False),
    Case("chp", "G0-A", None, True),
)
PROFILES = {*HEAT_PUMPS, *(name for case in CASES for name in (case.load, case.pv) if name)}


def write_case(case: Case, profiles: dict[str, np.ndarray], folder: Path) -> Path:
    """Its site file, beside a year of series."""
    document, columns = _BUILDERS[case.kind](case, profiles)
    folder.mkdir(parents=True, exist_ok=True)
    lines = [",".join(["time", *columns])]
    for index, row in enumerate(np.column_stack(list(columns.values())).tolist()):
        time = datetime.fromtimestamp(START + 900 * index, UTC)
        lines.append(",".join([f"{time:%Y-%m-%dT%H:%MZ}", *(f"{kw:.3f}" for kw in row)]))
    (folder / "series.csv").write_text("\n".join(lines) + "\n")
    (folder / "site.yaml").write_text(
        yaml.safe_dump({"timezone": ZONE.key, **document}, sort_keys=False)
    )
    return folder / "site.yaml"


def _factory(case, profiles):
    devices = {"roof": _pv(300), "battery": _store("battery", 300, 150, upkeep_per_kwh=0.01)}
    document = {
        "horizon": {"step": "15min"},
        "tariff": {"buy": _price(case, 0.20), "sell": 0.06, "demand_charge_per_kw": 12},
        "sites": _site(800, ["electric"], devices),
    }
    return document, {"electric_kw": 500 * profiles[case.load], "pv_kw": 300 * profiles[case.pv]}


def _house(case, profiles):
    devices = {"roof": _pv(8), "battery": _store("battery", 10, 5, upkeep_per_kwh=0.01)}
    document = {
        "horizon": {"step": "15min"},
        "tariff": {"buy": _price(case, 0.32), "sell": 0.08},
        "sites": _site(30, ["electric"], devices),
    }
    load_kw = _with_mean(profiles[case.load], 4500 / 8784)
    return document, {"electric_kw": load_kw, "pv_kw": 8 * profiles[case.pv]}


def _chp(case, profiles):
    engine = {"type": "chp", "electric_kw": 200, "min_load_kw": 100, "upkeep_per_kwh": 0.02}
    engine |= {"electric_efficiency": 0.36, "heat_efficiency": 0.5}
    engine |= {"start_cost": 15, "min_run": "3h", "min_rest": "2h"}
    pumps = np.convolve(sum(profiles[name] for name in HEAT_PUMPS), np.ones(12) / 12, "same")
    heat_kw = 40 + _with_mean(pumps, 110)
    devices = {
        "engine": engine,
        "boiler": {"type": "boiler", "heat_kw": float(np.ceil(heat_kw.max())), "efficiency": 0.92},
        "tank": _store("heat_store", 1200, 400, loss_per_hour=0.002),
    }
    document = {
        "tariff": {"buy": _price(case, 0.20), "sell": 0.06},
        "gas": {"price_per_m3": 0.6, "kwh_per_m3": 10},
        "sites": _site(800, ["electric", "heat"], devices),
    }
    return document, {"electric_kw": 500 * profiles[case.load], "heat_kw": heat_kw}


_BUILDERS = {"factory": _factory, "house": _house, "chp": _chp}


def _price(case, usual):
    if not case.is_time_of_use:
        return usual
    day = {"hours": "7-21", "price_per_kwh": round(1.2 * usual, 3)}
    return {"time_of_use": [day, {"price_per_kwh": round(0.7 * usual, 3)}]}


def _site(grid_kw, carriers, devices):
    loads = {carrier: _history(f"{carrier}_kw") for carrier in carriers}
    grid = {"import_kw": grid_kw, "export_kw": grid_kw}
    return {"site": {"grid": grid, "loads": loads, "devices": devices}}


def _pv(rated_kw):
    return {"type": "pv", "rated_kw": rated_kw, **_history("pv_kw")}


def _store(kind, kwh, kw, **keys):
    """Empty at first, so that no saving comes from energy that nobody paid for."""
    levels = {"min_soc": 0.1, "max_soc": 0.9, "initial_soc": 0.1}
    return {"type": kind, "capacity_kwh": kwh, "charge_kw": kw, "discharge_kw": kw} | levels | keys


def _history(column):
    return {"history": {"file": "series.csv", "column": column}}


def _with_mean(profile, mean_kw):
    return profile * mean_kw / profile.mean()
