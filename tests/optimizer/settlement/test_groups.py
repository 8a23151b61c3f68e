import pytest
from pytest import approx

from tieline.errors import InputError
from tieline.optimizer.settlement.groups import Breakaway, connected_groups, judge

COOPERATIVE = {"seller": 100.0, "east": 40.0, "west": 100.0}


def one_seller_two_buyers(group):
    """Each site costs 100, and the seller can save either buyer 60."""
    return 100.0 * len(group) - 60 * ("seller" in group and len(group) > 1)


def test_shapley_values_of_the_glove_game():
    fairness = judge(COOPERATIVE, dict.fromkeys(COOPERATIVE, 0), one_seller_two_buyers, 0.01)
    assert fairness.shapley_costs == approx({"seller": 60, "east": 90, "west": 90})
    assert fairness.shapley_payments == {"seller": -40, "east": 50, "west": -10}


def test_the_buyer_left_out_could_tempt_the_seller_away():
    fairness = judge(COOPERATIVE, {"seller": -30, "east": 30, "west": 0}, one_seller_two_buyers, 1)
    assert fairness.breakaways == (Breakaway(("seller", "west"), 30),)


def test_payments_in_the_core_leave_no_group_better_off_alone():
    fairness = judge(COOPERATIVE, {"seller": -60, "east": 60, "west": 0}, one_seller_two_buyers, 1)
    assert fairness.breakaways == ()


def test_only_groups_that_ties_hold_together_need_a_plan():
    groups = connected_groups("abc", [("a", "b"), ("b", "c")])
    assert ["".join(sorted(group)) for group in groups] == ["a", "b", "c", "ab", "bc", "abc"]


def test_nine_sites_are_refused():
    with pytest.raises(InputError, match="up to 8 sites, and there are 9"):
        connected_groups("abcdefghi", [])
