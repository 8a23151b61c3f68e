import random
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from datetime import date, timedelta

import pytest

from tests.support.accounts import DAY, NOW, account
from tests.support.needs import ROOT
from tieline.billing.ledger import Ledger, Total
from tieline.errors import TielineError
from tieline.optimizer.settlement import Rule


@pytest.fixture
def ledger(tmp_path):
    return Ledger(tmp_path / "ledger.db")


def test_a_day_reads_back_as_it_was_booked(ledger):
    booked = ledger.record(account(estimated=["farm"]), NOW)
    assert booked.amounts == {"mill": 2000, "farm": -2000}
    assert ledger.revisions(DAY, DAY) == [booked]
    assert ledger.days() == {DAY: True}


def test_settling_twice_changes_nothing_even_at_the_same_moment(ledger):
    ledger.days()
    with ThreadPoolExecutor(4) as threads:
        booked = list(threads.map(lambda _: ledger.record(account(), NOW), range(8)))
    assert ledger.revisions(DAY, DAY) == list(filter(None, booked))
    assert booked.count(None) == 7


def test_a_correction_is_a_new_entry_for_the_difference(ledger):
    first = ledger.record(account(estimated=["farm"]), NOW)
    second = ledger.record(account(saving=26), NOW)
    assert (second.number, second.amounts) == (1, {"mill": -200, "farm": 200})
    assert ledger.revisions(DAY, DAY) == [first, second]
    assert ledger.days() == {DAY: False}
    assert ledger.totals("EUR")["mill"] == Total(18, 8, 100, 0, days=1, estimated_days=0)


@pytest.mark.parametrize(("currency", "units"), [("JPY", 20), ("EUR", 2012), ("KWD", 20_122)])
def test_amounts_are_in_the_currencys_own_minor_unit(ledger, currency, units):
    booked = ledger.record(account(saving=30.244, currency=currency), NOW)
    assert booked.amounts == {"mill": units, "farm": -units}


def test_on_a_day_with_no_gain_the_energy_is_paid_for_and_the_loss_is_split():
    day = account(saving=6)
    assert (day.rule, day.payments) == (Rule.SHARED_LOSS, {"mill": 800, "farm": -800})


@pytest.mark.parametrize(
    "wrong",
    [
        replace(account(), payments={"mill": 1, "farm": 0}),
        account(currency="CHF"),
        account(buyer="bakery"),
    ],
)
def test_a_correction_that_would_unbalance_the_books_is_refused(ledger, wrong):
    booked = ledger.record(account(), NOW)
    with pytest.raises(TielineError, match="2025-03-10"):
        ledger.record(wrong, NOW)
    assert ledger.revisions(DAY, DAY) == [booked]


@pytest.mark.parametrize("table", ["entries", "revisions"])
@pytest.mark.parametrize("change", ["DELETE FROM {}", "UPDATE {} SET revision = 7"])
def test_the_file_itself_refuses_changes(ledger, table, change):
    ledger.record(account(), NOW)
    with (
        closing(sqlite3.connect(ledger.path)) as database,
        pytest.raises(sqlite3.IntegrityError, match="append-only"),
    ):
        database.execute(change.format(table))


def test_a_damaged_ledger_is_reported_and_left_alone(ledger):
    ledger.path.write_bytes(b"not a ledger" * 1000)
    with pytest.raises(TielineError, match="restore it from a backup"):
        ledger.record(account(), NOW)
    assert ledger.path.read_bytes() == b"not a ledger" * 1000


def test_an_entry_that_is_damaged_inside_a_sound_file_is_reported(ledger):
    ledger.record(account(), NOW)
    ledger.path.write_bytes(ledger.path.read_bytes().replace(b'{"start"', b'\0"start"'))
    with pytest.raises(TielineError, match="restore it from a backup"):
        ledger.revisions(DAY, DAY)


BOOK_DAY_AFTER_DAY = """
import itertools, pathlib, sys
from datetime import timedelta
from tests.support.accounts import DAY, NOW, account
from tieline.billing.ledger import Ledger

for number in itertools.count():
    if Ledger(pathlib.Path(sys.argv[1])).record(account(DAY + timedelta(number)), NOW):
        print(number, flush=True)
"""


def test_kill_9_at_any_moment_leaves_whole_days_and_loses_none(ledger):
    moments = random.Random(9)
    for _ in range(8):
        command = [sys.executable, "-c", BOOK_DAY_AFTER_DAY, ledger.path]
        with subprocess.Popen(command, stdout=subprocess.PIPE, cwd=ROOT) as writer:
            first = writer.stdout.readline()
            time.sleep(moments.uniform(0, 0.02))
            writer.kill()
            confirmed = int((first + writer.stdout.read()).split()[-1])
        revisions = ledger.revisions(date.min, date.max)
        assert len(revisions) > confirmed
        for number, revision in enumerate(revisions):
            assert revision.account == account(DAY + timedelta(number))
            assert (revision.number, revision.amounts) == (0, {"mill": 2000, "farm": -2000})


def test_a_new_ledger_can_be_opened_by_several_threads_at_once(tmp_path):
    with ThreadPoolExecutor(4) as threads:
        for number in range(5):
            ledger = Ledger(tmp_path / f"{number}.db")
            assert list(threads.map(Ledger.days, [ledger] * 4)) == [{}] * 4
