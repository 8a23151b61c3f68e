"""One table in many spellings gives one result."""

import io
from datetime import datetime, timedelta

import openpyxl
import pytest

from tests.support.feeds import dataset, read, refusal, spans
from tieline.errors import InputError
from tieline.timeseries.tables import read_table

START = datetime.fromisoformat("2025-03-13T22:00Z")
TIMES = [START + timedelta(hours=hour) for hour in range(3)]
VALUES = [1234.5, -0.25, 0.0]
EXPECTED = [(0, 1, 1234.5), (1, 2, -0.25), (2, 3, 0.0)]


def table(form="%Y-%m-%d %H:%M", values=VALUES, mark=",", header=("time", "Wärme")):
    stamps = [form(time) if callable(form) else time.strftime(form) for time in TIMES]
    rows = [header, *zip(stamps, map(str, values), strict=True)]
    return "".join(mark.join(row) + "\n" for row in rows)


def result(content, column="wärme", **layout):
    return spans(read(content, column, **layout), START.timestamp())


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(encoding):
    assert result(table().encode(encoding)) == EXPECTED


def test_a_code_page_that_cannot_be_told_matters_only_for_the_name_asked_for():
    data = table(header=("время", "нагрузка")).encode("cp1251")
    assert result(data, None) == EXPECTED
    assert "set `encoding`" in refusal(data, "нагрузка")
    assert result(data, "нагрузка", encoding="cp1251") == EXPECTED


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m-%dT%H:%M:%S.0000000Z",
        "%Y/%m/%d %H:%M:%S",
        "%d.%m.%Y %H:%M",
        "%d.%m.%y %H.%M",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %I:%M %p",
        "%m/%d/%Y %I %p",
        "%d-%b-%Y %H:%M",
        '"%B %d, %Y %H:%M"',
        '"%a, %d %b %Y %H:%M:%S GMT"',
        "%d. März %Y %H:%M Uhr",
        "%Y%m%dT%H%M%SZ",
        "%Y%m%d%H%M",
        lambda time: (time + timedelta(hours=5.5)).strftime("%Y-%m-%d %H:%M+05:30"),
        lambda time: (time - timedelta(hours=8)).strftime("%Y-%m-%d %H:%M -0800"),
        lambda time: f"{time.timestamp():.0f}",
        lambda time: f"{time.timestamp():.0f}000",
        lambda time: f"{time.timestamp() / 86400 + 25569:.8f}",
        lambda time: f"2025-03-13 {time.hour or 24}:00",
    ],
)
def test_date_spellings(form):
    assert result(table(form)) == EXPECTED


@pytest.mark.parametrize(
    "content",
    [
        table(mark=";", values=["1234,5", "-0,25", "0"]),
        table(mark=";", values=["1.234,5", "0,25-", "0,00"]),
        table(mark="\t", values=["1\xa0234,5", "\N{MINUS SIGN}0,25", "0"]),
        table(mark="|", values=["1'234.5", "(0.25)", "0e0"]),
        table(values=['"1,234.50"', "$-0.25", " 0 "]),
        table(values=['"1234,5"', '"-0,25"', "0"]),
        "sep=;\n" + table(mark=";"),
        table().replace("\n", "\r\n"),
        table().replace("\n", "\r"),
        table().replace("\n", ",\n,,\n\n"),
        "Meter 7, east wing\nExported,2025-04-01\n\n" + table() + "Total,1234.25\n",
        table(header=("TIME", " WÄRME ")),
        table(header=("time", "Wärme [kW]")),
        table(header=("time", "Wärme\n", "kW")),
        table("%d.%m.%Y;%H:%M", mark=";", header=("Datum", "Uhrzeit", "Wärme")),
        table("7,%Y-%m-%d %H:%M", header=("", "time", "Wärme")),
        "time,Wärme\n" + "".join(table().splitlines(keepends=True)[:0:-1]),
        table().replace("1234.5\n", "1234.5\ntime,Wärme\n"),
    ],
)
def test_separators_numbers_and_layouts(content):
    assert result(content) == result(content, None) == EXPECTED


def test_a_table_without_a_header_loses_no_row():
    assert result(table().partition("\n")[2], None) == EXPECTED


def test_a_workbook_with_a_title_and_a_sheet_of_notes():
    naive = [time.replace(tzinfo=None) - timedelta(milliseconds=3) for time in TIMES]
    rows = [["Meter 7"], [], ["time", "Wärme"], *zip(naive, VALUES, strict=True)]
    assert result(workbook(notes=[["Read me"]], data=rows)) == EXPECTED
    assert "set `sheet` to one of a, b" in refusal(workbook(a=rows, b=rows))
    assert result(workbook(a=[["x"]], Zähler=rows), sheet="zähler") == EXPECTED


def test_a_workbook_number_with_three_decimals_is_not_ambiguous():
    rows = [["time", "v"], ["2025-03-13 22:00", 1.234], ["2025-03-13 23:00", 5.678]]
    assert read(workbook(a=rows)).values.tolist() == [1.234, 5.678]


def test_day_or_month_first_is_never_guessed():
    content = "time,v\n01/02/2025 00:00,1\n01/02/2025 01:00,2\n"
    assert "in:2" in (message := refusal(content))
    assert "`date_order` to day_first for 01 February 2025 or month_first" in message
    assert read(content, date_order="day_first").starts[0] == 1738368000
    assert read(content, date_order="month_first").starts[0] == 1735776000


def test_dates_in_both_orders_are_refused():
    assert "in:3" in refusal("time,v\n13/02/2025 23:00,1\n02/14/2025 00:00,2\n")


@pytest.mark.parametrize("text", ["1,234", "1.234"])
def test_thousands_or_decimals_are_never_guessed(text):
    content = table(mark=";", values=[text, "5", "7"])
    assert "in:2" in (message := refusal(content)) and "set `decimal`" in message
    assert read(content, decimal=text[1]).values[0] == 1.234
    assert read(content, decimal=".,".replace(text[1], "")).values[0] == 1234


def test_another_column_settles_the_decimal_mark():
    content = table(mark=";", values=["1.234;0,5", "5;1", "7;1"], header=("time", "a", "b"))
    assert read(content, "a").values[0] == 1234


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (table(values=["1234,5", "0,25", "0"]), "in:2: this row has 3 cells"),
        (table(mark=";", values=["1,5", "2.5", "0"]), "in:3: column Wärme holds '2.5'"),
        (table(values=["1", "#DIV/0!", "0"]), "in:3: column Wärme holds '#DIV/0!'"),
        (table(values=["1", "1e999", "0"]), "in:3"),
        (table(values=["1", "1-2", "0"]), "in:3"),
        (table(values=["1", '"2', "0"]), "in:3"),
        (table().replace("03-13 22", "02-30 22"), "in:2: '2025-02-30 22:00' is not a date"),
        (table().replace("2025-03-13 23:00", "later"), "in:3: 'later' is not a date"),
        (table().replace("2025-03-13 22:00", "first"), "in:2: 'first' is not a date"),
        (table().replace("03-14 00:00", "03-14 0x"), "in:4"),
        (table("%Y-%m-%d %H:%M IST"), "no column holds dates"),
        ("time,v\n", "add rows"),
        ("", "is empty"),
        (b"\x1f\x8b\x08" + b"\0" * 300, "is not text"),
        (b"PK\x03\x04 and no more", "cannot be read as a workbook"),
        (b"\xd0\xcf\x11\xe0 an old workbook", "save it as xlsx"),
        ("x," * 3000 + "x\n", "over 2000 columns"),
    ],
)
def test_what_cannot_be_read_is_refused_at_its_line(content, words):
    assert words in refusal(content)


def test_a_bad_column_does_not_spoil_the_others():
    found = dataset(table(values=["1,ok,1", "x,ok,2", "3,ok,3"], header=("time", "a", "note", "b")))
    assert list(found.columns) == ["a", "b"]
    assert found.column("b").stated.values.tolist() == [1, 2, 3]


def test_columns_of_one_name_must_be_told_apart():
    content = table(values=["1,2", "1,2", "1,2"], header=("time", "kw", "kw"))
    assert "several columns kw" in refusal(content, "kw")
    assert read(content, "kw (column 3)").values[0] == 2


def test_a_table_without_times_is_found_by_its_columns(tmp_path):
    path = tmp_path / "costs.csv"
    path.write_bytes("Costs\n\nSITE;Net Cost\nMüller;1.200,5\nb;3\nTotal;1203,5\n".encode("cp1252"))
    found = read_table(path, ["site", "net_cost"])
    assert found.texts("site") == ["Müller", "b"]
    assert found.numbers("net_cost").tolist() == [1200.5, 3]
    assert found.place(1) == f"{path}:5"
    with pytest.raises(InputError, match="has no column net_costs: did you mean Net Cost"):
        read_table(path, ["site", "net_costs"])
