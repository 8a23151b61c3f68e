from pytest import approx

from tieline.config.equipment import Key
from tieline.metering.history import History
from tieline.metering.interval import Interval

ROOF, DAY = Key("a", "roof"), 86400


def history(parts, days=1):
    made = History([ROOF], days)
    for start, part in parts:
        made.add({(start, ROOF): part, (start, Key("a", "other")): part})
    return made


def measured(history, time):
    series = history.before(time)[0][ROOF]
    return dict(zip(series.starts.tolist(), series.values.tolist(), strict=True))


def test_only_finished_quarter_hours_that_were_mostly_seen_are_given():
    parts = [(900, Interval(300, 10)), (900, Interval(300, 2, 2)), (1800, Interval(400, 9))]
    assert measured(history([*parts, (2700, Interval(800, 5))]), 3500) == {900: approx(60)}


def test_newer_day_replaces_the_oldest():
    parts = [(900, Interval(900, 1)), (1800, Interval(900, 2)), (DAY + 900, Interval(900, 3))]
    assert list(measured(history(parts), 2 * DAY).items()) == [(1800, 8), (DAY + 900, 12)]


def test_quarter_hour_counts_as_curtailed_above_a_twentieth_of_its_time():
    parts = [(900 * n, Interval(900, 1, curtailed_seconds=s)) for n, s in ((1, 40), (2, 50))]
    curtailed = history(parts).before(DAY)[1][ROOF]
    assert (curtailed.values.tolist(), curtailed.ends.tolist()) == ([0, 1], [1800, 2700])


def test_shorter_history_adopts_the_newest_days():
    earlier = history([(DAY + 900, Interval(900, 1)), (2 * DAY + 900, Interval(900, 2))], days=2)
    shorter = history([])
    shorter.adopt(earlier)
    assert measured(shorter, 3 * DAY) == {2 * DAY + 900: 8}


def test_history_adopts_only_the_keys_that_both_have():
    renamed = History([Key("a", "barn")], 1)
    renamed.adopt(history([(900, Interval(900, 1))]))
    assert renamed.before(DAY) == ({}, {})
