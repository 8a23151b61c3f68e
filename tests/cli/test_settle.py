import json

import pytest
from pytest import approx

from tests.support.needs import shared

HEADER = "site,standalone_cost,cooperative_cost,bought_kwh,sold_kwh"


@pytest.fixture
def settle(cli, tmp_path):
    def run(*rows, flags=("--json",), header=HEADER):
        (tmp_path / "costs.csv").write_text("\n".join([header, *rows]))
        return cli("settle", tmp_path / "costs.csv", *flags)

    return run


@pytest.mark.parametrize("method", ["direct", "admm"])
def test_the_papers_table_2(cli, method):
    outcome = cli("settle", shared("cases/paper-table-2.csv"), "--json", "--method", method)
    result = json.loads(outcome.out)
    band = result["settlement"]["price_min"], result["settlement"]["price_max"]
    assert band == approx((0.60198, 0.79057), abs=5e-6)
    payments = [site["payment"] for site in result["sites"].values()]
    assert payments == approx([13_848.3156, -5_276.8546, -8_571.4611], abs=0.01)


def test_the_table_shows_each_site_and_the_band(settle):
    text = settle("[b]mill,500,470,100,0", "farm,80,90,0,100", flags=()).out
    assert " ".join(text.splitlines()[3].split()) == "[b]mill 500.00 470.00 20.00 490.00 10.00"
    assert "from 0.10000 to 0.30000 per kWh" in text


def test_with_no_gain_sites_run_alone_unless_the_energy_has_flowed(settle):
    rows = "mill,500,494,100,0", "farm,80,90,0,100"
    assert json.loads(settle(*rows).out)["sites"]["farm"] == {
        "payment": 0,
        "net_cost": 80,
        "saving": 0,
    }
    delivered = json.loads(settle(*rows, flags=["--json", "--delivered"]).out)
    assert delivered["sites"]["farm"] == {"payment": -8, "net_cost": 82, "saving": -2}


def test_a_file_from_a_german_spreadsheet_reads_the_same(settle):
    german = settle(
        "mill;500,5;470;100;0", "farm;80;90;0;100", header=HEADER.replace(",", ";").title()
    )
    assert german == settle("mill,500.5,470,100,0", "farm,80,90,0,100")


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["a,5,4,1,0", "b,5,,0,1"], "costs.csv:3: cooperative_cost is missing"),
        (["a,5,4,-1,0", "b,5,4,0,1"], "costs.csv:2: bought_kwh is -1.0: give a number from 0"),
        (["a,5,4,1,0", "b,1e300,4,0,1"], "costs.csv:3: standalone_cost is 1e+300"),
        (["a,5,4,1,0", "a,5,4,0,1"], "costs.csv:3: a is also at"),
        (["a,5,4,1,0", ",5,4,0,1"], "costs.csv:3: site is ''"),
        (["a,5,lots,1,0"], "costs.csv:2"),
        (["a,5,4,1,0"], "list every site that traded"),
        ([f"s{number},5,4,1,1" for number in range(1001)], "give 1 to 1000"),
        ([], "costs.csv"),
    ],
)
def test_bad_figures_exit_2_with_their_place(settle, rows, message):
    outcome = settle(*rows)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
