"""Each strategy keeps the plant's rules, and pays for heat at the hour's COP."""

from pytest import approx

from tests.support.backtest import CHEAP_NIGHTS, backtest, daily, site, write_site
from tests.support.problems import storage
from tieline.sim.backtest.strategy import Strategy

OTHERS = {"passive", "rules", "perfect"}


def runs(path):
    document = backtest(path, map(Strategy, OTHERS))
    return {**document["comparisons"], "tieline": {**document, "cost": document["realised_cost"]}}


def test_heat_costs_what_the_cop_of_its_hour_makes_it(tmp_path):
    pump = {"type": "heat_pump", "heat_kw": 40, "cop": "$cop"}
    plant = site({"electric": 0, "heat": 12}, pump=pump)
    for run in runs(write_site(tmp_path, {"a": plant}, {"cop": daily([2, 4] * 12, 2)})).values():
        assert (run["cost"], run["limit_violations"]) == approx((0.3 * 12 * (6 + 3), 0))


def test_a_hybrid_inverter_with_a_battery_barred_from_the_grid(tmp_path):
    rules = {"charge_from_grid": False, "discharge_to_grid": False, "taper": {"from_soc": 0.8}}
    roof = {"type": "pv", "rated_kw": 12, "forecast": "$sun"}
    plant = site({"electric": 2}, roof=roof, battery=storage(kwh=40, **rules))
    plant["inverters"] = {"hybrid": {"ac_kw": 5, "devices": ["roof", "battery"]}}
    columns = {"sun": daily([0] * 10 + [10] * 2 + [0] * 12, 2), "buy": daily(CHEAP_NIGHTS, 2)}
    found = runs(write_site(tmp_path, {"a": plant}, columns, tariff={"buy": "$buy", "sell": 0.05}))
    assert [run["limit_violations"] for run in found.values()] == [0] * 4
    # The inverter passes 5 of the 10 kW. With a battery, all 16 kWh to spare serve the evening.
    assert found["passive"]["cost"] == approx(1.2 + 32 * 0.3 - 6 * 0.05)
    assert found["perfect"]["cost"] == approx(1.2 + 16 * 0.3)
    assert found["tieline"]["cost"] == approx(found["perfect"]["cost"], abs=0.1)
