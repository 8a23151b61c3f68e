import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from tieline.series import EMPTY, Series

nan = np.nan


def series(edges, values):
    return Series.from_edges(np.array(edges, dtype=float), np.array(values, dtype=float))


def test_means_keep_energy_over_uneven_intervals():
    means = series([0, 10, 40, 60], [6, 2, 5]).means(np.array([0.0, 20, 30, 60]))
    assert_allclose(means, [4, 2, 4])


def test_a_gap_is_not_a_zero():
    gappy = series([0, 10, 20, 30], [0, nan, 3])
    assert_array_equal(gappy.means(np.arange(-10.0, 50, 10)), [nan, 0, nan, 3, nan])
    assert_array_equal(gappy.sample(np.array([-1.0, 0, 10, 29, 30])), [nan, 0, nan, 3, nan])
    assert np.isnan(EMPTY.means(np.array([0.0, 1]))).all()


def test_a_partly_known_step_counts_only_when_enough_of_it_is_known():
    half, edges = series([0, 10, 20], [4, nan]), np.array([0.0, 20, 40])
    assert_array_equal(half.means(edges), [nan, nan])
    assert_array_equal(half.means(edges, coverage=0.5), [4, nan])
    assert_array_equal(half.means(edges, coverage=0.0), [4, nan])


def test_means_agree_with_counting_each_second():
    random = np.random.default_rng(1)
    for _ in range(200):
        knots, edges = (np.sort(random.choice(60, 8, replace=False)).astype(float) for _ in "ab")
        some = series(knots, np.where(random.random(7) < 0.2, nan, random.normal(size=7)))
        seconds = np.array([some.at(second) for second in range(60)])
        counted = [part.mean() for part in np.split(seconds, edges.astype(int))[1:-1]]
        assert_allclose(some.means(edges), counted, atol=1e-9)


def test_between_cuts_the_intervals_at_both_ends():
    part = series([0, 10, 20, 30], [1, 2, 3]).between(5, 20)
    assert_array_equal([part.starts, part.ends, part.values], [[5, 10], [10, 20], [1, 2]])
    assert not len(part.between(7, 7).values)


def test_over_prefers_its_own_values_and_keeps_shared_gaps():
    merged = series([5, 15], [9]).over(series([0, 10, 20, 30, 40], [1, 2, nan, 4]))
    assert_array_equal(merged.sample(np.array([0.0, 5, 14, 15, 25, 35])), [1, 9, 9, 2, nan, 4])
