from tieline.optimizer.settlement.rounding import round_down, round_to_zero_sum


def test_float_just_below_a_whole_cent_counts_as_that_cent():
    assert [round_down(amount, 2) for amount in (0.29, 0.2899, -0.291)] == [29, 28, -30]


def test_odd_cent_goes_by_the_remainder_and_not_by_the_amount():
    amounts = {"a": 50.003, "b": 0.007, "c": -50.01}
    assert round_to_zero_sum(amounts, 2) == {"a": 5000, "b": 1, "c": -5001}


def test_no_site_pays_a_cent_above_its_ceiling():
    amounts, ceilings = {"a": 1.0, "b": -1.0}, {"a": 99, "b": 0}
    assert round_to_zero_sum(amounts, 2, ceilings) == {"a": 99, "b": -99}


def test_cent_too_many_comes_off_the_site_with_the_smallest_remainder():
    assert round_to_zero_sum({"a": 1.014, "b": -0.999}, 2) == {"a": 101, "b": -101}
