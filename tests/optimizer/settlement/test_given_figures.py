"""Figures from a user that no payment may be worked out from."""

from math import nan

import pytest

from tieline.errors import InputError
from tieline.optimizer.settlement import Position
from tieline.optimizer.settlement.checks import checked_positions

BUYER = {"standalone_cost": 30, "cooperative_cost": -5, "bought_kwh": 100, "sold_kwh": 0}
SELLER = BUYER | {"bought_kwh": 0, "sold_kwh": 100}


def checked(**sites):
    return checked_positions(sites, "day.csv", {name: f"row {name}" for name in sites})


def test_negative_cost_and_a_day_without_trade_are_accepted():
    assert checked(a=BUYER, b=SELLER)["a"] == Position(30, -5, 100, 0)
    assert not checked(a=BUYER | {"bought_kwh": 0})["a"].trades


@pytest.mark.parametrize("value", [-1, nan, 1e12, "100", None])
def test_impossible_energy_is_refused_at_its_place(value):
    with pytest.raises(InputError, match="row b: sold_kwh is"):
        checked(a=BUYER, b=SELLER | {"sold_kwh": value})


@pytest.mark.parametrize("site", [BUYER, SELLER])
def test_trade_with_one_side_is_refused(site):
    with pytest.raises(InputError, match="each trade has two sides"):
        checked(a=site)
