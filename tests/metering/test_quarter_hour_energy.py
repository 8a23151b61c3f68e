"""The energy that is billed for a quarter-hour, from integrated power and from counters."""

import pytest
from pytest import approx

from tieline.config.equipment import Key
from tieline.metering.accumulator import IntervalAccumulator
from tieline.metering.interval import Interval, merge, quarters

METER = Key("a", "grid")


def counted(*readings, most_kw=1000):
    """The intervals from second 0 on, from (second, counters) or (second, counters, kW)."""
    accumulator, before = IntervalAccumulator(), readings[0][0]
    for now, counters, *power in readings:
        powers = {METER: power[0]} if power else {}
        accumulator.read_counters(now, now - before, {METER: counters}, powers, {METER: most_kw})
        before = now
    return {start: part for (start, _), part in accumulator.take().items() if start >= 0}


def test_span_is_split_at_the_quarter_hours():
    assert list(quarters(800, 1800.5)) == [(0, 100), (900, 900), (1800, 0.5)]
    assert list(quarters(900, 1800)) == [(900, 900)]


def test_import_and_export_are_integrated_apart():
    accumulator = IntervalAccumulator()
    accumulator.integrate(600, 600, {METER: {"power": 60, "soc": 0.4}}, {METER: 90}, [])
    accumulator.integrate(1000, 400, {METER: {"power": -36}}, {METER: -36}, [METER])
    first, second = accumulator.take().values()
    assert first.energy_kwh() == approx((10, 3))
    assert (first.mean_kw, first.planned_kw) == approx((28, 48))
    assert (first.curtailed_seconds, first.soc, first.is_estimated) == (300, 0.4, False)
    assert (second.seconds, second.negative_kwh) == approx((100, 1))
    assert accumulator.take() == {}


def test_parts_add_up_and_keep_the_last_state_of_charge_seen():
    stored = {(0, METER): Interval(300, 5, soc=0.4)}
    merge(stored, {(0, METER): Interval(400, 2, 1, soc=0.5)})
    merge(stored, {(0, METER): Interval(200, 1)})
    assert stored == {(0, METER): Interval(900, 8, 1, soc=0.5)}


@pytest.mark.parametrize(
    ("seconds", "counted_seconds", "kwh", "is_estimated"),
    [
        pytest.param(900, 890, 12, False, id="a whole count is taken as it is"),
        pytest.param(0, 900, 12, False, id="also with no power reading"),
        pytest.param(900, 600, 10, False, id="whole power beats part of a count"),
        pytest.param(300, 600, 18, True, id="the longer count is scaled up"),
        pytest.param(450, 300, 20, True, id="the longer power is scaled up"),
        pytest.param(1000, 0, 10, False, id="time that a clock repeated is not scaled down"),
    ],
)
def test_best_known_source_is_billed(seconds, counted_seconds, kwh, is_estimated):
    part = Interval(seconds, 10, 5, 12, counted_seconds, 6, counted_seconds)
    assert part.energy_kwh() == approx((kwh, kwh / 2))
    assert part.is_estimated == is_estimated


@pytest.mark.parametrize(("way", "energy_kwh"), [("positive", (7, 0)), ("negative", (0, 7))])
def test_one_counter_alone_gives_an_estimate(way, energy_kwh):
    part = Interval(**{f"counted_{way}_kwh": 7, f"counted_{way}_seconds": 900})
    assert (part.energy_kwh(), part.is_estimated) == (energy_kwh, True)


def test_nothing_known_is_not_zero():
    part = Interval()
    assert (part.energy_kwh(), part.mean_kw, part.planned_kw) == (None, None, None)


def test_gain_over_a_gap_is_spread_evenly_and_marked():
    parts = counted(
        (0, {"import_energy": 100, "export_energy": 50}),
        (900, {"import_energy": 110, "export_energy": 52}),
        (2700, {"import_energy": 170, "export_energy": 60}),
    )
    assert {start: part.energy_kwh() for start, part in parts.items()} == {
        0: approx((10, 2)),
        900: approx((30, 4)),
        1800: approx((30, 4)),
    }
    assert [part.is_estimated for part in parts.values()] == [False, True, True]


def test_energy_is_not_counted_twice_by_a_meter_with_a_total_and_an_import_counter():
    parts = counted(
        (0, {"import_energy": 100, "energy": 500}),
        (300, {"energy": 503}),
        (600, {"energy": 507}),
        (900, {"import_energy": 110, "energy": 510}),
    )
    assert parts[0].energy_kwh() == approx((10, 0))


def test_generators_only_counter_counts_as_its_output():
    assert counted((0, {"energy": 5}), (900, {"energy": 30}))[0].energy_kwh() == approx((25, 0))


@pytest.mark.parametrize(("power_kw", "idle_way"), [(40, "negative"), (-40, "positive")])
def test_counter_may_stand_still_only_while_power_flows_the_other_way(power_kw, idle_way):
    still = {"import_energy": 100, "export_energy": 50}
    part = counted((0, still), (900, still, power_kw))[0]
    seconds = {way: getattr(part, f"counted_{way}_seconds") for way in ("positive", "negative")}
    assert seconds == approx({"positive": 0, "negative": 0, idle_way: 900}, abs=0.01)


def test_export_does_not_excuse_an_import_counter_that_then_stands_still():
    still = {"import_energy": 100}
    parts = counted((0, still), (900, still, -400), (1800, still, 40))
    assert 900 not in parts


def test_coarse_counter_may_stand_still_for_less_than_two_of_its_steps():
    still = {"import_energy": 100}
    assert counted((0, still), (900, still, 6))[0].counted_positive_seconds == approx(900)


@pytest.mark.parametrize(("kwh", "billed"), [(25.9, 25.9), (26.1, 0)])
def test_gain_is_believed_up_to_full_power_and_one_step_of_the_counter(kwh, billed):
    parts = counted((0, {"energy": 0}), (900, {"energy": kwh}), most_kw=100)
    assert sum(part.counted_positive_kwh for part in parts.values()) == approx(billed)


def test_replaced_counter_counts_from_its_first_reading():
    parts = counted((0, {"energy": 5000}), (900, {"energy": 3}), (1800, {"energy": 43}))
    assert (0 not in parts, parts[900].energy_kwh()) == (True, approx((40, 0)))


def test_two_false_readings_in_a_row_are_not_a_gain():
    parts = counted((0, {"energy": 5000}), (900, {"energy": 0}), (1800, {"energy": 90000}))
    assert sum(part.counted_positive_kwh for part in parts.values()) == 0
