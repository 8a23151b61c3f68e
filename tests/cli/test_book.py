"""`tieline book`: settlement from the grid operator's files."""

import csv
from dataclasses import replace
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
import yaml

from tests.support.accounts import NOW, account
from tieline.billing.community_day import settle_by_key
from tieline.billing.ledger import Ledger
from tieline.billing.terms import terms_text
from tieline.config.load import load_config

ZONE = ZoneInfo("Europe/Vienna")
DAY = date(2025, 3, 10)
SITE = """
timezone: Europe/Vienna
tariff: {buy: 0.3, sell: 0.05}
sites:
  farm: {grid: {import_kw: 50, export_kw: 50}}
  mill: {grid: {import_kw: 50, export_kw: 0}}
community: {key: consumption, price_per_kwh: 0.1}
meter_files:
  farm:
    import: {file: farm.csv, column: Bezug}
    export: {file: farm.csv, column: Einspeisung}
  mill:
    import: {file: mill-*.csv}
"""
FARM, MILL = "Zeit;Bezug (kWh);Einspeisung (kWh)", "Zeit;Verbrauch (kWh)"


def export(path, header, cells, day=DAY, *, ends=False, without=()):
    """A local day of equal rows, stamped by the wall clock."""
    start, end = (
        datetime.combine(d, datetime.min.time(), ZONE).astimezone(UTC)
        for d in (day, day + timedelta(1))
    )
    step = timedelta(minutes=15)
    times = [start + (n + ends) * step for n in range((end - start) // step) if n not in without]
    rows = [f"{time.astimezone(ZONE):%Y-%m-%d %H:%M};{cells}" for time in times]
    path.write_text("\n".join([header, *rows]))


@pytest.fixture
def book(cli, tmp_path):
    """In each quarter-hour the farm exports 2.5 kWh net, and the mill imports 1.5."""
    export(tmp_path / "farm.csv", FARM, "0,5;3,0")
    export(tmp_path / "mill-1.csv", MILL, "1,5")
    (tmp_path / "site.yaml").write_text(SITE)

    def run(*flags, month="2025-03", change=lambda site: None):
        site = yaml.safe_load(SITE)
        change(site)
        (tmp_path / "site.yaml").write_text(yaml.safe_dump(site))
        return cli("book", tmp_path / "site.yaml", "--month", month, *flags)

    return run


@pytest.fixture
def ledger(tmp_path):
    (tmp_path / "state").mkdir()
    return Ledger(tmp_path / "state/ledger.db")


def amounts(ledger):
    return [revision.amounts["mill"] for revision in ledger.revisions(date.min, date.max)]


def dearer(site):
    site["community"]["price_per_kwh"] = 0.2


def test_a_month_is_settled_and_invoiced_with_no_daemon(cli, book, tmp_path):
    site = tmp_path / "site.yaml"
    assert "nothing is booked" in book("--dry-run").out
    assert not (tmp_path / "state").exists()
    text = book().out
    assert "2025-03-10: settled\n" in text
    assert "2025-03-01 to 2025-03-09, 2025-03-11 to 2025-03-31: not in the files" in text
    assert "mill pays farm 14.40" in " ".join(cli("invoice", site).out.split())
    text = cli("statement", site, "--quarters-csv", tmp_path / "quarters.csv").out
    assert "mill pays 14.40 EUR. Sharing saved it 28.80." in text
    rows = list(csv.DictReader((tmp_path / "quarters.csv").read_text().splitlines()))
    assert [(r["first_site"], r["settled_kwh"]) for r in rows] == [("farm", "1.5")] * 96


@pytest.mark.parametrize("ends", [False, True])
@pytest.mark.parametrize(("day", "quarters"), [(date(2025, 3, 30), 92), (date(2025, 10, 26), 100)])
def test_the_days_on_which_the_clocks_change_are_whole(book, ledger, tmp_path, day, quarters, ends):
    export(tmp_path / "farm.csv", FARM, "0,5;3,0", day)
    export(tmp_path / "mill-1.csv", MILL, "1,5", day, ends=ends)
    stamps = {"stamps": "end"} if ends else {}
    book(month=f"{day:%Y-%m}", change=lambda s: s["meter_files"]["mill"]["import"].update(stamps))
    assert (ledger.days(), amounts(ledger)) == ({day: False}, [15 * quarters])


@pytest.mark.parametrize(
    "files",
    [
        {"net": {"file": "out.csv", "unit": "kW"}},
        {"export": {"file": "out.csv", "unit": "kW"}},
        {"import": {"file": "in.csv"}, "export": {"file": "farm.csv", "column": "Einspeisung"}},
    ],
)
def test_a_meter_may_be_net_signed_or_in_two_files(book, ledger, tmp_path, files):
    export(tmp_path / "out.csv", "Zeit;Wert", "-4,0")
    export(tmp_path / "in.csv", "Zeit;Bezug (Wh)", "2000")
    book(change=lambda site: site["meter_files"].update(farm=files))
    assert amounts(ledger) == [960]


def test_a_gap_shares_nothing_until_a_later_file_fills_it(book, ledger, tmp_path):
    export(tmp_path / "mill-1.csv", MILL, "1,5", without=range(40, 50))
    assert "settled, with gaps at mill" in book().out
    assert "booked from these readings already" in book().out
    assert ledger.days() == {DAY: True}
    export(tmp_path / "mill-2.csv", MILL, "2,0", without=[*range(39), *range(50, 96)])
    assert "2025-03-10: corrected" in book().out
    assert (ledger.days(), amounts(ledger)) == ({DAY: False}, [86 * 15, 10 * 20 + 5])


def test_a_correction_keeps_the_days_price_unless_told_otherwise(book, ledger, tmp_path):
    book()
    book(change=dearer)
    export(tmp_path / "mill-2.csv", MILL, "2,0")
    book(change=dearer)
    book("--current-terms", change=dearer)
    assert amounts(ledger) == [1440, 480, 1920]


def test_a_day_that_the_daemon_missed_is_settled_by_the_terms_that_it_recorded(
    book, ledger, tmp_path
):
    ledger.record_terms(0, terms_text(load_config(tmp_path / "site.yaml")))
    book(change=dearer)
    assert amounts(ledger) == [1440]


def test_a_daemons_part_of_a_day_is_corrected_but_not_unasked_from_gaps(book, ledger, tmp_path):
    community = load_config(tmp_path / "site.yaml").community
    meters, evidence = {"farm": np.array([-9.0]), "mill": np.array([9.0])}, account().evidence
    ledger.record(settle_by_key(DAY, "EUR", community, meters, meters, evidence, {}), NOW)
    export(tmp_path / "mill-1.csv", MILL, "1,5", without=[50])
    assert "add --accept-gaps" in book().out
    book("--accept-gaps")
    assert amounts(ledger) == [90, 95 * 15 - 90]
    assert ledger.revisions(DAY, DAY)[-1].account.evidence.source == "operator"


@pytest.mark.parametrize(
    ("booked", "words"),
    [
        (account(), "no agreed prices held"),
        (account(buyer="shop"), "among other sites"),
        (replace(account(), currency="CHF"), "another currency"),
    ],
)
def test_a_day_under_other_terms_is_left(book, ledger, booked, words):
    ledger.record(booked, NOW)
    assert words in book().out
    assert len(ledger.revisions(DAY, DAY)) == 1


@pytest.mark.parametrize(
    ("header", "cells", "words"),
    [
        ("Zeit;Wert", "1,5", "whether it holds kWh or kW"),
        (MILL, "-1,5", "is negative at 2025-03-10"),
    ],
)
def test_a_file_that_leaves_doubt_is_refused(book, ledger, tmp_path, header, cells, words):
    export(tmp_path / "mill-1.csv", header, cells)
    outcome = book()
    assert (outcome.status, ledger.days()) == (2, {})
    assert words in outcome.err
    assert "meter_files.mill.import" in outcome.err


@pytest.mark.parametrize(
    ("month", "change", "words"),
    [
        ("2025-03", lambda s: s.pop("community"), "settled at agreed prices"),
        ("2025-03", lambda s: s["meter_files"].pop("mill"), "no meter_files for mill"),
        ("2025-03", lambda s: s["meter_files"].update(mill={}), "give either net"),
        ("2025-03", lambda s: s["meter_files"].update(mill={"net": {"file": "x**"}}), "no file"),
        ("2025-03", lambda s: s["community"].update(prices={"farn": 1}), "did you mean farm"),
        ("2025-04", lambda s: None, "no reading of 2025-04"),
        ("2199-01", lambda s: None, "has ended"),
    ],
)
def test_bad_input_is_named(book, month, change, words):
    outcome = book(month=month, change=change)
    assert (outcome.status, words in outcome.err) == (2, True), outcome.err


def test_a_member_who_joins_later_changes_no_booked_day(book, ledger):
    def with_a_shop(site):
        site["sites"]["shop"] = site["sites"]["mill"]
        site["meter_files"]["shop"] = site["meter_files"]["mill"]

    book()
    assert "booked from these readings already" in book(change=with_a_shop).out
    book("--current-terms", change=with_a_shop)
    assert ledger.revisions(DAY, DAY)[-1].amounts == {"farm": -960, "mill": -240, "shop": 1200}


@pytest.mark.parametrize(("is_netted", "saved"), [(False, "4.32"), (True, "28.80")])
def test_a_buyer_without_a_tie_still_owes_its_network_fee(cli, book, tmp_path, is_netted, saved):
    def change(site):
        site["tariff"]["buy"] = {"spot": 0.13, "fee_per_kwh": 0.12, "tax_fraction": 0.2}
        site["sites"]["mill"]["grid"]["nets_ties"] = is_netted

    book(change=change)
    site = tmp_path / "site.yaml"
    assert f"mill pays 14.40 EUR. Sharing saved it {saved}." in cli("statement", site).out
    cli("invoice", site, "--out", tmp_path)
    page = (tmp_path / "TL-2025-03-mill.draft.html").read_text()
    assert ("24.48" in page) != is_netted  # 144 kWh at 0.30 less 0.13
    assert ("mill.grid: shared energy still pays" in cli("check", site).err) != is_netted
