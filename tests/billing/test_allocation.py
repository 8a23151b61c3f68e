from itertools import combinations

import numpy as np
import pytest
from pytest import approx

from tieline.billing.allocation import GridMeter, allocate, capped_by_meter, inward_kw
from tieline.config.site import Tie
from tieline.optimizer.distributed.consensus import smaller

NAN = np.nan


def tie(between, limit_kw=1000, **keys):
    return Tie(between=tuple(between), limit_kw=limit_kw, **keys)


def meter(power_kw, schedule_kw=0.0, firm=False):
    return GridMeter(np.array([power_kw], float), np.array([schedule_kw], float), firm)


def flows(ties, agreed, sell=0.1, **meters):
    meters = {name: m if isinstance(m, GridMeter) else meter(m) for name, m in meters.items()}
    agreed = np.array(agreed, float)[:, None]
    return allocate(
        ties, meters, agreed, *(dict.fromkeys(meters, np.array([p])) for p in (0.3, sell))
    )[:, 0]


@pytest.mark.parametrize(
    ("agreed", "a", "b", "expected"),
    [
        pytest.param(100, -100, 100, 100, id="as agreed"),
        pytest.param(100, -30, 100, 30, id="the seller fell short"),
        pytest.param(100, 20, 100, 0, id="the seller did not deliver"),
        pytest.param(100, -100, 80, 80, id="the buyer took less"),
        pytest.param(100, -150, 180, 150, id="both went further"),
        pytest.param(100, -900, 900, 200, id="up to the limit"),
        pytest.param(100, 60, -50, -50, id="the other way round"),
        pytest.param(NAN, -100, 100, 0, id="no agreement"),
        pytest.param(100, NAN, 300, 100, id="a lost meter stands as agreed"),
        pytest.param(100, NAN, 40, 40, id="as far as the other bears it out"),
    ],
)
def test_a_tie_carries_what_both_meters_show(agreed, a, b, expected):
    assert flows([tie("ab", 200)], [agreed], a=a, b=b) == approx([expected])


def test_a_surplus_is_shared_pro_rata():
    ties = [tie("ab"), tie("ca"), tie("bc")]
    assert flows(ties, [0, 0, 0], a=-90, b=100, c=200) == approx([30, -60, 0])


def test_what_a_full_tie_leaves_goes_to_the_other_neighbour():
    assert flows([tie("ab", 10), tie("ac")], [0, 0], a=-90, b=100, c=200) == approx([10, 80])


def test_a_site_passes_on_only_what_reached_it():
    assert flows([tie("ab"), tie("bc")], [100, 100], a=-40, b=0, c=100) == approx([40, 40])


def test_losses_are_taken_from_what_is_sent():
    assert flows([tie("ab", loss_fraction=0.1)], [0], a=-500, b=90) == approx([100])


@pytest.mark.parametrize(("sell", "fee"), [(0.4, 0), (0.1, 0.25)])
def test_nothing_beyond_the_agreement_is_shared_where_the_grid_pays_better(sell, fee):
    assert flows([tie("ab", fee_per_kwh=fee)], [20], sell, a=-100, b=100) == approx([20])


@pytest.mark.parametrize(("seller_kw", "expected"), [(300, 200), (100, 200), (450, 50), (600, 0)])
def test_a_firm_site_delivers_what_it_stays_below_its_schedule(seller_kw, expected):
    seller, buyer = meter(seller_kw, 500, firm=True), meter(900, 400, firm=True)
    assert flows([tie("ab")], [200], a=seller, b=buyer) == approx([expected])


def test_separate_owners_reach_the_same_flow_from_their_own_meters():
    ties, agreed = [tie("ab")], np.array([[100.0]])
    ends = (
        capped_by_meter("a", meter(-70), ties, agreed),
        capped_by_meter("b", meter(90), ties, agreed),
    )
    assert smaller(*ends) == approx(70)
    assert smaller(*reversed(ends)) == approx(70)
    assert smaller(np.array([5.0]), np.array([-9.0])) == approx(0)


def test_no_site_gives_or_takes_more_than_its_meter_shows_whatever_the_order():
    random, count = np.random.default_rng(6), 500
    ties = [
        tie(pair, random.uniform(20, 200), loss_fraction=random.choice([0, 0.05]))
        for pair in combinations("abcde", 2)
    ]
    meters = {name: GridMeter(random.normal(0, 150, count), np.zeros(count)) for name in "abcde"}
    agreed = random.normal(0, 80, (len(ties), count)) * (random.random((len(ties), count)) < 0.5)
    prices = [dict.fromkeys(meters, np.full(count, price)) for price in (0.3, 0.1)]

    result = allocate(ties, meters, agreed, *prices)

    assert np.all(abs(result).max(axis=1) <= [t.limit_kw + 1e-9 for t in ties])
    for name, own in meters.items():
        received = inward_kw(name, ties, result).sum(axis=0)
        assert np.all(received >= own.power_kw.clip(max=0) - 1e-3)
        assert np.all(received <= own.power_kw.clip(min=0) + 1e-3)
    reordered = allocate(ties[::-1], dict(reversed(meters.items())), agreed[::-1], *prices)
    assert reordered[::-1] == approx(result, abs=1e-3)
