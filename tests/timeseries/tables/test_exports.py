"""Tables as utilities' portals write them."""

from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from pytest import approx

from tests.support.feeds import T0, config_with, dataset, hourly_csv, read, refusal, spans, stamp
from tests.timeseries.tables.test_spellings import workbook
from tieline.errors import InputError
from tieline.timeseries.sources import read_source

BERLIN = "Europe/Berlin"


def instant(text):
    return datetime.fromisoformat(text).timestamp()


def quarters(header, row="{time},25", count=8):
    return "\n".join([header, *(row.format(time=stamp(n / 4), n=n) for n in range(count))])


def load(folder, content, **keys):
    (folder / "in").write_text(content)
    config = config_with(folder, site={"loads": {"electric": {"file": "in", **keys}}})
    return read_source(config.sites["a"].loads["electric"].forecast, config)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("time,Bezug (in kWh)", "{time},25"),
        ("time,consumptionKWh", "{time},25"),
        ("time,Energie kWh/15min", "{time},25"),
        ("time,Energie kWh/h", "{time},100"),
        ("time,Usage(Real energy in kilowatt-hours)", "{time},25"),
        ("time,Active energy Wh (A)", "{time},25000"),
        ("time,power_w", "{time},100000"),
        ("time,load_mw", "{time},0.1"),
        ("time,Wert,Einheit", "{time},25,KWH"),
        ("time,Unité,Valeur", "{time},W,100000"),
        ("time,Read Value,Read Type", "{time},25,Active Import Interval (kWh)"),
        ("time,USAGE,UNITS,COST", "{time},25,kWh,$0.15"),
        ("time,Import (kWh),Export (kWh)", "{time},25,1"),
        ("Anlagennummer,time,Wert [kWh]", "55500011,{time},25"),
        ("MPAN,time,kWh", "1200012345678,{time},25"),
        ("time,kWh,kW", "{time},25,100"),
        ("time,Bezug HT [kWh],Bezug NT [kWh]", "{time},20,5"),
        ("Hall\nkWh\ntime,value", "{time},25"),
        ("# Werte in kWh\ntime,value", "{time},25"),
        ("Total Usage,200\nUOM,kWh\ntime,Duration,Consumption,Generation", "{time},15,25,0"),
        ("time,value", "{time},25 kWh"),
        ("time,value", "{time},100kW"),
        ("time,value\nprovisional values", "{time},25 kWh"),
        # None of these says what the values are in.
        ("Hall with 30 kWh of storage\ntime,value", "{time},100"),
        ("Total,200,kWh\ntime,value", "{time},100"),
        ("Annual energy (kWh),87000\ntime,value", "{time},100"),
        ("Energy report in kWh\ntime,Power", "{time},100"),
        ("time,roof_w", "{time},100"),
        ("time,value,Status", "{time},100,W"),
    ],
)
def test_a_unit_counts_wherever_it_is_stated(tmp_path, header, row):
    assert load(tmp_path, quarters(header, row)).values == approx([100] * 8)


@pytest.mark.parametrize("keys", [{"scale": 4}, {"unit": "kWh"}, {"unit": "kW", "scale": 4}])
def test_a_site_file_that_corrects_the_unit_itself_is_read_as_before(tmp_path, keys):
    content = quarters("time,Wert,Einheit", "{time},25,kWh")
    assert load(tmp_path, content, **keys).values.tolist() == [100] * 8


def test_units_that_change_from_row_to_row():
    assert read(hourly_csv(["1.5 kW", "900 W", "2 kW"])).values == approx([1.5, 0.9, 2])
    assert "in:3: column value holds '9 kWh'" in refusal(hourly_csv(["1.5 kW", "9 kWh"]))
    mixed = hourly_csv(["1,kWh", "2,Wh"], name="v,unit")
    assert "in:3: column unit mixes" in refusal(mixed)
    assert read(hourly_csv(["1,kvarh"], name="v,unit")).unit == "kvarh"


@pytest.mark.parametrize(
    ("header", "row", "first"),
    [
        ("HourUTC,v", "2025-06-01 {0:02}:00,1", 0),
        ("Date,Time (UTC),v", "2025-06-01,{0:02}:00,1", 0),
        ("Time zone: UTC\nDate,v", "2025-06-01 {0:02}:00,1", 0),
        ("Date,Weekday,Time,v", "2025-06-01,Sunday,{0:02}:00,1", -2),
        ("Time,Date,v", "{0:02}:00,2025-06-01,1", -2),
        ("Date,Time,v", "2025-06-01 00:00:00,{0:02}:00,1", -2),
        ("Datum,Uhrzeit bis,v", "01.06.2025,{1:02}:00,1", -2),
        ("Enddatum,Uhrzeit,v", "01.06.2025,{1:02}:00,1", -2),
        ("Date,End time,Start time,v", "01.06.2025,{1:02}:00,{0:02}:00,1", -2),
        ("Datum,Zeit,v", "01.06.2025,{0:02}:00-{1:02}:00,1", -2),
        ("Period,v", "2025-06-01 {0:02}:00\xa0to\xa02025-06-01 {1:02}:00,1", -2),
        ("Date,Time,v", "2025-06-01,{0:02}:00-05:00,1", 5),
        ("Fecha,Hora,v", "01.06.2025,{1},1", -2),
        ("Date,Hour,v", "01.06.2025,{0},1", -2),
        ("Début,Fin,Horodate,v", "2025-06-01,2025-06-02,2025-06-01 {0:02}:00,1", -2),
    ],
)
def test_what_the_time_columns_say(tmp_path, header, row, first):
    (tmp_path / "in").write_text("\n".join([header, *(row.format(n, n + 1) for n in range(4))]))
    config = config_with(tmp_path, {"file": "in"}, timezone=BERLIN)
    found = spans(read_source(config.tariff.buy, config))
    assert found == [(first + n, first + n + 1, 1) for n in range(4)]


@pytest.mark.parametrize("minutes", [15, 60])
@pytest.mark.parametrize("in_the_old_time", [False, True])
@pytest.mark.parametrize("day", ["2025-03-30T00:00+01:00", "2025-10-26T00:00+02:00"])
def test_end_stamps_on_both_changes_of_the_clocks(day, in_the_old_time, minutes):
    step = timedelta(minutes=minutes)
    starts = [instant(day) + n * minutes * 60 for n in range(6 * 60 // minutes)]
    local = [
        datetime.fromtimestamp(t, ZoneInfo(BERLIN)) for t in [*starts, starts[-1] + minutes * 60]
    ]
    ends = [one + step for one in local[:-1]] if in_the_old_time else local[1:]
    rows = [f"{end:%d.%m.%Y %H:%M};{n}" for n, end in enumerate(ends)]
    series = read("\n".join(["Zeit bis;Last [kW]", *rows]), timezone=BERLIN)
    assert series.starts.tolist() == starts
    assert series.values.tolist() == list(range(len(starts)))


@pytest.mark.parametrize("last", [datetime.fromisoformat("1900-01-01"), timedelta(1), time(0)])
def test_a_day_that_runs_up_to_midnight_in_a_workbook(last):
    clocks = [*map(time, range(1, 24)), last]
    rows = [[date(2025, 6, 1), clock, n] for n, clock in enumerate(clocks)]
    series = read(workbook(a=[["Datum", "Zeit", "kW"], *rows]))
    assert spans(series) == [(n, n + 1, n) for n in range(24)]


def test_an_enedis_curve_has_its_unit_above_and_stamps_at_the_ends(tmp_path):
    head = (
        "Identifiant PRM;Type de donnees;Unite\n01234567890123;Courbe de charge;W\nHorodate;Valeur"
    )
    assert spans(load(tmp_path, f"{head}\n{stamp(0.5)};400\n{stamp(1)};600")) == [
        (0, 0.5, 0.4),
        (0.5, 1, 0.6),
    ]


def test_a_counter_becomes_power(tmp_path):
    readings = [8000, 8005, 0, 8015.1, "unavailable", 8025.1]
    content = "time,Zählerstand [kWh]\n" + "\n".join(
        f"{stamp(n / 4)},{value}" for n, value in enumerate(readings)
    )
    assert spans(load(tmp_path, content)) == [(0, 0.25, 20), (0.25, 0.75, 20.2), (0.75, 1.25, 20)]


def test_a_counter_without_a_name_is_known_by_rising_for_days(tmp_path):
    content = hourly_csv(range(500, 650, 3))
    assert load(tmp_path, content, unit="kWh").values.tolist() == [3] * 49
    assert load(tmp_path, content, unit="kWh", counter=False).values[0] == 500
    assert load(tmp_path, content).values[0] == 500
    with pytest.raises(InputError, match="set `unit`"):
        load(tmp_path, content, counter=True)


def test_a_counter_that_is_reset():
    content = hourly_csv([90, 92, 1, 5], name="E [kWh]")
    assert "in:4: the counter E [kWh] falls from 92 to 1" in refusal(content, counter=True)
    assert spans(read(content, counter=True, gaps="keep")) == [(0, 1, 2), (2, 3, 4)]
    assert read(content, counter=True, gaps="interpolate").values.tolist() == [2, 3, 4]


def test_rows_are_chosen_by_another_column(tmp_path):
    rows = [
        f"{stamp(hour)};{register} {rate};{value}"
        for hour, rate in enumerate(["Night", "Day"])
        for register, value in [("Injection", 0), ("Offtake", 5 + hour)]
    ]
    content = "\n".join(["time;Register;Volume [kWh]", *rows])
    assert 'set `where: {Register: "Offtake*"}`' in refusal(content)
    assert load(tmp_path, content, where={"register": "offtake*"}).values.tolist() == [5, 6]
    assert "one of Injection Night, Offtake Night" in refusal(content, where={"Register": "x"})


def test_rows_of_two_meters_on_the_long_day():
    clocks = ["01:00", "02:00", "02:00", "03:00"]
    rows = [f"{m},2025-10-26 {at},{m + n}" for n, at in enumerate(clocks) for m in (10, 20)]
    content = "\n".join(["Meter,time,kW", *rows])
    assert "column Meter tells 10, 20 apart" in refusal(content, timezone=BERLIN)
    assert read(content, timezone=BERLIN, where={"Meter": 20}).values.tolist() == [20, 21, 22, 23]


def test_a_home_assistant_state_lasts_until_it_changes():
    changes = [(0, 1), (0.25, 2), (3, "unavailable"), (4, 5), (4.25, 6)]
    rows = [f"sensor.a,{state},{stamp(hour)}" for hour, state in changes]
    content = "\n".join(["entity_id,state,last_changed", *rows])
    assert spans(read(content))[:3] == [(0, 0.25, 1), (0.25, 3, 2), (4, 4.25, 5)]
    assert "column entity_id tells" in refusal(f"{content}\nsensor.b,7,{stamp(1)}")


@pytest.mark.parametrize(
    "extra",
    [
        "Meter changed; see the letter; page 2; thanks",
        "Tagessumme;;276",
        "01.06.2025;Summe;276",
        "01.06.2025;;276",
        "01.06.2025 Total;;276",
        "Datum;Zeit;kWh",
    ],
)
def test_remarks_and_daily_totals_do_no_harm(extra):
    rows = [f"0{1 + n // 24}.06.2025;{n % 24:02}:00;{n % 24}" for n in range(48)]
    content = "\n".join(["Datum;Zeit;kWh", *rows[:24], extra, *rows[24:]])
    assert spans(read(content)) == [(n, n + 1, n % 24) for n in range(48)]


def test_a_daily_total_under_a_bare_date_does_no_harm():
    rows = [f"2025-06-01 {n:02}:00,1" for n in range(24)]
    assert read("\n".join(["time,v", "2025-06-01,24", *rows])).values.tolist() == [1] * 24


def clock(minutes):
    return f"{minutes // 60:02}:{minutes % 60:02}"


@pytest.mark.parametrize(
    "label",
    [
        lambda n: clock(30 * n),
        lambda n: clock(30 * n + 30),
        lambda n: clock((30 * n + 30) % 1440),
        lambda n: f"{clock(30 * n)} - {clock(30 * n + 30)}",
        lambda n: str(n + 1),
        lambda n: f"HH{n + 1:02}",
    ],
)
def test_a_row_for_each_day(label):
    header = ["MPAN", "Date", "Total kWh", *map(label, range(48))]
    rows = [["1200012345678", f"0{day}.06.2025", 1128, *range(48)] for day in (1, 2)]
    series = read("\n".join(",".join(map(str, row)) for row in [["Site 7"], header, *rows]))
    assert spans(series) == [(n / 2, n / 2 + 0.5, n % 48) for n in range(96)]
    assert series.unit == "kWh"


@pytest.mark.parametrize(
    ("midnight", "cells", "count"),
    [
        ("2025-03-30T00:00+01:00", [7] * 23, 23),
        ("2025-03-30T00:00+01:00", [7, 7, "", *[7] * 21], 23),
        ("2025-03-30T00:00+01:00", [7, 7, 0, *[7] * 21], 23),
        ("2025-10-26T00:00+02:00", [7] * 25, 25),
    ],
)
def test_numbered_hours_on_short_and_long_days(midnight, cells, count):
    across = f"Day,{','.join(map(str, range(1, 25)))}\n{midnight[:10]},{','.join(map(str, cells))}"
    down = "Day,Hour,v\n" + "\n".join(f"{midnight[:10]},{n},{v}" for n, v in enumerate(cells, 1))
    for content in (across, down):
        series = read(content, timezone=BERLIN)
        assert spans(series, instant(midnight)) == [(n, n + 1, 7) for n in range(count)]


def test_numbered_scenarios_are_no_day():
    content = hourly_csv([",".join(["1"] * 24)] * 3, name=",".join(f"s{n}" for n in range(1, 25)))
    assert len(dataset(content).columns) == 24
    assert np.array_equal(read(content, "s24").starts, T0 + 3600 * np.arange(3))


def test_a_row_for_each_day_with_a_flag_after_each_value():
    header = ",".join(f"kWh_{n},flag_{n}" for n in range(1, 25))
    series = read(f"Date,{header}\n2025-06-01," + ",".join(f"{n},A" for n in range(24)))
    assert (spans(series), series.unit) == ([(n, n + 1, n) for n in range(24)], "kWh")


def test_registers_that_take_turns_make_one_load(tmp_path):
    content = hourly_csv([",2", "3,"], name="levering_normaal,levering_laag")
    assert load(tmp_path, content).values.tolist() == [2, 3]


def test_a_date_that_is_written_once_a_day():
    content = "Date,Time,v\n2025-06-01,22:00,1\n,23:00,2\n2025-06-02,00:00,3\n,01:00,4\n,,10"
    assert spans(read(content)) == [(21 + n, 22 + n, n) for n in range(1, 5)]


def test_the_energy_dashboard_of_home_assistant(tmp_path):
    content = (
        f"entity_id,type,unit,{stamp(0)},{stamp(1)}\n"
        "sensor.import,grid_consumption,kWh,1.5,0.5\nsensor.roof,solar_production,kWh,0,2"
    )
    assert spans(load(tmp_path, content)) == [(0, 1, 1.5), (1, 2, 0.5)]


def test_times_from_one_step_after_midnight_up_to_midnight():
    content = hourly_csv([1] * 24, first=1)
    assert read(content).starts[0] == T0 + 3600
    assert "set `stamps: end`" in dataset(content).notes[0]
    assert read(content.replace("time", "Messzeitpunkt")).starts[0] == T0
