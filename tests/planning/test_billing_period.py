"""A demand charge spans a month, and a plan one day."""

from datetime import timedelta

import numpy as np
from pytest import approx

from tests.support.inputs import load_inputs, local, plant, write_table
from tests.support.problems import storage
from tieline.optimizer.planner import Planner
from tieline.planning import LiveData
from tieline.planning.billing_period import holdable_kw
from tieline.planning.residual_load import PooledStorage
from tieline.planning.variants import billed_until

JUNE = local("2026-06-01")
CHEAP_NIGHTS = {"time_of_use": [{"hours": "0-8", "price_per_kwh": 0.1}, {"price_per_kwh": 0.3}]}


def works(folder, load, kwh=200, **tariff):
    tariff = {"buy": 0.2, "demand_charge_per_kw": 5} | tariff
    return load_inputs(
        folder, load=load, devices={"battery": storage(kwh=kwh, kw=100)}, tariff=tariff
    )


def with_peaks(folder, days=28, **tariff):
    """100 kW, with 260 kW from 10:00 to 14:00 three days ago, and 500 kW five weeks ago."""
    load = np.full((40, 24), 100.0)
    load[-3, 10:14], load[-35, 10:14] = 260, 500
    source = write_table(folder / "data.csv", JUNE - timedelta(days), load=load[-days:].ravel())
    return works(folder, {"history": source["load"]}, **tariff)


def starting_kw(inputs):
    return plant(inputs, JUNE, LiveData()).peak_charges[0].paid_kw


def peak_kw(problem):
    return Planner().dispatch(problem).sites["plant"].grid_kw.max()


def test_a_threshold_is_bound_by_power_by_energy_or_by_refilling():
    days = np.full((3, 24), 100.0)
    days[0, 12], days[1, 8:16] = 400, 200
    held = holdable_kw(days, PooledStorage({}, 200, 100, 100, 1, 1))
    assert held == approx([300, 175, 100], abs=0.05)


def test_a_month_starts_at_what_the_last_four_weeks_could_have_been_held_to(tmp_path):
    assert starting_kw(with_peaks(tmp_path, days=40)) == approx(210, abs=0.05)


def test_a_few_days_set_no_starting_peak(tmp_path):
    assert starting_kw(with_peaks(tmp_path, days=5)) == 0


def test_only_a_charges_own_hours_set_its_starting_peak(tmp_path):
    evenings = [{"price_per_kw": 5, "hours": "16-20"}]
    inputs = with_peaks(tmp_path, demand_charge_per_kw=0, demand_charges=evenings)
    assert starting_kw(inputs) == approx(50, abs=0.05)


def test_a_gain_that_repeats_is_worth_a_higher_peak_while_enough_days_are_left(tmp_path):
    """Charging at night gains 160 a day, and costs 500 once."""
    inputs = works(tmp_path, 100, kwh=800, buy=CHEAP_NIGHTS)
    first, late = (inputs.problem(JUNE + timedelta(day), LiveData()) for day in (0, 28))
    assert peak_kw(first) == approx(200)
    assert peak_kw(late) == approx(100)
    assert peak_kw(billed_until(first, JUNE.timestamp() + 2 * 86400)) == approx(100)


def test_import_beyond_an_ordinary_days_bears_the_whole_price(tmp_path):
    inputs = works(tmp_path, 100, kwh=800, buy=CHEAP_NIGHTS)
    charges = plant(inputs, JUNE, LiveData()).peak_charges
    assert [charge.paid_kw for charge in charges] == [0, 200]
    assert [charge.price_per_kw for charge in charges] == approx([5 / 30, 5 * 29 / 30])


def test_a_month_that_has_not_begun_has_its_own_peak_at_the_whole_price(tmp_path):
    inputs = works(tmp_path, 100, kwh=800, buy=CHEAP_NIGHTS)
    june = plant(inputs, JUNE - timedelta(hours=2), LiveData()).peak_charges[-1]
    assert (june.price_per_kw, june.paid_kw, june.counts.sum()) == (5, 0, 22)
