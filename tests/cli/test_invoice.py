"""`tieline invoice`."""

import csv
import sqlite3
from collections import Counter
from contextlib import closing
from datetime import date, timedelta
from decimal import Decimal
from pathlib import Path

import numpy as np
import pytest

from tests.support.accounts import NOW, account
from tests.support.two_sites import write_site
from tieline.billing.community_day import settle_by_key
from tieline.billing.day import Evidence, Fee, settle_day
from tieline.billing.ledger import Ledger
from tieline.config.community import Community
from tieline.optimizer.settlement import Position

MARCH, APRIL, MAY = date(2025, 3, 1), date(2025, 4, 1), date(2025, 5, 1)
PARTIES = {
    "farm": {"name": "Hill Farm", "meter_id": "AT001", "iban": "AT00 1234"},
    "mill": {"name": "=<b>Mill</b>", "meter_id": "AT002"},
}


def sold(day, kwh, fees=()):
    """The farm sells this much to the mill at 0.125."""
    meters = {"farm": np.array([-kwh]), "mill": np.array([kwh])}
    community = Community(key="consumption", price_per_kwh=0.125)
    evidence = Evidence(0, [], [], [], [], str(kwh), fees=list(fees))
    return settle_by_key(day, "EUR", community, meters, (), evidence, {})


@pytest.fixture
def ledger(tmp_path):
    (tmp_path / "state").mkdir()
    return Ledger(tmp_path / "state/ledger.db")


@pytest.fixture
def invoices(cli, tmp_path):
    """Runs the command with these keys under `invoice`, and gives each site's rows."""

    def run(month, *flags, **keys):
        block = {"vat_fraction": 0.2, "parties": PARTIES} | keys
        site = write_site(tmp_path, lambda site: site.update(invoice=block))
        outcome = cli("invoice", site, "--month", f"{month:%Y-%m}", "--out", tmp_path, *flags)
        assert outcome.status == 0, outcome.err
        saved = [Path(line[6:]) for line in outcome.err.splitlines() if line.endswith(".csv")]
        return {
            path.name.split("-")[3].split(".")[0]: list(
                csv.DictReader(path.read_text().splitlines())
            )
            for path in saved
        }

    return run


def lines(rows):
    return [(r["corrects"], r["kind"], r["kwh"], r["price_per_kwh"], r["amount"]) for r in rows]


def total(rows):
    return sum(Decimal(row["amount"]) for row in rows)


def test_lines_multiply_out_and_sum_to_the_ledger_plus_fees_and_vat(ledger, invoices):
    for day in range(3):
        ledger.record(sold(MARCH + timedelta(day), 101), NOW)  # 12.625 is booked as 12.63
    fees = [{"name": "Accounts", "to": "farm", "per_month": 2, "per_kwh": 0.01}]
    rows = invoices(MARCH, fees=fees)
    assert lines(rows["mill"]) == [
        ("", "energy", "303.000", "0.1250", "37.88"),
        ("", "rounding", "", "", "0.01"),
        ("", "fee", "303.000", "0.0100", "3.03"),
        ("", "monthly_fee", "", "", "2.00"),
        ("", "vat", "", "", "8.58"),
    ]
    assert total(rows["farm"]) == -total(rows["mill"]) == Decimal("-51.50")
    first = rows["mill"][0]
    assert (first["number"], first["seller_meter_id"]) == ("TL-2025-03-mill", "AT001")
    assert first["buyer_name"] == "'=<b>Mill</b>"


def test_vat_is_at_each_sellers_own_rate(ledger, invoices):
    ledger.record(sold(MARCH, 80), NOW)
    ledger.record(sold(MARCH + timedelta(1), -40), NOW)
    rows = invoices(MARCH, parties={"farm": {"vat_fraction": 0}})["mill"]
    assert [(r["seller"], r["amount"]) for r in rows if r["kind"] == "vat"] == [
        ("farm", "0.00"),
        ("mill", "-1.00"),
    ]
    assert total(rows) == 4


def test_the_page_says_who_pays_whom_and_keeps_names_as_text(ledger, invoices, tmp_path):
    ledger.record(sold(MARCH, 80, [Fee("mill", "network_fee_and_tax", 80, 3.21)]), NOW)
    invoices(MARCH)
    assert "Do not pay it" in (tmp_path / "TL-2025-03-mill.draft.html").read_text()
    invoices(MARCH, "--issue")
    mill, farm = ((tmp_path / f"TL-2025-03-{s}.html").read_text() for s in ("mill", "farm"))
    for words in ("You pay Hill Farm", "12.00 EUR", "IBAN AT00 1234", "Meter AT001", "3.21"):
        assert words in mill
    assert "not billed here: 2025-03-02 to 2025-03-31" in mill
    assert "=&lt;b&gt;Mill&lt;/b&gt; pays you" in farm
    assert "<b>" not in mill + farm
    assert "Do not pay" not in mill


def test_an_issued_invoice_stays_and_the_next_corrects_it_once_at_the_old_vat(
    ledger, invoices, tmp_path
):
    ledger.record(sold(MARCH, 80), NOW)
    march = invoices(MARCH, "--issue")
    page = (tmp_path / "TL-2025-03-mill.html").read_text()
    for day in (sold(MARCH, 40), sold(MARCH + timedelta(1), 8), sold(APRIL, 160), sold(MAY, 8)):
        ledger.record(day, NOW)
    assert invoices(MARCH, "--issue", vat_fraction=0.1, prefix="X", parties={}) == march
    assert (tmp_path / "TL-2025-03-mill.html").read_text() == page
    assert lines(invoices(APRIL, "--issue", vat_fraction=0.1)["mill"]) == [
        ("", "energy", "160.000", "0.1250", "20.00"),
        ("2025-03", "energy", "-32.000", "0.1250", "-4.00"),
        ("", "vat", "", "", "2.00"),
        ("", "vat", "", "", "-0.80"),
    ]
    assert [row["corrects"] for row in invoices(MAY)["mill"]] == ["", ""]


def test_a_ledger_from_an_older_backup_refunds_nothing(ledger, invoices):
    ledger.record(sold(MARCH, 40), NOW)
    older = ledger.path.read_bytes()
    ledger.record(sold(MARCH, 80), NOW + timedelta(1))
    ledger.record(sold(MARCH + timedelta(1), 80), NOW + timedelta(1))
    invoices(MARCH, "--issue")
    ledger.path.write_bytes(older)
    ledger.record(sold(APRIL, 8), NOW)
    assert total(invoices(APRIL)["mill"]) == Decimal("1.20")


def test_invoices_sum_to_the_ledger_through_corrections_and_months_out_of_order(ledger, invoices):
    random, paid = np.random.default_rng(3), Counter()
    months = [date(2025, month, 1) for month in (1, 3, 2, 4, 5)]
    for index, month in enumerate(months):
        for day in (first + timedelta(int(random.integers(2))) for first in months[: index + 1]):
            kwh = random.normal(size=4) * 50
            kwh -= kwh.mean()
            positions = {
                site: Position(
                    100, 100 - each * (0.3 if each > 0 else 0.1), max(each, 0), max(-each, 0)
                )
                for site, each in zip(("farm", "mill", "shop", "yard"), kwh, strict=True)
            }
            ledger.record(settle_day(day, "EUR", positions, (), account().evidence), NOW)
        rows = invoices(month, "--issue", vat_fraction=0)
        paid.update({site: total(own) for site, own in rows.items()})
    assert {s: float(amount) for s, amount in paid.items()} == {
        site: sums.payment for site, sums in ledger.totals("EUR").items()
    }


def test_a_ledger_of_the_first_release_is_invoiced(ledger, invoices):
    script = Path(__file__).parents[1] / "federation/release_d184d1f/ledger.sql"
    with closing(sqlite3.connect(ledger.path)) as database:
        database.executescript(script.read_text() + "; PRAGMA user_version = 1")
    rows = invoices(MARCH, vat_fraction=0)
    assert lines(rows["mill"])[0] == ("", "settlement", "60.000", "0.17900", "10.74")
    assert total(rows["farm"]) == Decimal("-16.84")


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--month", "March"], "write it like 2025-03"),
        (["--month", "2025-01", "--issue"], "nothing is settled in 2025-01"),
        (["--site", "shop", "--issue"], "choose from farm, mill"),
        (["--month", "2199-01", "--issue"], "has not ended"),
    ],
)
def test_bad_input_issues_nothing(cli, ledger, tmp_path, flags, words):
    ledger.record(account(MARCH), NOW)
    ledger.record(account(date(2199, 1, 1)), NOW)
    outcome = cli("invoice", write_site(tmp_path), *flags)
    assert (outcome.status, words in outcome.err) == (2, True)
    assert not list(tmp_path.glob("state/invoices/*"))


def test_a_damaged_invoice_stops_further_ones(cli, ledger, invoices, tmp_path):
    ledger.record(account(MARCH), NOW)
    invoices(MARCH, "--issue")
    (tmp_path / "state/invoices/2025-03.json").write_text("{")
    assert "2025-03.json is damaged" in cli("invoice", write_site(tmp_path), "--issue").err
