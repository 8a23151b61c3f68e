from datetime import date

import pytest
from pytest import approx

from tests.support.backtest import backtest
from tests.support.needs import shared
from tieline.sim.backtest.strategy import Strategy

# Passive operation, and a lower bound with perfect foresight, from an independent model.
WEEKS = {
    date(2023, 2, 20): (70_000, 65_020),
    date(2023, 4, 17): (59_565, 52_999),
    date(2023, 6, 26): (63_904, 56_585),
    date(2023, 11, 27): (89_077, 85_176),
}


def test_a_measured_day_is_served_within_limits_and_beats_passive_operation():
    document = backtest(shared("campus-year/site.yaml"), [Strategy.PASSIVE], first=min(WEEKS))
    assert document["unserved_kwh"] == document["limit_violations"] == 0
    assert document["realised_cost"] < document["comparisons"]["passive"]["cost"]


@pytest.mark.long
def test_four_measured_weeks_capture_most_of_the_attainable_saving():
    path, saved, attainable = shared("campus-year/site.yaml"), 0.0, 0.0
    for first, (passive, bound) in WEEKS.items():
        document = backtest(path, [Strategy.PASSIVE], first=first, days=7)
        assert document["comparisons"]["passive"]["cost"] == approx(passive, abs=1)
        assert document["realised_cost"] > bound
        assert document["unserved_kwh"] == document["limit_violations"] == 0
        saved += passive - document["realised_cost"]
        attainable += passive - bound
    assert saved / attainable >= 0.94
