import numpy as np
from pytest import approx

from tieline.forecast.scenarios import reduce_days


def test_each_kind_of_day_is_kept_with_its_share():
    days = np.array([[-10.0], [-1], [0], [0.5], [1], [1.2], [9], [10], [11], [-0.5]])
    chosen, probabilities = reduce_days(days, 3)
    kept = dict(zip(np.round(days[chosen, 0], -1), probabilities, strict=True))
    assert kept == approx({-10: 0.1, 0: 0.6, 10: 0.3})


def test_too_few_days_are_repeated_and_keep_their_shares():
    chosen, probabilities = reduce_days(np.array([[0.0, 1], [5, 2]]), 5)
    assert len(chosen) == 5
    assert np.bincount(chosen, probabilities) == approx([0.5, 0.5])
