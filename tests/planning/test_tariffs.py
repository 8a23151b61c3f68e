import numpy as np
import pytest
from pytest import approx

from tests.support.inputs import load_inputs, local, plant, write_table
from tieline.errors import InputError


def table(*rows, **more):
    return {"time_of_use": [{"price_per_kwh": price, **when} for price, when in rows], **more}


PAPER = table(
    (0.17, {"hours": ["0-7", "22-24"]}),
    (0.49, {"hours": ["7-11", "14-18"]}),
    (0.83, {"hours": ["11-14", "18-22"]}),
)


def test_the_papers_table_gives_its_prices_by_local_hour(tmp_path):
    buy = plant(load_inputs(tmp_path, buy=PAPER), local("2026-05-12")).buy
    assert (
        buy.tolist() == [0.17] * 7 + [0.49] * 4 + [0.83] * 3 + [0.49] * 4 + [0.83] * 4 + [0.17] * 2
    )


@pytest.mark.parametrize(("day", "valley_hours"), [("2026-03-29", 6), ("2026-10-25", 8)])
def test_the_table_follows_the_clock_when_it_changes(tmp_path, day, valley_hours):
    buy = plant(load_inputs(tmp_path, buy=PAPER), local(day)).buy
    assert buy[: valley_hours + 1].tolist() == [0.17] * valley_hours + [0.49]


@pytest.mark.parametrize(
    ("time", "price"),
    [
        ("2026-01-14T17:00", 0.5),
        ("2026-01-17T17:00", 0.1),
        ("2026-07-15T17:00", 0.3),
        ("2026-12-24T17:00", 0.1),
        ("2026-01-06T17:00", 0.1),
        ("2026-01-14T23:00", 0.2),
        ("2026-01-14T06:00", 0.25),
    ],
    ids=["winter", "weekend", "summer", "listed", "public holiday", "night", "half of each"],
)
def test_the_first_row_that_fits_the_month_day_and_hour_holds(tmp_path, time, price):
    buy = table(
        (0.1, {"days": ["Sat-Sun", "holiday"]}),
        (0.5, {"hours": "16-19", "days": "mon-fri", "months": "nov-March"}),
        (0.2, {"hours": "22:00-06:30"}),
        (0.3, {}),
        holidays=["2026-12-24", "DE-BY"],
    )
    assert plant(load_inputs(tmp_path, buy=buy), local(time)).buy[0] == approx(price)


def test_tax_applies_to_spot_network_charge_and_fee_together(tmp_path):
    at = local("2026-05-12")
    spot = write_table(tmp_path / "spot.csv", at, price=[-0.05] + [0.1] * 23)["price"]
    buy = table((0.02, {"hours": "0-6"}), (0.08, {}), spot=spot, fee_per_kwh=0.05, tax_fraction=0.2)
    inputs = load_inputs(tmp_path, buy=buy, sell={"spot": spot, "fee_per_kwh": -0.01})
    problem = inputs.problem(at)
    assert problem.sites["plant"].buy[[0, 1, 6]] == approx([0.024, 0.204, 0.276])
    assert problem.sites["plant"].sell[:2] == approx([-0.06, 0.09])
    assert np.array_equal(inputs.prices(problem.steps.edges)[0], problem.sites["plant"].buy)


def test_the_demand_charge_and_the_gas_price_reach_the_planner(tmp_path):
    tariff, gas = {"buy": 0.3, "demand_charge_per_kw": 12}, {"price_per_m3": 1, "kwh_per_m3": 10}
    problem = load_inputs(tmp_path, tariff=tariff, gas=gas).problem(local("2026-05-12"))
    (charge,) = problem.sites["plant"].peak_charges
    assert (charge.price_per_kw, problem.gas_price_per_kwh) == (12, 0.1)


@pytest.mark.parametrize(
    ("buy", "message"),
    [
        (table((0.1, {"hours": "0-22"})), "no price at 22:00 on a Monday in January"),
        (table((0.1, {"days": "mon-sun"}), holidays="DE"), "on a Holiday"),
        (table((0.1, {}), (0.2, {"hours": "7-9"})), "row 2 of time_of_use never holds"),
        (table((0.1, {"hours": "7-25"})), "write it like 7-11"),
        (table((0.1, {"hours": 7})), "write it like 7-11"),
        (table((0.1, {"hours": []})), "empty list"),
        (table((0.1, {"days": "weekend"})), "sat, mon-fri or holiday"),
        (table((0.1, {"months": 7})), "jul or nov-mar"),
        (table((0.1, {}), holidays="24.12."), "write a date like"),
        (table((0.1, {}), holidays="XX"), "no holidays are known for XX"),
        ({"fee_per_kwh": 0.1}, "add spot or time_of_use"),
        ({"spot": 0.1, "tax_fraction": 19}, "0.19"),
    ],
)
def test_a_wrong_tariff_is_refused_with_its_place_and_fix(tmp_path, buy, message):
    with pytest.raises(InputError) as refusal:
        load_inputs(tmp_path, buy=buy)
    (problem,) = refusal.value.problems
    assert "tariff.buy" in problem
    assert message in problem
