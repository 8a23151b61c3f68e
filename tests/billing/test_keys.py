"""Allocation keys and agreed prices."""

from math import nan

import numpy as np
import pytest

from tests.support.accounts import DAY
from tieline.billing.community_day import settle_by_key
from tieline.billing.day import Evidence, Fee
from tieline.billing.keys import apportion, energy_amount, payments, share_energy
from tieline.config.community import Community
from tieline.optimizer.settlement import Position

STATIC = Community(key="static", price_per_kwh=0.1, shares={"a": 0.5, "b": 0.3, "c": 0.2})
CONSUMPTION = Community(key="consumption", price_per_kwh=0.1)
RANK = Community(key="rank", price_per_kwh=0.1, ranks=("a", "b", "c"))
USE = {"a": [2], "b": [6], "c": [8]}


def flows(community, meters):
    return {(d.seller, d.buyer): d.kwh for d in share_energy(community, meters)}


@pytest.mark.parametrize(
    ("community", "expected"),
    [(STATIC, [2, 3, 2]), (CONSUMPTION, [1.25, 3.75, 5]), (RANK, [2, 6, 2])],
)
def test_ten_kwh_are_allocated_as_the_key_says(community, expected):
    assert flows(community, {"pv": [-10]} | USE) == {
        ("pv", buyer): [kwh] for buyer, kwh in zip("abc", expected, strict=True)
    }


def test_buyers_draw_on_two_producers_in_proportion_and_pay_each_its_price():
    community = STATIC.model_copy(update={"prices": {"wind": 0.2}})
    meters = {"pv": [-6], "wind": [-4]} | USE
    assert flows(community, meters) == {
        **{("pv", "a"): [1.2], ("pv", "b"): [1.8], ("pv", "c"): [1.2]},
        **{("wind", "a"): [0.8], ("wind", "b"): [1.2], ("wind", "c"): [0.8]},
    }
    owed = payments(meters, share_energy(community, meters), 2)
    assert owed == {"a": 28, "b": 42, "c": 28, "pv": -42, "wind": -56}


def test_a_member_sells_in_one_quarter_hour_and_buys_in_the_next():
    assert flows(CONSUMPTION, {"a": [-3, 1], "b": [2, -5]}) == {
        ("a", "b"): [2, 0],
        ("b", "a"): [0, 1],
    }


@pytest.mark.parametrize("community", [STATIC, RANK])
def test_a_member_without_share_or_rank_buys_nothing(community):
    assert flows(community, {"pv": [-10], "guest": [5]}) == {}


def test_a_member_without_a_reading_takes_no_part():
    assert flows(CONSUMPTION, {"pv": [-4, nan], "a": [nan, 1], "b": [9, 1]}) == {
        ("pv", "b"): [4, 0]
    }


def test_half_a_cent_rounds_up_although_the_float_lies_below_it():
    assert energy_amount(1000, 1.005, 2) == 101
    assert energy_amount(500, 25, 0) == 13


def test_equal_remainders_go_by_name():
    assert apportion(2, {"c": 1, "b": 1, "a": 1}) == {"a": 1, "b": 1, "c": 0}


@pytest.mark.parametrize("community", [STATIC, CONSUMPTION, RANK])
def test_no_meter_is_overdrawn_and_the_order_of_members_does_not_matter(community):
    wh = np.random.default_rng(7).integers(-9, 10, (3, 300)) * np.tile([1, 1234], 150)
    meters = dict(zip("abc", wh / 1000, strict=True))
    deliveries = share_energy(community, meters)
    assert deliveries == share_energy(community, dict(reversed(meters.items())))
    bought, sold = np.zeros((2, *wh.shape))
    for delivery in deliveries:
        bought["abc".index(delivery.buyer)] += np.round(np.array(delivery.kwh) * 1000)
        sold["abc".index(delivery.seller)] += np.round(np.array(delivery.kwh) * 1000)
    imports, exports = wh.clip(min=0), (-wh).clip(min=0)
    assert (bought <= imports).all()
    assert (sold <= exports).all()
    if community is not STATIC:
        assert (bought.sum(0) == np.minimum(imports.sum(0), exports.sum(0))).all()


@pytest.mark.parametrize(
    ("keys", "path", "words"),
    [
        ({"key": "static"}, "key", "it needs shares"),
        ({"key": "rank"}, "key", "it needs ranks"),
        ({"key": "consumption", "ranks": ["farm"]}, "ranks", "only `key: rank`"),
        ({"key": "static", "shares": {"farm": 0.7, "mill": 0.4}}, "shares", "sum to 1.1"),
        ({"key": "rank", "ranks": ["farm", "farm"]}, "ranks", "name farm once"),
        ({"key": "consumption", "prices": {"farn": 1}}, "prices", "did you mean farm"),
    ],
)
def test_contradicting_keys_are_named(keys, path, words):
    ((found, text),) = Community(price_per_kwh=0.1, **keys).problems(["farm", "mill"])
    assert found == (path,)
    assert words in text


def test_a_day_shows_the_costs_at_each_known_tariff_which_bear_on_no_payment():
    meters = {"pv": np.array([-10.0]), "a": np.array([4.0])}
    evidence = Evidence(0, [], [], [], [], "", fees=[Fee("a", "network_fee_and_tax", 4, 0.2)])
    tariffs = {"a": (np.array([0.3]), np.array([0.05]))}
    account = settle_by_key(DAY, "EUR", CONSUMPTION, meters, (), evidence, tariffs)
    assert account.payments == {"a": 40, "pv": -40}
    assert account.positions == {"a": Position(1.2, 0.2, 4, 0), "pv": Position(0, 0, 0, 4)}
