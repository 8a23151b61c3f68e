"""Load scenarios, and the reserve that is sized from the same errors."""

from datetime import timedelta

import numpy as np
import pytest
from pytest import approx

from tests.support.inputs import hourly, load_inputs, local, office, plant, sun, write_table
from tests.support.problems import storage
from tieline.cli.views.plan import reserve_sentences
from tieline.config.fields import Carrier
from tieline.optimizer.document import plan_document
from tieline.optimizer.planner import Planner
from tieline.planning import LiveData
from tieline.planning.reserve import margin
from tieline.planning.scenarios import PastErrors

MONDAY, DAYS = local("2026-06-08"), 35
START, HOURS = MONDAY - timedelta(DAYS), 24 * DAYS
BATTERY = storage(kwh=1000, kw=200, initial_soc=0.5)


def noisy_office(noise):
    """Only its working hours stray, by up to `noise`."""
    load = hourly(START, HOURS, office)
    return load + (load > 100) * np.random.default_rng(1).uniform(-noise, noise, HOURS)


def works(folder, load_kw, import_kw=1000, grid=None, devices=None, **columns):
    sources = write_table(folder / "data.csv", START, load=load_kw, **columns)
    return load_inputs(
        folder,
        load={"history": sources["load"]},
        devices={"battery": BATTERY}
        | {name: {"type": "pv", "history": sources[name]} for name in columns}
        | (devices or {}),
        site={"grid": {"import_kw": import_kw, "export_kw": 1000, **(grid or {})}},
    )


def test_load_scenarios_have_the_spread_of_the_like_hours_and_no_bias(tmp_path):
    inputs = works(tmp_path, noisy_office(60))
    site = plant(inputs, MONDAY)
    errors = site.load_errors_kw[Carrier.ELECTRIC]
    assert site.probabilities @ errors == approx(0, abs=1e-9)
    assert 20 < errors[:, 9:17].std() < 45
    assert abs(errors[:, :6]).max() < 2
    sunday = plant(inputs, MONDAY - timedelta(1)).load_errors_kw[Carrier.ELECTRIC]
    assert abs(sunday).max() < 15


def test_a_scenario_is_the_same_day_for_sun_and_load(tmp_path):
    clouds = np.repeat(np.random.default_rng(3).uniform(0.2, 1, DAYS), 24)
    roof = hourly(START, HOURS, sun) * clouds
    site = plant(works(tmp_path, 300 - roof, roof=roof), MONDAY)
    noon = site.available_kw["roof"][:, 13], site.load_errors_kw[Carrier.ELECTRIC][:, 13]
    assert np.corrcoef(*noon)[0, 1] < -0.7


def test_the_committed_step_has_one_load(tmp_path):
    site = plant(works(tmp_path, noisy_office(60)), MONDAY - timedelta(hours=60), LiveData())
    spread = np.ptp(site.scenario_load_kw(Carrier.ELECTRIC), axis=0)
    assert spread[0] == 0
    assert spread[1] > 20


def test_a_schedule_that_must_be_kept_is_made_for_the_expected_load(tmp_path):
    site = plant(works(tmp_path, noisy_office(60), grid={"exchange": "firm"}), MONDAY)
    assert len(site.probabilities) == 1


def test_ready_made_scenarios_get_no_load_errors_and_no_reserve(tmp_path):
    write_table(tmp_path / "sun.csv", MONDAY, dull=[0] * 24, bright=[50] * 24)
    roof = {"roof": {"type": "pv", "scenarios": {"file": "sun.csv"}}}
    site = plant(works(tmp_path, noisy_office(60), 350, devices=roof), MONDAY)
    assert (len(site.probabilities), site.load_errors_kw, site.reserves) == (2, {}, {})


def test_the_reserve_grows_with_the_sites_own_errors(tmp_path):
    calm, rough, wild = (
        plant(works(tmp_path, noisy_office(noise), 350), MONDAY).reserves for noise in (5, 30, 60)
    )
    assert calm == {}
    assert 0 < rough["battery"].soc.max() < wild["battery"].soc.max()
    assert wild["battery"].purpose == "import_limit"
    assert wild["battery"].soc[20:] == approx(0)


def test_the_margin_shrinks_as_more_days_are_seen():
    assert [margin(days, 1000) for days in (10, 100, 2000)] == approx([3, 1.5, 1])


@pytest.mark.parametrize(
    ("carrier", "producer", "store"),
    [
        ("heat", {"type": "heat_pump", "heat_kw": 350, "cop": 3}, "heat_store"),
        ("cooling", {"type": "electric_chiller", "cooling_kw": 350, "cop": 3}, "cold_store"),
    ],
)
def test_a_plan_fills_an_empty_store_to_its_reserve_and_says_why(
    tmp_path, carrier, producer, store
):
    history = write_table(tmp_path / "data.csv", START, load=noisy_office(40))["load"]
    devices = {"unit": producer, "tank": storage(store, 1000, 200, 0.9)}
    inputs = load_inputs(tmp_path, devices=devices, site={"loads": {carrier: {"history": history}}})
    plan = Planner().plan(inputs.problem(MONDAY, LiveData()))
    site = plan_document(plan)["sites"]["plant"]
    tank = site["devices"]["tank"]
    assert tank["reserve_for"] == carrier
    assert min(soc[7] for soc in tank["soc"]) >= tank["reserve_soc"][7] - 1e-6 > 0.05
    assert np.shape(site["loads_kw"][carrier]) == (24,)
    assert np.shape(site["load_scenarios_kw"][carrier]) == (10, 24)
    (sentence,) = reserve_sentences(plan, "plant", inputs.config.timezone)
    assert f"to supply {carrier} if" in sentence


def heat_reserve(folder, load_kw, firm_kw, min_run="0s"):
    """The highest state of charge that is kept, beside a CHP unit with 100 kW of heat."""
    history = write_table(folder / "data.csv", START, load=load_kw)["load"]
    unit = {"electric_kw": 100, "electric_efficiency": 0.4, "heat_efficiency": 0.4}
    devices = {
        "engine": {"type": "chp", **unit, "min_load_kw": 100, "min_run": min_run},
        "boiler": {"type": "boiler", "heat_kw": firm_kw - 100, "efficiency": 0.9},
        "tank": storage("heat_store", 1000, 500),
    }
    loads = {"loads": {"heat": {"history": history}}}
    gas = {"price_per_m3": 0.6, "kwh_per_m3": 10}
    reserves = plant(load_inputs(folder, devices=devices, site=loads, gas=gas), MONDAY).reserves
    return reserves["tank"].soc.max() if reserves else 0.0


def test_only_the_margin_of_a_heat_reserve_leaves_room_for_a_minimum_run(tmp_path):
    load = np.random.default_rng(1).uniform(0, 600, HOURS)
    load[-100] = 0
    assert heat_reserve(tmp_path, load, 600) > 0.8
    assert heat_reserve(tmp_path, load, 600, "3h") == approx(0.7)
    assert heat_reserve(tmp_path, load, 250, "3h") == approx(1)


def test_errors_from_harsher_weather_shrink_to_the_load_of_today():
    heat = Carrier.HEAT
    levels = {heat: np.array([800, 100, np.nan, 200])}
    errors = PastErrors(None, {heat: np.full((3, 1), 40.0)}, {}, 3, levels)
    assert errors.like_today_kw(heat, np.array([100.0]))[:, 0] == approx([10, 40, 40])
    assert errors.like_today_kw(heat, np.array([400.0]))[:, 0] == approx([20, 40, 40])
