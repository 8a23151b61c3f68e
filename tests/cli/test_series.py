import json

import pytest
import yaml

from tests.support.feeds import config_with, energy_charts, hourly_csv, site_file, stamp
from tieline.commissioning.unit_warnings import unit_warnings
from tieline.timeseries.sources import read_source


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


def test_the_block_to_paste_gives_the_energy_that_was_shown(cli, tmp_path):
    rows = [f"55500011;{stamp(n / 4)};{kind};9;{v}" for n in range(4) for kind, v in ("A5", "B1")]
    (path := tmp_path / "a.csv").write_text("\n".join(["Nr;Zeit;Art;Kosten;Bezug in kWh", *rows]))
    assert "--set where.Art=A" in cli("series", path).err
    shown = cli("series", path, "--set", "where.Art=A").out
    assert "Energy: 20 kWh" in shown and "Peak: 20 kW" in shown
    block = yaml.safe_load(shown.splitlines()[-1])
    config = config_with(tmp_path, site={"loads": {"electric": {"history": block}}})
    load = read_source(config.sites["a"].loads["electric"].history, config)
    assert (block["column"], load.values.tolist()) == ("Bezug in kWh", [20] * 4)


@pytest.mark.parametrize(
    ("name", "value", "keys", "words"),
    [
        ("Verbrauch", "20", {}, "set `unit: kWh` if it is energy per 15 minutes"),
        ("value", "20", {}, "set `unit: kWh`"),
        ("load", "80000", {}, "if it is in W"),
        ("value", "9{:02}", {}, "like a counter"),
        ("load", "20", {}, None),
        ("Verbrauch", "20", {"scale": 4}, None),
        ("Verbrauch", "20", {"unit": "kW"}, None),
    ],
)
def test_a_load_without_a_unit_that_looks_wrong(tmp_path, name, value, keys, words):
    rows = [f"{stamp(n / 4)},{value.format(n)}" for n in range(96)]
    (tmp_path / "in").write_text("\n".join([f"time,{name}", *rows]))
    found = unit_warnings(
        config_with(tmp_path, site={"loads": {"electric": {"file": "in", **keys}}})
    )
    assert [words in warning for warning in found] == ([True] if words else [])


@pytest.mark.parametrize(
    "command",
    [
        ["plan", "--at", "2025-06-01T00:00"],
        [
            "backtest",
            "--from",
            "2025-06-01",
            "--to",
            "2025-06-02",
            "--compare",
            "none",
            "--workers",
            "1",
        ],
    ],
)
def test_a_price_that_looks_wrong_is_pointed_out_where_it_is_used(cli, tmp_path, command):
    (tmp_path / "in").write_text(hourly_csv([80] * 48))
    horizon = {"step": "60min", "length": "2h"}
    path = site_file(tmp_path, {"file": "in"}, {"loads": {"electric": 5}}, horizon=horizon)
    outcome = cli(command[0], path, *command[1:], "--json")
    assert "tariff.buy: it is about 80 EUR/kWh" in outcome.err and json.loads(outcome.out)
