"""Steps, gaps, duplicates and changes of the clocks."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from tests.support.feeds import dataset, hourly_csv, read, refusal, spans, stamp


def rows(*pairs):
    return "time,v\n" + "".join(f"{stamp(hour)},{value}\n" for hour, value in pairs)


def local_day(day, zone, minutes):
    """The instants of a local day, and its rows with local labels."""
    first = datetime.fromisoformat(day).replace(tzinfo=ZoneInfo(zone))
    times = np.arange(first.timestamp(), first.timestamp() + 26 * 3600, minutes * 60)
    labels = [datetime.fromtimestamp(time, first.tzinfo) for time in times]
    lines = [f"{t:%Y-%m-%d %H:%M},{n}" for n, t in enumerate(labels) if t.day == first.day]
    return times[: len(lines)].tolist(), lines


@pytest.mark.parametrize("backwards", [False, True])
@pytest.mark.parametrize(
    ("day", "zone", "count"),
    [
        ("2025-03-30", "Europe/Berlin", 92),
        ("2025-10-26", "Europe/Berlin", 100),
        ("2025-11-02", "America/New_York", 100),
        ("2025-04-06", "Australia/Lord_Howe", 98),
        ("2025-04-05", "America/Santiago", 100),
    ],
)
def test_local_times_on_short_and_long_days(day, zone, count, backwards):
    times, lines = local_day(day, zone, 15)
    series = read("\n".join(["time,v", *(lines[::-1] if backwards else lines)]), timezone=zone)
    assert series.starts.tolist() == times
    assert series.values.tolist() == list(range(count))
    assert set(series.ends - series.starts) == {900}


def test_local_times_in_the_wrong_zone_ask_for_the_right_one():
    for day in ("2025-03-30", "2025-10-26"):
        assert "set `timezone`" in refusal("\n".join(local_day(day, "Europe/Berlin", 60)[1]))
    no_summer_time = "\n".join(local_day("2025-03-30", "UTC", 60)[1])
    message = refusal(no_summer_time, timezone="Europe/Berlin")
    assert "in:3: '2025-03-30 02:00' does not exist" in message and "set `timezone`" in message


def test_a_long_day_with_its_repeated_hour_given_once_has_a_gap():
    content = "\n".join(local_day("2025-10-26", "UTC", 60)[1])
    assert "set `gaps`" in refusal(content, timezone="Europe/Berlin")


@pytest.mark.parametrize(
    "content", [rows((0, 1), (1, 2), (4, 8), (5, 9)), hourly_csv([1, 2, "", "n/a", 8, 9])]
)
def test_a_gap_is_refused_until_the_key_says_what_it_means(content):
    message = refusal(content)
    assert "from 2025-06-01 02:00+00:00 to 2025-06-01 04:00" in message and "`gaps`" in message
    assert spans(read(content, gaps="keep")) == [(0, 1, 1), (1, 2, 2), (4, 5, 8), (5, 6, 9)]
    assert read(content, gaps="hold").values.tolist() == [1, 2, 2, 2, 8, 9]
    assert spans(read(content, gaps="interpolate"))[2:4] == [(2, 3, 4), (3, 4, 6)]


def test_empty_cells_at_either_end_are_no_gap_and_no_zero():
    assert spans(read(hourly_csv(["", 0, 2, ""]))) == [(1, 2, 0), (2, 3, 2)]


def test_a_duplicate_is_refused_unless_it_agrees_or_the_key_chooses():
    content = rows((0, 1), (1, 2), (1, 6), (2, 3))
    message = refusal(content)
    assert message.startswith("in:4") and "at in:3" in message and "`duplicates`" in message
    for policy, value in {"first": 2, "last": 6, "mean": 4}.items():
        assert read(content, duplicates=policy).values.tolist() == [1, value, 3]
    assert read(rows((0, 1), (1, 2), (1, 2), (2, 3))).values.tolist() == [1, 2, 3]


def test_a_file_may_turn_from_hours_to_quarter_hours():
    starts = [*range(6), *np.arange(6, 12, 0.25)]
    series = read(rows(*((hour, 1) for hour in starts)))
    assert (series.ends - series.starts).tolist() == [3600] * 6 + [900] * 24


def test_stamps_that_mark_ends():
    expected = [(-1, 0, 1), (0, 1, 2)]
    assert spans(read(hourly_csv([1, 2]), stamps="end")) == expected
    named = hourly_csv([1, 2]).replace("time", "period_end")
    assert spans(read(named)) == expected
    assert spans(read(named.replace("period_end", "PeriodEnd"))) == expected
    assert "end of each interval" in dataset(named).notes[0]


def test_stated_ends_and_a_stated_step_give_the_lengths():
    content = f"from,to,v\n{stamp(0)},{stamp(7)},1\n{stamp(7)},{stamp(9)},2\n"
    assert spans(read(content)) == [(0, 7, 1), (7, 9, 2)]
    assert spans(read(rows((0, 5)), step="15min")) == [(0, 0.25, 5)]


def test_daily_rows_follow_the_length_of_each_local_day():
    content = "day,v\n" + "".join(f"2025-03-{day},1\n" for day in range(24, 32))
    series = read(content, timezone="Europe/Berlin")
    assert ((series.ends - series.starts) / 3600).tolist() == [24] * 6 + [23, 24]


def test_smard_export_with_its_wrong_end_time_and_its_dashes():
    content = (
        "\ufeffDatum von;Datum bis;Belgien [€/MWh] Originalauflösungen;"
        "Deutschland/Luxemburg [€/MWh] Originalauflösungen\n"
        "30.03.2025 00:00;30.03.2025 01:00;7,00;1.010,50\n"
        "30.03.2025 01:00;29.03.2025 02:00;-;-2,25\n"
        "30.03.2025 03:00;30.03.2025 04:00;9,00;0,00\n"
    )
    since = datetime(2025, 3, 29, 23, tzinfo=UTC).timestamp()
    assert spans(read(content), since) == [(0, 1, 1010.5), (1, 2, -2.25), (2, 3, 0)]
    assert spans(read(content, "belgien"), since) == [(0, 1, 7), (2, 3, 9)]
    assert read(content).unit == "EUR/MWh"


@pytest.mark.parametrize(
    "content",
    [
        "Datum;Anfang;Ende;Deutschland/Luxemburg [€/MWh]\n01.06.2025;02:00;03:00;39,01",
        "Datum;Uhrzeit;Deutschland/Luxemburg[€/MWh]\n01.06.2025;02:00;39,01",
        "Start date;End date;Belgium [€/MWh] Original resolutions\n"
        "Jun 1, 2025 2:00 AM;Jun 1, 2025 3:00 AM;39.01",
    ],
)
def test_older_and_english_smard_exports_are_in_german_time(content):
    assert spans(read(content)) == [(0, 1, 39.01)]


def test_a_table_that_only_resembles_smard_keeps_the_zone_of_the_site():
    assert spans(read("Start date,Price [GBP/MWh]\n2025-06-01 00:00,5")) == [(0, 1, 5)]


@pytest.mark.parametrize(
    ("name", "hour"),
    [("Time (UTC)", 0), ("Date (GMT+1)", -1), ("time UTC-03:30", 3.5), ("Zeit (CET)", -2)],
)
def test_the_zone_in_the_name_of_the_time_column_holds(name, hour):
    assert spans(read(f"{name},v\n2025-06-01 00:00,5")) == [(hour, hour + 1, 5)]


def entsoe_csv(day, *hours):
    head = '"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|DE-LU"\n'
    line = '"{0} {1:02}:00 - {0} {2:02}:00","{3}","EUR"\n'
    return head + "".join(line.format(day, hour, hour + 1, price) for hour, price in hours)


def test_entsoe_export_on_both_changes_of_the_clocks():
    spring = read(entsoe_csv("27.03.2022", (1, 10.5), (2, ""), (3, 30), (4, "-"), (5, 0)))
    since = datetime(2022, 3, 27, tzinfo=UTC).timestamp()
    assert spans(spring, since) == [(0, 1, 10.5), (1, 2, 30), (3, 4, 0)]
    autumn = read(entsoe_csv("30.10.2022", (2, 20), (2, 21), (3, 30)))
    since = datetime(2022, 10, 30, tzinfo=UTC).timestamp()
    assert spans(autumn, since) == [(0, 1, 20), (1, 2, 21), (2, 3, 30)]
    assert autumn.unit == "EUR/MWh"


def test_entsoe_export_that_names_its_currency_in_a_column():
    content = entsoe_csv("01.06.2025", (1, 400), (2, 410)).replace("EUR/", "Currency/")
    assert read(content.replace("EUR", "PLN")).unit == "PLN/MWh"
    assert "mixes currencies" in refusal(content.replace("EUR", "PLN", 1))


def test_entsoe_export_with_two_auctions_gives_the_first():
    span = "01/06/2025 02:00:00 (CEST) - 01/06/2025 02:15:00 (CEST)"
    content = (
        "MTU (CET/CEST),Area,Sequence,Day-ahead Price (EUR/MWh),Intraday Price (EUR/MWh)\n"
        f"{span},BZN|DE-LU,Sequence 2,99,\n{span},BZN|DE-LU,Sequence 1,55,\n"
    )
    assert spans(read(content)) == [(0, 0.25, 55)]
