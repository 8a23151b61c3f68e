import numpy as np
from pytest import approx

from tests.support.backtest import CHEAP_NIGHTS, backtest, daily, site, write_site
from tests.support.plant import START, config, engine, store
from tieline.cli.views.backtest import cautions
from tieline.config.equipment import Key
from tieline.optimizer.planner import Planner, PlanningError
from tieline.sim.backtest.stepping_plant import RampCheck, stepping_plant
from tieline.sim.backtest.strategy import Strategy
from tieline.sim.plant import Kind


def broken(run):
    return {(each["kind"], each["name"]): each["count"] for each in run["violations"]}


def test_load_that_cannot_be_served_and_limits_that_cannot_be_kept_are_counted(tmp_path):
    loads = {"electric": {"history": "$electric"}, "heat": {"history": "$heat"}}
    boiler = {"type": "boiler", "heat_kw": 50, "efficiency": 1}
    columns = {"electric": daily([10] * 11 + [130], 2), "heat": [40] * 20 + [80] * 2 + [40] * 2}
    path = write_site(tmp_path, {"a": site(loads, {"import_kw": 100}, boiler=boiler)}, columns)
    document = backtest(path)
    assert document["unserved_kwh"] == approx(60)
    assert broken(document) == {("import", "grid"): 2, ("unserved", "heat_load"): 1}
    assert document["limit_violations"] == 3
    sizes = [(each["longest_seconds"], each["worst"]) for each in document["violations"]]
    assert sizes == [approx((3600, 30)), approx((7200, 30))]
    assert "Unserved load is in no cost, which flatters: Tieline." in " ".join(cautions(document))


def test_a_tank_that_is_emptied_to_the_last_drop_leaves_no_load_unserved(tmp_path):
    devices = {
        "pump": {"type": "heat_pump", "heat_kw": 100, "cop": 3},
        "tank": store("heat_store", capacity_kwh=70, discharge_efficiency=0.93),
    }
    prices = {"buy": daily([0.1, 0.1, 0.5, 0.3], 6)}
    sites = {"a": site({"heat": 47}, **devices)}
    path = write_site(tmp_path, sites, prices, tariff={"buy": "$buy", "sell": 0})
    document = backtest(path, [Strategy.PERFECT])
    assert broken(document) == broken(document["comparisons"]["perfect"]) == {}


def test_control_meets_loads_that_no_forecast_saw_and_stores_stop_at_their_limits(tmp_path):
    chance = np.random.default_rng(1)
    columns = {name: chance.uniform(0, 100, 48) for name in ("electric", "heat", "sun")}
    soc_limits = {"min_soc": 0.2, "max_soc": 0.8, "loss_per_hour": 0.02}
    devices = {
        "roof": {"type": "pv", "rated_kw": 100, "history": "$sun"},
        "pump": {"type": "heat_pump", "heat_kw": 100, "cop": 3},
        "battery": store(**soc_limits),
        "tank": store("heat_store", **soc_limits),
    }
    loads = {"electric": {"history": "$electric"}, "heat": {"history": "$heat"}}
    sites = {"a": site(loads, {"import_kw": 140, "export_kw": 5}, **devices)}
    columns["buy"] = daily(CHEAP_NIGHTS, 2)
    path = write_site(tmp_path, sites, columns, tariff={"buy": "$buy", "sell": 0.05})
    document = backtest(path, [Strategy.RULES], days=2)
    for run in (document, document["comparisons"]["rules"]):
        assert (broken(run), run["unserved_kwh"]) == ({}, 0)


def test_a_curtailed_generator_finds_its_way_back_up(tmp_path):
    wind = {"type": "wind", "rated_kw": 100, "history": 100, "forecast": 100}
    sites = {"a": site({"electric": {"history": "$load"}}, {"export_kw": 0}, wind=wind)}
    document = backtest(write_site(tmp_path, sites, {"load": daily([5, 95], 12)}))
    assert document["curtailed_kwh"] == approx(12 * 100, abs=0.1)
    assert (document["realised_cost"], document["limit_violations"]) == approx((0, 0), abs=0.01)


def test_a_chp_unit_ramps_by_the_minute_and_keeps_its_run_times(tmp_path):
    unit = engine(min_load_kw=40, ramp_kw_per_min=2, min_run="90min", min_rest="2h", start_cost=1)
    prices = {"buy": [0.05] * 8 + [0.5] * 8 + [0.05] * 8}
    sites = {"a": site({"electric": 100}, engine=unit)}
    document = backtest(write_site(tmp_path, sites, prices, tariff={"buy": "$buy", "sell": 0}))
    assert broken(document) == {}
    assert document["costs"]["starts"] == 1
    # Half an hour each way lacks or adds 15 kWh, of the 800 in the dear hours.
    assert 785 <= document["costs"]["gas"] / 0.05 * 0.4 <= 900
    assert document["costs"]["bought"] < 16 * 100 * 0.05 + 16 * 0.5


def test_a_chp_unit_that_outruns_its_ramp_is_recorded():
    plant_config = config({"a": site({}, engine=engine(ramp_kw_per_min=10))})
    plant = stepping_plant(plant_config, lambda key: 0.0, START.timestamp())
    ramps, key = RampCheck(plant_config, plant), Key("a", "engine")
    plant.command(key, 11)
    assert ramps.check()
    assert plant.record.counts == {(Kind.RAMP, key): 1}


def test_a_failed_plan_is_counted_and_the_one_before_stays(tmp_path, monkeypatch):
    dispatch, plans = Planner.dispatch, []

    def only_once(planner, problem):
        if plans:
            raise PlanningError("no plan")
        plans.append(dispatch(planner, problem))
        return plans[0]

    monkeypatch.setattr(Planner, "dispatch", only_once)
    sites = {"a": site({"electric": 10}, battery=store(initial_soc=0))}
    path = write_site(tmp_path, sites, {"buy": CHEAP_NIGHTS}, tariff={"buy": "$buy", "sell": 0})
    document = backtest(path)
    assert (document["replans"], document["failed_plans"]) == (1, 23)
    assert document["realised_cost"] == approx(40, abs=0.01)
