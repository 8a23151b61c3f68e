from pytest import approx

from tieline.optimizer.settlement.crrd import PaymentRange, direct_ratios


def ratios(*ranges):
    return list(direct_ratios({n: PaymentRange(*ends) for n, ends in enumerate(ranges)}).values())


def test_each_site_gives_up_a_share_in_step_with_its_room():
    # Rooms of 10 and 20 must yield 10, at a factor of 10 / (100 + 400).
    assert ratios((0, 10), (-10, 10)) == approx([0.2, 0.4])


def test_largest_room_fills_first_and_the_others_share_the_rest():
    # Of the 50 that are owed, the room of 40 yields all that it has.
    assert ratios((0, 10), (0, 10), (-50, -10)) == approx([0.5, 0.5, 1])
