import csv
import json

import numpy as np
from pytest import approx

from tests.support.needs import shared
from tests.support.two_sites import AT, write_site


def totals(rows):
    return np.array([row["total_cost"] for row in rows])


def test_costs_rise_by_what_the_caution_exposes(cli, tmp_path):
    """Two dark hours expose 150 kW each. The third exposes 50 kW, and 100 more if it is bright."""
    flags = ["--deviation-per-kwh", 0.02, "--deviation-per-kwh", 0.01]
    flags += ["--json", "--csv", tmp_path / "study.csv"]
    outcome = cli("study", write_site(tmp_path), "--at", AT, *flags)
    study = json.loads(outcome.out)

    bright = 0.5 - np.log(4 / 0.05) / 200
    assert [row["deviation_per_kwh"] for row in study["price_deviation"]] == [0.01, 0.02]
    assert totals(study["price_deviation"]) - study["sharing"]["total_cost"] == approx(
        np.array([0.01, 0.02]) * 150
    )
    assert [row["hours"] for row in study["uncertain_hours"]] == [1, 2, 3]
    assert np.diff(totals(study["uncertain_hours"])) == approx(
        [0.06 * 150, 0.06 * (50 + 100 * bright)]
    )
    for row in study["confidence"]:
        radius = np.log(4 / (1 - min(row["confidence_l1"], row["confidence_linf"]))) / 200
        assert row["total_cost"] == approx(105 - 10 * (0.5 - radius))

    rows = list(csv.DictReader((tmp_path / "study.csv").read_text().splitlines()))
    assert len(rows) == 2 * (1 + 2 + 3 + 9)
    assert (rows[1]["table"], rows[1]["site"], rows[1]["payment"]) == ("sharing", "mill", "20.0")
    assert "100%" in outcome.err


def test_equation_19_values_shifted_load_at_the_selling_price(cli, tmp_path):
    def one_site_that_shifts(site):
        (tmp_path / "series.csv").write_text(
            "time,buy\n" + "".join(f"2025-03-10T0{h}:00+01:00,{0.2 + h / 10}\n" for h in range(3))
        )
        flex = {"type": "shiftable_load", "in_fraction": 0.1, "out_fraction": 0.1}
        site["tariff"]["sell"] = site["tariff"]["buy"] | {"scale": 0.5}
        site["sites"] = {"mill": site["sites"]["mill"] | {"devices": {"flex": flex}}}
        del site["ties"]

    text = cli("study", write_site(tmp_path, one_site_that_shifts), "--at", AT).out
    assert all(f"(Table {number})" in text for number in (2, 3, 4, 5))
    assert text.split()[-2:] == ["mill", f"{15 * (0.2 - 0.1):.2f}"]


def test_a_negative_setting_is_refused(cli, tmp_path):
    outcome = cli("study", write_site(tmp_path), "--hours", -1)
    assert (outcome.status, outcome.err) == (2, "--hours is -1: give a number of 0 or more\n")


def test_three_microgrids_cost_more_with_each_kind_of_caution(cli):
    site = shared("cases/three-microgrids/site.yaml")
    study = json.loads(cli("study", site, "--at", "2026-05-12", "--json").out)
    assert study["sharing"]["total_cost"] < study["sharing"]["standalone_cost"]
    assert np.all(np.diff(totals(study["price_deviation"])) > 0)
    assert np.all(np.diff(totals(study["uncertain_hours"])) > 0)
    by_confidence = totals(study["confidence"]).reshape(3, 3)
    assert np.all(np.diff(by_confidence, axis=0) > 0)
    assert np.all(np.diff(by_confidence, axis=1) >= 0)
