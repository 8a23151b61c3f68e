"""Real answers of each provider, against readings that were made independently."""

import json
from datetime import datetime

import pytest

from tests.support.needs import shared


def read(cli, name, *options):
    outcome = cli("series", shared("feeds") / name, "--json", *options)
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out)


def time(text):
    return datetime.fromisoformat(text).timestamp()


def column_of(name, reading):
    label = reading["series"]
    if name.startswith("entsoe"):
        return ["--column", "day-ahead sequence 2"] if "seq=2" in label else []
    return [] if label in ("DE-LU column", "no prices", "no forecast") else ["--column", label]


@pytest.mark.parametrize(
    "provider",
    [
        "awattar",
        "energy-charts",
        "entsoe-xml",
        "forecast-solar",
        "nordpool",
        "octopus",
        "open-meteo",
        "smard-csv",
        "solcast",
    ],
)
def test_every_answer_reads_as_expected(cli, provider):
    feeds = json.loads(shared("feeds/expected.json").read_text())["feeds"]
    cases = [(f["file"], r) for f in feeds if f["file"].startswith(provider) for r in f["readings"]]
    assert cases
    for name, expected in cases:
        found = read(cli, name, *column_of(name, expected))
        if not expected["count"]:
            assert found["intervals"] == [], name
            continue
        label = "end" if "ENDING" in expected["unit"] else "start"
        first, last = time(expected["first_utc"]), time(expected["last_utc"])
        part = [one for one in found["intervals"] if first <= time(one[label]) <= last]
        values = [one["value"] for one in part]
        assert (time(part[0][label]), time(part[-1][label])) == (first, last), name
        assert [len(values), values[0], values[-1], min(values), max(values), sum(values)] == (
            pytest.approx([expected[k] for k in ("count", "first", "last", "min", "max", "sum")])
        ), name
        assert expected["unit"].startswith(found["unit"]), name
        if expected["step_min"] != "irregular":
            lengths = {time(one["end"]) - time(one["start"]) for one in part}
            assert lengths == {expected["step_min"] * 60}, name
        assert name.startswith("entsoe") or len(part) == len(found["intervals"]), name


def test_the_second_german_auction_is_not_taken_for_the_first(cli):
    intervals = read(cli, "entsoe-xml/DE_60M_15M_overlap.xml")["intervals"]
    assert (len(intervals), intervals[0]["value"]) == (48, 67.04)
