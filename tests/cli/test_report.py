import json
from datetime import date

import pytest

from tests.support.recorded import meter, store_two_months
from tests.support.served import write_bare
from tieline.config.load import load_config


@pytest.fixture
def site_file(tmp_path):
    store_two_months(load_config(path := write_bare(tmp_path, "timezone: Europe/Berlin")))
    return path


def test_report_gives_the_latest_month_as_text_and_as_a_page(site_file, cli, tmp_path):
    done = cli("report", site_file, "--html", tmp_path / "april.html")
    for text in (done.out, (tmp_path / "april.html").read_text()):
        assert "In 2 days of April 2025 Tieline saved 34.50 EUR." in text
        assert "1,012.00 EUR, against 1,045.00 EUR" in text
        assert "Nothing counts as saved on 1 day" in text
    rows = [line.split() for line in done.out.splitlines()]
    assert ["a", "1,037.00", "1,007.00", "10.00", "20.00", "0.00", "1.50", "31.50"] in rows


def test_report_of_one_site_and_month_as_json(site_file, cli):
    document = json.loads(
        cli("report", site_file, "--month", "2025-03", "--site", "b", "--json").out
    )
    assert [day["period"] for day in document["periods"]] == ["2025-03-31"]
    assert document["total"]["saving"] == document["sites"]["b"]["saving"] == 3


def test_export_tells_the_doubled_hour_apart_and_leaves_gaps_empty(site_file, cli):
    power_kw = {"a/grid": [None, *range(1, 100)], "a/battery": [-2.5] * 100, "b/grid": [1] * 100}
    meter(load_config(site_file), date(2025, 10, 26), power_kw, {"a/battery": [0.5] * 100})
    header, *rows = cli("export", site_file, "--site", "a").out.splitlines()
    assert (header, len(rows)) == ("start,a/grid_kw,a/battery_kw,a/battery_soc", 100)
    assert rows[0] == "2025-10-26T00:00:00+02:00,,-2.5000,0.5000"
    assert [rows[n][11:32] for n in (8, 12)] == ["02:00:00+02:00,8.0000", "02:00:00+01:00,12.000"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["report", "--month", "April"], "write it like 2025-03"),
        (["report", "--month", "2024-01"], "try 2025-03-31 to 2025-04-02"),
        (["report", "--site", "c"], "choose from a, b"),
        (["export"], "no finished quarter-hour"),
        (["export", "--site", "c"], "there is no site"),
        (["export", "--from", "1.4.2025"], "write it like 2025-03-10"),
        (["export", "--from", "2025-04-01", "--to", "2025-04-01"], "--to is not included"),
    ],
)
def test_wrong_request_says_what_to_change(site_file, cli, arguments, words):
    done = cli(arguments[0], site_file, *arguments[1:])
    assert (done.status, words in done.err) == (2, True), done.err


@pytest.mark.parametrize("command", ["report", "export"])
def test_missing_state_is_named_and_not_created(tmp_path, cli, command):
    done = cli(command, write_bare(tmp_path))
    assert (done.status, "state.db does not exist" in done.err) == (2, True)
    assert not (tmp_path / "state.db").exists()
