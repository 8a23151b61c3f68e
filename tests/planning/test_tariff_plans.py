"""Plans under real tariffs, whose cost can be worked out by hand or is known from elsewhere."""

import csv
from datetime import UTC, datetime

import numpy as np
import pytest
from pytest import approx

from tests.support.inputs import load_inputs, local, write_table
from tests.support.needs import shared
from tests.support.problems import chp_unit, storage
from tests.support.tariffs import bill_of
from tieline.errors import InputError
from tieline.optimizer.planner import Planner
from tieline.optimizer.problem import SiteState
from tieline.planning import LiveData
from tieline.planning.schedule import gas_price_per_kwh, schedule_of

EVE = local("2026-05-31T22:00")
"""Two hours before a new month."""
FULL = {"battery": storage(kwh=50, kw=50, initial_soc=1, final_soc=0)}
GRID = {"import_kw": 1000, "export_kw": 1000}


@pytest.fixture(scope="module")
def planner():
    return Planner()


def hourly(folder, name, values, seconds=3600):
    return write_table(folder / f"{name}.csv", EVE, seconds, **{name: values})[name]


def inputs_for(folder, load, **keys):
    horizon = {"length": f"{len(load)}h"}
    return load_inputs(folder, load=hourly(folder, "load", load), horizon=horizon, **keys)


def charged(*charges):
    return {"buy": 0.0, "demand_charges": list(charges)}


def cost(planner, inputs):
    return sum(site.cost for site in planner.dispatch(inputs.problem(EVE)).sites.values())


@pytest.mark.parametrize(
    ("charge", "money"),
    [
        ({"hours": "23-24"}, 50),
        ({"hours": "23:45-24"}, 50),
        ({"days": "mon-fri"}, 0),
        ({"tiers": [{"above_kw": 120, "price_per_kw": 3}]}, 120 + 30 * 3),
    ],
)
def test_the_battery_shaves_the_peak_that_is_charged(planner, tmp_path, charge, money):
    tariff = charged({"price_per_kw": 1, **charge})
    inputs = inputs_for(tmp_path, [200, 100], devices=FULL, tariff=tariff)
    assert cost(planner, inputs) == approx(money)


@pytest.mark.parametrize(
    ("keys", "money"),
    [({}, 150), ({"period": "year"}, 0), ({"ratchet": {"fraction": 0.25, "months": 1}}, 50)],
)
def test_a_horizon_that_crosses_into_a_new_period_pays_for_its_peak(planner, tmp_path, keys, money):
    site = {"earlier_peaks": [{"at": "2026-05", "import_kw": 400}]}
    tariff = charged({"price_per_kw": 1, **keys})
    inputs = inputs_for(tmp_path, [300, 100, 200], devices=FULL, site=site, tariff=tariff)
    assert cost(planner, inputs) == approx(money)


def test_metered_peaks_reach_the_plan(tmp_path):
    tariff = charged({"price_per_kw": 1, "ratchet": {"fraction": 0.5, "months": 11}})
    live = LiveData(states={"plant": SiteState(peaks={"": {"2025-06": 900, "2026-05": 300}})})
    problem = inputs_for(tmp_path, [1, 1, 1], tariff=tariff).problem(EVE, live)
    charges = problem.sites["plant"].peak_charges
    assert [(c.paid_kw, c.counts.tolist()) for c in charges] == [(450, [1, 1, 0]), (150, [0, 0, 1])]


def test_a_sites_own_tariff_replaces_all_of_the_top_level_one(planner, tmp_path):
    site = {"grid": GRID, "loads": {"electric": 10}}
    sites = {"a": site, "b": site | {"tariff": {"buy": hourly(tmp_path, "buy", [0.3])}}}
    inputs = inputs_for(tmp_path, [0], sites=sites, tariff={"buy": 0.1, "demand_charge_per_kw": 2})
    plan = planner.dispatch(inputs.problem(EVE))
    assert {name: site.cost for name, site in plan.sites.items()} == approx({"a": 21, "b": 3})


def test_feed_in_is_void_for_just_the_time_of_negative_prices(tmp_path):
    market = hourly(tmp_path, "market", [-0.01, 0, 0.5, 0.5] + [-1] * 4 + [1] * 4, seconds=900)
    sell = {"fee_per_kwh": 0.08, "void_while_negative": market}
    inputs = inputs_for(tmp_path, [0, 0, 0], sell=sell)
    problem = inputs.problem(EVE)
    assert problem.sites["plant"].sell == approx([0.06, 0, 0.08])
    assert inputs.prices(problem.steps.edges)[1] == approx([0.06, 0, 0.08])


def test_an_unpublished_negative_price_is_not_foreseen(tmp_path):
    start = local("2026-05-31")
    market = write_table(tmp_path / "m.csv", start, m=[0.1] * 24 + [-0.1] * 24)["m"]
    sell = {"spot": 0.08, "void_while_negative": market | {"published_at": "13:00"}}
    inputs = load_inputs(tmp_path, sell=sell)
    before, after = (inputs.problem(local(f"2026-05-31T{hour}:00")) for hour in (12, 13))
    assert (before.sites["plant"].sell[-1], after.sites["plant"].sell[-1]) == (0.08, 0)
    assert (before.estimated_steps, after.estimated_steps) == (tuple(range(12, 24)), ())


def test_the_engine_runs_while_gas_is_cheap_and_control_learns_each_price(planner, tmp_path):
    gas = {"price_per_m3": hourly(tmp_path, "gas", [0.5, 2.0]), "kwh_per_m3": 10}
    devices = {"engine": chp_unit(electric_efficiency=0.5)}
    inputs = inputs_for(tmp_path, [10, 10], buy=0.25, devices=devices, gas=gas)
    plan = planner.dispatch(inputs.problem(EVE))
    assert plan.sites["plant"].cost == approx(1 + 2.5)
    targets = schedule_of(plan).targets
    assert [gas_price_per_kwh(inputs.config, target) for target in targets] == approx([0.05, 0.2])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"tariff": charged({"price_per_kw": 1, "hours": "7:10-9"})}, "by quarter-hour"),
        ({"tariff": charged({"price_per_kw": 1, "days": "holiday"})}, "list holidays"),
        ({"tariff": charged({"price_per_kw": 1, "months": "summer"})}, "like jul or nov-mar"),
        (
            {"tariff": charged({"price_per_kw": 2, "tiers": [{"above_kw": 5, "price_per_kw": 1}]})},
            "falls with the peak",
        ),
        ({"buy": {"spot": 0.3, "void_while_negative": 1}}, "move it to sell"),
        ({"sell": {"void_while_negative": 1}}, "it has no price"),
        ({"site": {"earlier_peaks": [{"at": "May", "import_kw": 1}]}}, "like 2026-05"),
        ({"gas": {"price_per_m3": -1, "kwh_per_m3": 10}}, "at least 0"),
    ],
)
def test_a_tariff_that_makes_no_sense_is_refused(tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        load_inputs(tmp_path, **keys)


@pytest.fixture(scope="module")
def der_vet():
    def table(name):
        with shared(f"references/der-vet/{name}.csv").open() as file:
            return list(csv.DictReader(file))

    return table("series"), table("simple_monthly_bill")


@pytest.mark.parametrize("month", range(1, 13))
def test_a_month_as_one_horizon_gives_the_bill_of_der_vet(planner, tmp_path, der_vet, month):
    hours, start = der_vet[0], datetime(2017, month, 1, tzinfo=UTC)
    rows = [row for row in hours if row["time"].startswith(f"2017-{month:02}")]
    columns = {name: [float(row[name]) for row in rows] for name in ("load_kw", "price")}
    series = write_table(tmp_path / "month.csv", start, **columns)
    out_kw = float(rows[-1]["battery_kw"])
    end_kwh = float(rows[-1]["stored_kwh"]) - (out_kw if out_kw > 0 else 0.91 * out_kw)
    socs = {
        "initial_soc": float(rows[0]["stored_kwh"]) / 11958,
        "final_soc": min(end_kwh / 11958, 1),
    }
    battery = storage(kwh=11958, kw=1993, charge_efficiency=0.91, **socs)
    inputs = load_inputs(
        tmp_path,
        load=series["load_kw"],
        devices={"battery": battery},
        site={"grid": {"import_kw": 20000, "export_kw": 0}},
        tariff={"buy": series["price"], "demand_charges": [{"price_per_kw": 7.016}]},
        timezone="UTC",
        horizon={"length": f"{len(rows)}h"},
        solver={"gap": 1e-6},
    )
    plan = planner.dispatch(inputs.problem(start)).sites["plant"]
    theirs = der_vet[1][month - 1]
    owed = float(theirs["Energy Charge ($)"]) + float(theirs["Demand Charge ($)"])
    assert plan.cost == approx(owed, abs=0.01)
    assert bill_of(inputs, start, np.repeat(plan.grid_kw[0], 4)).total == approx(owed, abs=0.01)
