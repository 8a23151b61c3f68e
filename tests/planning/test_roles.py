from tests.support.inputs import local, series
from tieline.planning.roles import METERED

NOON = local("2025-06-02T12:00")


def test_a_feed_with_the_wrong_sign_is_dropped_but_a_little_standby_is_kept():
    assert not len(METERED.plausible_part(series(NOON, [-80, -60, 1])).values)
    assert METERED.plausible_part(series(NOON, [80, 60, -1])).values.tolist() == [80, 60, -1]
