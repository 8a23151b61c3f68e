import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from tieline.optimizer.settlement import Position, Rule, settle
from tieline.optimizer.settlement.admm import admm_ratios, sure_ratios
from tieline.optimizer.settlement.band import widest_band
from tieline.optimizer.settlement.crrd import PaymentRange, direct_ratios
from tieline.optimizer.settlement.rounding import currency_decimals, round_to_zero_sum


def site(saving, bought=0.0, sold=0.0):
    return Position(1000.0, 1000.0 - saving, bought, sold)


def random_positions(seed):
    """Sites of very unequal size that trade at random, each valuing energy differently."""
    random = np.random.default_rng(seed)
    count = random.integers(2, 12)
    sent = 10 ** random.uniform(0, 5, (count, count)) * (random.random((count, count)) < 0.4)
    np.fill_diagonal(sent, 0)
    sent[0, 1] += 1
    bought, sold = sent.sum(axis=0) * random.choice([1, 0.97]), sent.sum(axis=1)
    saving = bought * random.uniform(0.4, 0.9, count) - sold * random.uniform(0.1, 0.5, count)
    return {f"s{i}": site(saving[i], bought[i], sold[i]) for i in range(count)}


def test_a_buyer_and_a_seller_meet_in_the_middle_of_their_band():
    result = settle({"buyer": site(30, bought=100), "seller": site(-10, sold=100)})
    assert (result.price_min, result.price_max) == approx((0.1, 0.3))
    assert result.payments == {"buyer": 20, "seller": -20}
    assert result.rule is Rule.CRRD


def test_of_equally_wide_bands_the_middle_one_is_taken():
    hub = site(10, bought=100, sold=100)
    result = settle({"buyer": site(90, bought=100), "hub": hub, "seller": site(-10, sold=100)})
    assert (result.price_min, result.price_max) == approx((0.45, 0.55))


def test_the_band_starts_at_zero_when_the_seller_gains_by_giving():
    result = settle({"buyer": site(30, bought=100), "seller": site(5, sold=100)})
    assert (result.price_min, result.price_max) == approx((0, 0.3))


def test_without_a_band_the_gain_is_split_by_traded_energy():
    positions = {"keen": site(90, bought=100), "cool": site(10, bought=100)}
    result = settle(positions | {"seller": site(-60, sold=200)})
    assert (result.rule, result.price_min, result.price_max) == (Rule.TRADED_ENERGY, None, None)
    assert result.payments == {"keen": 80, "cool": 0, "seller": -80}


def test_a_band_that_losses_leave_unbounded_is_no_band():
    result = settle({"a": site(30, bought=95, sold=100), "b": site(10, bought=95, sold=100)})
    assert (result.rule, result.payments) == (Rule.TRADED_ENERGY, {"a": 10, "b": -10})


@pytest.mark.parametrize("saving", [10.004, 10, 9])
def test_with_no_gain_of_a_whole_cent_none_pays(saving):
    result = settle({"buyer": site(saving, bought=100), "seller": site(-10, sold=100)})
    assert (result.rule, result.payments) == (Rule.NO_GAIN, {"buyer": 0, "seller": 0})


def test_a_site_that_does_not_trade_pays_nothing_and_changes_nothing():
    traders = {"buyer": site(30, bought=100), "seller": site(-10, sold=100)}
    result = settle(traders | {"idle": site(-0.3, bought=1e-9)})
    assert result == replace(settle(traders), payments={"buyer": 20, "seller": -20, "idle": 0})


def test_no_site_gives_up_more_than_its_saving():
    claims = {"large": PaymentRange(-100, 0), "small": PaymentRange(-5, 5)}
    assert direct_ratios(claims) == approx({"large": 1, "small": 0.5})
    assert admm_ratios(claims) == approx({"large": 1, "small": 0.5})


@pytest.mark.parametrize("currency", ["EUR", "JPY", "KWD"])
def test_payments_sum_to_zero_with_no_site_worse_off(currency):
    decimals, rules = currency_decimals(currency), set()
    for seed in range(200):
        positions = random_positions(seed)
        result = settle(positions, decimals)
        rules.add(result.rule)
        units = [payment * 10**decimals for payment in result.payments.values()]
        assert units == approx(np.round(units), abs=1e-6, rel=0)
        assert np.round(units).sum() == 0
        if result.rule is not Rule.NO_GAIN:
            assert all(result.payments[n] <= p.saving + 1e-6 for n, p in positions.items())
        assert settle(dict(reversed(positions.items())), decimals) == result
    assert rules >= {Rule.CRRD, Rule.TRADED_ENERGY}


def test_the_band_is_as_wide_as_a_linear_programme_finds():
    for seed in range(150):
        traders = [p for p in random_positions(seed).values() if p.trades]
        rows, savings = [[-p.sold_kwh, p.bought_kwh] for p in traders], [p.saving for p in traders]
        best, band = linprog([1, -1], rows, savings), widest_band(traders)
        if best.status == 0 and best.fun < 0:
            assert band.high - band.low == approx(-best.fun)
            assert np.all(np.dot(rows, [band.low, band.high]) <= np.add(savings, 1e-6))
        else:
            assert band is None


def test_algorithm_1_gives_the_direct_payments_to_the_cent():
    for seed in range(200):
        positions = random_positions(seed)
        assert settle(positions, find_ratios=admm_ratios) == settle(positions)


def test_odd_cents_go_to_the_largest_remainders():
    assert round_to_zero_sum({"a": 0.334, "b": 0.333, "c": -0.667}, 2) == {
        "a": 34,
        "b": 33,
        "c": -67,
    }


def test_settling_loads_no_solver():
    code = "import sys, tieline.optimizer.document; print({'cvxpy', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_algorithm_1_agrees_with_the_direct_payments_on_stakes_from_a_cent_to_ten_million():
    for seed in range(200):
        random = np.random.default_rng(seed)
        rooms = 10 ** random.uniform(-2, 7, random.integers(2, 12))
        # The payments balance once all rooms above some size are given up whole.
        ideals = -rooms * np.minimum(1, rooms / 10 ** random.uniform(-2, 8))
        ends = zip(ideals.tolist(), (ideals + rooms).tolist(), strict=True)
        claims = {f"s{number}": PaymentRange(*pair) for number, pair in enumerate(ends)}
        by_rounds, direct = admm_ratios(claims), direct_ratios(claims)
        for name, claim in claims.items():
            assert claim.payment(by_rounds[name]) == approx(claim.payment(direct[name]), abs=1e-5)


def test_rounds_that_do_not_end_give_way_to_the_direct_solution(monkeypatch):
    monkeypatch.setattr("tieline.optimizer.settlement.admm.MAX_ROUNDS", 1)
    claims = {"large": PaymentRange(-10000, 0), "small": PaymentRange(-0.5, 0.5)}
    assert sure_ratios(claims) == approx({"large": 1, "small": 0.5})
