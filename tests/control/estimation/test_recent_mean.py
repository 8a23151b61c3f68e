"""Plans start from the mean of the last minutes."""

from pytest import approx

from tieline.control.estimation.recent_mean import RecentMean


def test_a_spike_counts_by_its_duration_and_leaves_the_window():
    mean = RecentMean()
    for kw in [200] * 596 + [350] * 4:
        mean.add(kw, 1)
    assert (mean.kw, mean.coverage) == approx((202, 1))
    mean.add(100, 900)
    assert mean.kw == approx(100)


def test_a_first_reading_covers_nothing():
    mean = RecentMean()
    mean.add(80, 0)
    assert (mean.kw, mean.coverage) == (80, 0)
