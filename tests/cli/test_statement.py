import csv
import json
from datetime import date
from decimal import Decimal

import pytest

from tests.support.accounts import NOW, account
from tests.support.two_sites import write_site
from tieline.billing.ledger import FILE, Ledger


@pytest.fixture
def site(tmp_path):
    (tmp_path / "state").mkdir()
    ledger = Ledger(tmp_path / "state" / FILE)
    for day in [
        account(date(2025, 2, 28)),
        account(date(2025, 3, 1), estimated=["farm"]),
        account(date(2025, 3, 31), saving=6),
        account(date(2025, 3, 1), saving=26.337),
    ]:
        ledger.record(day, NOW)
    return write_site(tmp_path)


def read(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_a_site_sees_its_latest_month_with_corrections_as_lines_of_their_own(cli, site):
    lines = [
        " ".join(line.split()) for line in cli("statement", site, "--site", "mill").out.splitlines()
    ]
    assert lines[0] == "Statement for mill, 2025-03, EUR"
    assert lines[3:6] == [
        "2025-03-01 100 0 500.00 470.00 20.00 estimated",
        "2025-03-01 100 0 500.00 473.66 -1.83 correction",
        "2025-03-31 100 0 500.00 494.00 8.00 no gain",
    ]
    assert lines[7] == "Month 200 0 1,000.00 967.66 26.17"
    assert "For 2 settled days, mill pays 26.17 EUR. Sharing saved it 6.17." in lines


def test_each_site_gets_a_statement_of_the_chosen_month(cli, site):
    text = cli("statement", site, "--month", "2025-02").out
    assert "farm receives 20.00 EUR" in text
    assert "mill pays 20.00 EUR" in text


def test_the_csv_is_enough_to_recompute_every_payment(cli, site, tmp_path):
    cli("statement", site, "--site", "mill", "--csv", tmp_path / "month.csv")
    rows = read(tmp_path / "month.csv")
    assert sum(Decimal(row["amount"]) for row in rows if row["site"] == "mill") == Decimal("26.17")
    assert sum(Decimal(row["amount"]) for row in rows) == 0

    header, *lines = (tmp_path / "month.csv").read_text().splitlines()
    for key in ["2025-03-01,0", "2025-03-01,1", "2025-03-31,0"]:
        day = tmp_path / "day.csv"
        day.write_text("\n".join([header, *(line for line in lines if line.startswith(key))]))
        again = json.loads(cli("settle", day, "--delivered", "--json").out)["sites"]
        booked = {row["site"]: float(row["payment"]) for row in read(day)}
        assert {name: site["payment"] for name, site in again.items()} == booked


def test_the_quarter_hours_add_up_to_the_energy_billed(cli, site, tmp_path):
    cli("statement", site, "--quarters-csv", tmp_path / "quarters.csv")
    rows = read(tmp_path / "quarters.csv")
    assert rows[1]["start"] == "2025-03-01T01:15:00+01:00"
    assert sum(float(row["settled_kwh"]) for row in rows) == 200


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--month", "March"], "write it like 2025-03"),
        (["--month", "2024-01"], "try 2025-02-28 to 2025-03-31"),
        (["--site", "bakery"], "choose from farm, mill"),
    ],
)
def test_bad_input_exits_2_with_its_fix(cli, site, arguments, message):
    outcome = cli("statement", site, *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_without_a_ledger_none_is_made(cli, tmp_path):
    outcome = cli("statement", write_site(tmp_path))
    assert outcome.status == 2
    assert "no day is settled yet" in outcome.err
    assert not (tmp_path / "state").exists()
