import json

import pytest

from tests.support.feeds import energy_charts, hourly_csv


def test_json_is_in_the_unit_of_the_file_and_can_be_read_again(cli, tmp_path):
    (path := tmp_path / "prices.txt").write_text(json.dumps(energy_charts([80, 90])))
    printed = cli("series", path, "--json").out
    first = {"start": "2025-06-01T00:00:00+00:00", "end": "2025-06-01T01:00:00+00:00", "value": 80}
    assert (json.loads(printed)["unit"], json.loads(printed)["intervals"][0]) == (
        "EUR / MWh",
        first,
    )
    (again := tmp_path / "again").write_text(printed)
    assert cli("series", again, "--json").out == printed


def test_the_summary_says_what_was_assumed(cli, tmp_path):
    content = hourly_csv([f"{n},1" for n in range(30)], name="[red]a,b").replace("Z", "")
    (path := tmp_path / "load.csv").write_text(content)
    outcome = cli("series", path, "--timezone", "Asia/Tokyo")
    assert "Intervals: 30, of 1h" in outcome.out and "2025-06-01T00:00:00+09:00" in outcome.out
    assert "read in Asia/Tokyo" in outcome.err and "This is [red]a." in outcome.err


def test_the_key_that_a_message_asks_for_can_be_given(cli, tmp_path):
    (path := tmp_path / "load.csv").write_text(hourly_csv([1, "", 3]))
    refused = cli("series", path)
    assert refused.status == 2 and "`gaps`" in refused.err and "--set" in refused.err
    filled = json.loads(cli("series", path, "--set", "gaps=interpolate", "--json").out)
    assert [interval["value"] for interval in filled["intervals"]] == [1, 2, 3]


@pytest.mark.parametrize(
    "options", [["--set", "gap=hold"], ["--set", "gaps=1"], ["--timezone", "x"], ["--column", "x"]]
)
def test_a_wrong_option_is_bad_input(cli, tmp_path, options):
    (path := tmp_path / "load.csv").write_text(hourly_csv([1, 2]))
    assert cli("series", path, *options).status == 2
