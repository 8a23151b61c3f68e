"""The daemon's figures and a back-test's, whose plant and bill share no equation with them."""

from datetime import timedelta

import numpy as np
import yaml
from pytest import approx

from tests.support.backtest import CHEAP_NIGHTS, FIRST, daily, prepare, site, write_site
from tests.support.recorded import assess_days, assessed_days, run_and_record
from tieline.savings.figures import total
from tieline.sim.backtest.strategy import Strategy

HOURS = np.arange(24)
COLUMNS = {
    "buy": daily(CHEAP_NIGHTS, 4),
    "sun": daily((90 - 3 * (HOURS - 12) ** 2).clip(min=0), 4),
    "works": daily(30 + 40 * ((HOURS > 7) & (HOURS < 16)) + 50 * (HOURS == 18), 4),
    "cop": daily(3 + (HOURS > 9), 4),
    "heat": daily(60 + 30 * (HOURS < 9), 4),
}
BATTERY = {"type": "battery", "capacity_kwh": 100, "charge_kw": 40, "discharge_kw": 40}
BATTERY |= {"upkeep_per_kwh": 0.01}
PV = {"type": "pv", "rated_kw": 100, "forecast": "$sun"}
PLANNING = {"horizon": {"length": "12h"}, "control": {"replan": "4h"}}


async def compared(path, days):
    """The back-test runs a day longer, since its controller never meters its very last step."""
    backtest = prepare(path, days + 1)
    runs = run_and_record(backtest, [Strategy.PASSIVE]).runs
    config = backtest.inputs.config
    assessed = await assess_days(config, FIRST + timedelta(days))
    costs = (runs[strategy].daily_costs[:days] for strategy in (Strategy.TIELINE, Strategy.PASSIVE))
    return config, list(assessed.values()), *costs


async def test_site_with_heat_and_a_demand_charge_agrees_and_its_export_replays(tmp_path, cli):
    pump = {"type": "heat_pump", "heat_kw": 60, "cop": "$cop"}
    boiler = {"type": "boiler", "heat_kw": 100, "efficiency": 0.9}
    loads = {"electric": "$works", "heat": "$heat"}
    sites = {"a": site(loads, battery=BATTERY, roof=PV, pump=pump, boiler=boiler)}
    sites["a"]["inverters"] = {"hybrid": {"ac_kw": 100, "devices": ["battery", "roof"]}}
    tariff = {"buy": "$buy", "sell": 0.05, "demand_charge_per_kw": 2, "fixed_per_day": 1}
    path = write_site(tmp_path, sites, COLUMNS, tariff=tariff, **PLANNING)
    _, days, realised, passive = await compared(path, 2)
    assert [day.cost for day in days] == approx(realised, abs=0.01)
    assert [day.passive_cost for day in days] == approx(passive, abs=0.01)
    whole = total(days)
    assert whole.saving - whole.stored_saving == approx(sum(passive - realised), abs=0.02)
    assert min(whole.energy_saving, whole.peak_saving) > 5

    assert cli("export", path, "--to", "2025-06-04", "--csv", tmp_path / "out.csv").status == 0
    document = yaml.safe_load(path.read_text())

    def exported(name):
        return {"history": {"file": "out.csv", "column": f"a/{name}_kw"}}

    document["sites"]["a"]["loads"] = {name: exported(f"{name}_load") for name in loads}
    document["sites"]["a"]["devices"]["roof"] = {"type": "pv", "rated_kw": 100, **exported("roof")}
    path.write_text(yaml.safe_dump(document | {"control": {"replan": "12h"}}))
    replayed = prepare(path, 2).run([Strategy.PASSIVE]).runs[Strategy.PASSIVE]
    assert replayed.daily_costs == approx(passive, abs=0.01)


async def test_tied_sites_with_a_chp_unit_agree_and_split_their_saving_as_the_ledger_does(tmp_path):
    engine = {"type": "chp", "electric_kw": 30, "electric_efficiency": 0.3, "heat_efficiency": 0.5}
    engine |= {"min_load_kw": 10, "start_cost": 2, "initial_kw": 30}
    boiler = {"type": "boiler", "heat_kw": 100, "efficiency": 0.9}
    sites = {
        "farm": site({"electric": 5}, roof=PV),
        "mill": site({"electric": "$works", "heat": "$heat"}, engine=engine, boiler=boiler),
    }
    ties = [{"between": ["farm", "mill"], "limit_kw": 200, "fee_per_kwh": 0.02}]
    tariff = {"buy": {"spot": "$buy", "fee_per_kwh": 0.04}, "sell": 0.05, "demand_charge_per_kw": 2}
    path = write_site(tmp_path, sites, COLUMNS, tariff=tariff, ties=ties, **PLANNING)
    config, (day,), realised, passive = await compared(path, 1)
    assert (day.cost, day.passive_cost) == approx((*realised, *passive), abs=0.02)
    # With nothing to store or shift, sharing is all that there is to gain.
    assert day.sharing_saving == approx(day.saving, rel=0.01)
    assert min(assessed_days(config, name)[FIRST].sharing_saving for name in sites) > 5
