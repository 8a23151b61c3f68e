"""Each provider's format, on made-up answers."""

import json
import random
from contextlib import suppress
from datetime import datetime

import pytest

from tests.support.feeds import (
    T0,
    dataset,
    energy_charts,
    entsoe,
    entsoe_series,
    hourly_csv,
    nord_pool,
    octopus,
    read,
    refusal,
    spans,
    stamp,
)
from tieline.errors import InputError

SOLCAST = {"forecasts": [{"pv_estimate": 2.0, "period_end": stamp(10.5), "period": "PT30M"}]}
FORECAST_SOLAR = {
    "result": {
        "watts": {"2025-06-01 06:30:00": 0, "2025-06-01 07:00:00": 400, "2025-06-01 07:15:00": 0},
        "watt_hours_period": {
            "2025-06-01 06:30:00": 0,
            "2025-06-01 07:00:00": 100,
            "2025-06-01 07:15:00": 50,
        },
    },
    "message": {"code": 0, "info": {"timezone": "Europe/Amsterdam"}},
}
OPEN_METEO = {
    "utc_offset_seconds": 36000,
    "timezone": "Australia/Sydney",
    "hourly_units": {"time": "iso8601", "temperature_2m": "°C", "shortwave_radiation": "W/m²"},
    "hourly": {
        "time": ["2025-10-05T01:00", "2025-10-05T02:00", "2025-10-05T03:00"],
        "temperature_2m": [10, 12, 16],
        "shortwave_radiation": [1, 2, None],
    },
}


def awattar(first, count, minutes):
    edges = [int(first + 60 * minutes * index) * 1000 for index in range(count + 1)]
    row = {"unit": "Eur/MWh"}
    return {
        "data": [
            row | {"start_timestamp": edges[n], "end_timestamp": edges[n + 1], "marketprice": n}
            for n in range(count)
        ]
    }


def test_omitted_prices_are_filled_to_the_end_of_the_period_and_no_further():
    series = read(entsoe(entsoe_series(0, 24, 15, {1: 55.5, 5: 0, 93: 52.33})))
    assert series.values.tolist() == [55.5] * 4 + [0] * 88 + [52.33] * 4
    assert (series.ends[-1], series.unit) == (T0 + 86400, "EUR/MWh")


def test_on_a_plain_curve_an_omitted_price_is_a_gap():
    content = entsoe(entsoe_series(0, 3, 60, {1: 5, 3: 7}, curve="A01"))
    assert spans(read(content)) == [(0, 1, 5), (2, 3, 7)]


def test_the_day_ahead_auction_is_chosen_by_sequence_and_contract():
    second = entsoe_series(0, 1, 15, {1: 98.1}, sequence=2)
    intraday = entsoe_series(0, 1, 15, {1: 33}, sequence=1, contract="A07")
    first = entsoe_series(0, 1, 60, {1: 67.04}, sequence=1)
    assert spans(read(entsoe(second, intraday, first))) == [(0, 1, 67.04)]
    assert spans(read(entsoe(second, intraday))) == []
    assert read(entsoe(second, first), "day-ahead sequence 2").values[0] == 98.1


def test_auctions_that_differ_only_in_step_are_not_chosen_between():
    content = entsoe(entsoe_series(0, 1, 15, {1: 98}), entsoe_series(0, 1, 60, {1: 67}))
    assert "set `column` to one of day-ahead 15min, day-ahead 60min" in refusal(content)


def test_each_interval_keeps_its_length_when_the_step_changes():
    days = [entsoe_series(24 * n, 24 * n + 24, 60 if n < 2 else 15, {1: n}) for n in range(4)]
    series = read(entsoe(*days))
    assert (series.ends - series.starts).tolist() == [3600] * 48 + [900] * 192


@pytest.mark.parametrize(
    "content",
    [
        entsoe("<Reason><text>No data</text></Reason>", root="Acknowledgement_MarketDocument"),
        nord_pool([], key="multiIndexEntries"),
        energy_charts([]),
        octopus([]),
        {"forecasts": []},
        {"period_end": stamp(0)},
        {"object": "list", "data": [], "url": "/de/v1/marketdata"},
        {"result": None, "message": {"code": 429, "text": "Rate limit"}},
    ],
)
def test_an_answer_without_data_gives_no_values_and_says_so(content):
    assert spans(read(content)) == []
    assert dataset(content).notes


def test_a_price_of_zero_differs_from_a_missing_one():
    assert spans(read(energy_charts([0, None, 5]))) == [(0, 1, 0), (2, 3, 5)]


@pytest.mark.parametrize(
    ("day", "count"), [("2026-03-29T00:00+01", 92), ("2025-10-26T00:00+02", 100)]
)
def test_short_and_long_days_keep_every_quarter_hour_apart(day, count):
    first = datetime.fromisoformat(day).timestamp()
    expected = [(n / 4, n / 4 + 0.25, n) for n in range(count)]
    assert spans(read(awattar(first, count, 15)), first) == expected


@pytest.mark.parametrize("key", ["multiAreaEntries", "multiIndexEntries"])
def test_nord_pool_needs_the_area_only_where_there_are_several(key):
    assert spans(read(nord_pool([{"FI": 3}], key=key))) == [(0, 1, 3)]
    both = nord_pool([{"SE3": 1, "SE4": 2}], key=key, currency="SEK")
    assert "set `column` to one of SE3, SE4" in refusal(both)
    assert (read(both, "se4").values[0], read(both, "se4").unit) == (2, "SEK/MWh")


def test_octopus_is_sorted_and_includes_tax():
    assert spans(read(octopus([21, 0]))) == [(0, 0.5, 21), (0.5, 1, 0)]
    assert read(octopus([21]), "value_exc_vat").values[0] == 20


def test_solcast_stamps_mark_the_end_of_the_period():
    assert spans(read(SOLCAST)) == [(10, 10.5, 2.0)]


def test_forecast_solar_keeps_the_energy_of_uneven_steps_and_knows_the_night():
    column = dataset(FORECAST_SOLAR).column(None)
    assert spans(column.stated) == [(-2, 4.5, 0), (4.5, 5, 100), (5, 5.25, 50)]
    assert spans(column.means) == [(-2, 4.5, 0), (4.5, 5, 200), (5, 5.25, 200), (5.25, 22, 0)]


def test_an_older_forecast_solar_answer_has_a_counter_for_each_day():
    labels = [f"2025-06-0{day} {hour}:00:00" for day in (1, 2) for hour in (10, 11, 12)]
    result = {
        "watts": dict(zip(labels, [0, 200, 0] * 2, strict=True)),
        "watt_hours": dict(zip(labels, [0, 100, 200, 0, 90, 210], strict=True)),
    }
    assert read(FORECAST_SOLAR | {"result": result}).values.tolist() == [0, 100, 100, 0, 90, 120]


def test_open_meteo_labels_run_through_the_skipped_hour():
    since = datetime.fromisoformat("2025-10-04T15:00Z").timestamp()
    found = dataset(OPEN_METEO)
    assert spans(found.column("shortwave_radiation").stated, since) == [(-1, 0, 1), (0, 1, 2)]
    temperature = found.column("temperature_2m")
    assert spans(temperature.stated, since) == [(0, 1, 10), (1, 2, 12), (2, 3, 16)]
    assert temperature.means.values.tolist() == [11, 14, 16]


@pytest.mark.parametrize(
    ("content", "fields"),
    [
        ([{"start": stamp(0), "value": 1}, {"start": stamp(1), "value": 2}], None),
        (
            {"a": [{"days": [{"t": stamp(0), "p": {"x": "1"}}, {"t": stamp(1), "p": {"x": 2}}]}]},
            {"rows": "a[0].days", "time": "t", "value": "p.x"},
        ),
        ({"d": {"t": [T0, T0 + 3600], "kw": [1, 2]}}, {"time": "d.t", "value": "d.kw"}),
        ([[T0 * 1000, 1], [T0 * 1000 + 3600000, 2]], {"time": "0", "value": "1"}),
        ({"w": {stamp(0): 1, stamp(1): 2}}, {"rows": "w", "time": "key", "value": "value"}),
    ],
)
def test_any_json_by_its_paths(content, fields):
    assert spans(read(content, fields=fields)) == [(0, 1, 1), (1, 2, 2)]


def test_a_wrong_path_is_named():
    fields = {"time": "t", "value": "prise"}
    message = refusal([{"t": stamp(0), "price": 1}], fields=fields)
    assert "fields.value: there is no prise" in message and "did you mean price?" in message


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('{"a": 1}', "with `fields:"),
        ('{"unix_seconds": [1,', "not valid JSON"),
        ("[" * 100_000, "nested too deeply"),
        (energy_charts([1, "x"]), "entry 2: 'x' is not a number"),
        (energy_charts([1, 2]) | {"price": [1]}, "2 times but 1 values"),
        ("<html><body>Sign in</body></html>", "is a web page"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "DOCTYPE"),
        (entsoe(entsoe_series(0, 1, 60, {1: 5}))[:-30], "not valid XML"),
        (entsoe(entsoe_series(0, 1, 60, {2: 5})), "outside its period"),
        (entsoe(entsoe_series(0, 1_000_000, 1, {1: 5})), "over 1000000 intervals"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_broken_document_is_refused_with_its_cause(content, words):
    assert words in refusal(content)


def test_a_damaged_document_is_read_or_refused_and_never_crashes():
    chance = random.Random(1)
    whole = [SOLCAST, FORECAST_SOLAR, OPEN_METEO, octopus([1, 2]), awattar(T0, 2, 60)]
    texts = [
        *map(json.dumps, whole),
        entsoe(entsoe_series(0, 2, 60, {1: 5})),
        hourly_csv([1, 2, 3]),
    ]
    scraps = ["", "null", "[]", "{}", '"', ",", ":", "-", "9" * 20, "1e999", "\n", "é", "²", " - "]
    for _ in range(3000):
        text = chance.choice(texts)
        at = chance.randrange(len(text))
        text = text[:at] + chance.choice(scraps) + text[at + chance.randrange(6) :]
        with suppress(InputError):
            found = dataset(text)
            for name in found.columns:
                series = found.column(name).stated
                assert (series.starts < series.ends).all(), text
                assert (series.ends[:-1] <= series.starts[1:]).all(), text
