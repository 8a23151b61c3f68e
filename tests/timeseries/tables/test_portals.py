"""Layouts whose stamps, units or counters are easily misread."""

import json
from datetime import UTC, datetime, timedelta
from itertools import groupby
from zoneinfo import ZoneInfo

import pytest
from pytest import approx

from tests.support.feeds import T0, config_with, hourly_csv, read, site_file, stamp
from tests.timeseries.tables.test_exports import load
from tieline.commissioning.unit_warnings import unit_warnings

PARIS = ZoneInfo("Europe/Paris")
EDF = "Date et heure de relève par le distributeur;Puissance atteinte (W);Nature de la donnée"


def ends(day, minutes, days=2):
    """The local end of each interval of whole days."""
    first = datetime.fromisoformat(day).replace(tzinfo=PARIS)
    start, step = first.astimezone(UTC), timedelta(minutes=minutes)
    count = (first + timedelta(days=days) - start) // step
    return [(start + step * n).astimezone(PARIS) for n in range(1, count + 1)]


def warnings(folder, content, **keys):
    (folder / "in").write_text(content)
    return unit_warnings(config_with(folder, site={"loads": {"electric": {"file": "in", **keys}}}))


@pytest.mark.parametrize("day", ["2025-02-03", "2025-03-29", "2025-10-25"])
@pytest.mark.parametrize(("header", "order"), [(EDF, -1), ("Zeit;Leistung (W);Art", 1)])
def test_dates_as_headings(tmp_path, day, header, order):
    times = ends(day, 30)
    lines = ["Puissances", "", header]
    rows = list(enumerate(times))[::order]
    for date, group in groupby(rows, lambda row: (row[1] - timedelta(seconds=1)).date()):
        lines += [f"{date:%d.%m.%Y};;", *(f"{end:%H:%M:%S};{n}000;R" for n, end in group), ""]
    series = load(tmp_path, "\n".join(lines), timezone="Europe/Paris")
    assert series.ends.tolist() == [end.timestamp() for end in times]
    assert series.values == approx(range(len(times)))


def test_a_midnight_that_opens_the_day_under_its_heading():
    rows = [f"{hour:02}:00,{hour}" for hour in reversed(range(24))]
    series = read("\n".join(["time,kW", "2025-06-01", *rows]))
    assert (series.starts[0], series.values.tolist()) == (T0, list(range(24)))


@pytest.mark.parametrize("day", ["2025-02-03", "2025-03-29", "2025-10-25"])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Data;Hora;Consumo registado (kW);Estado", "{:%Y/%m/%d;%H:%M};2;Real"),
        ("CUPS;FECHA-HORA;INV / VER;CONSUMO Wh;GENERACION Wh;", "ES1;{:%Y/%m/%d %H:%M};0;2000;0;"),
        ("Messzeitpunkt;Verbrauch (kWh);Qualität;", "{:%d.%m.%Y %H:%M};2,000000;L1;"),
    ],
)
def test_portals_that_stamp_ends_without_saying_so(tmp_path, day, header, row):
    times = ends(day, 60)[:-3]
    series = load(tmp_path, "\n".join([header, *map(row.format, times)]), timezone="Europe/Paris")
    assert series.ends.tolist() == [end.timestamp() for end in times]
    assert series.values == approx(2)


def test_times_that_may_mark_ends_are_pointed_out_until_the_site_file_says(cli, tmp_path):
    content = hourly_csv([50] * 24, first=1, name="kW")
    assert warnings(tmp_path, hourly_csv([50] * 24, name="kW")) == []
    assert warnings(tmp_path, content, stamps="start") == []
    assert warnings(tmp_path, content, stamps="end") == []
    horizon = {"step": "60min", "length": "2h"}
    path = site_file(tmp_path, 0.2, {"loads": {"electric": {"file": "in"}}}, horizon=horizon)
    assert "set `stamps: end`" in cli("plan", path, "--at", "2025-06-01T03:00").err


def test_a_sensor_whose_counter_starts_again_each_day(tmp_path):
    rows = [f"sensor.today,{1 + 2 * (hour % 24)},{stamp(hour)}" for hour in range(72)]
    series = load(tmp_path, "\n".join(["entity_id,state,last_changed", *rows]), unit="kWh")
    assert series.values.tolist() == [2] * 69


def test_a_few_readings_of_an_old_counter(tmp_path):
    counted = load(tmp_path, hourly_csv([7000 + 3 * n for n in range(8)], name="kWh"))
    ramp = load(tmp_path, hourly_csv([70 + 3 * n for n in range(8)], name="kWh"))
    assert (counted.values.tolist(), ramp.values[0]) == ([3] * 7, 70)


def test_a_counter_that_is_not_taken_for_one_is_pointed_out(tmp_path):
    content = hourly_csv([1 + n % 100 for n in range(150)], name="kWh")
    assert ["`counter`" in text for text in warnings(tmp_path, content)] == [True]
    assert warnings(tmp_path, content, counter=False) == []


def test_one_unit_for_active_and_reactive_registers(tmp_path):
    content = f"Data;Wartosc[kWh/kvar]\n{stamp(0)};5\n{stamp(0.25)};4"
    assert load(tmp_path, content).values.tolist() == [20, 16]


@pytest.mark.parametrize(
    ("names", "rows"),
    [
        ("Ladezustand [%],Netzbezug [W],Hausverbrauch [W]", ["45,7,9"] * 3),
        ("Usage,Usage", ["14,7", "-,7", "14,7"]),
    ],
)
def test_series_shows_a_readable_load_first(cli, tmp_path, names, rows):
    (path := tmp_path / "in").write_text(hourly_csv(rows, name=names))
    shown = json.loads(cli("series", path, "--json").out)
    assert [interval["value"] for interval in shown["intervals"]] == [7] * 3
