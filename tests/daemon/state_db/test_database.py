import sqlite3
import subprocess
import sys
import time

import pytest

from tieline.config.equipment import Key
from tieline.daemon.state_db import tables
from tieline.daemon.state_db.database import StateDatabase
from tieline.daemon.state_db.tables import Batch, Event, StoredPlan
from tieline.database import NewerDatabaseError, open_database
from tieline.errors import TielineError
from tieline.metering.interval import Interval

METER = Key("a/b", "grid")


def part(start=0, kwh=1.0):
    return Batch(intervals={(start, METER): Interval(seconds=1, positive_kwh=kwh)})


async def stored_kwh(state_db):
    intervals = await state_db.read(lambda database: tables.read_intervals(database, 0, 1e12))
    return sum(interval.positive_kwh for interval in intervals.values())


async def test_all_that_was_submitted_is_there_after_reopening(tmp_path):
    state_db = StateDatabase(tmp_path)
    state_db.submit(Batch({("peak", METER): {"kw": 3}}, events=[Event(1, "override", "x")]))
    for batch in (part(), part(), Batch(plans=[StoredPlan("s", "d")])):
        state_db.submit(batch)
    await state_db.close()
    state_db = StateDatabase(tmp_path)
    assert await state_db.read(tables.read_memory) == {("peak", METER): {"kw": 3}}
    assert await state_db.read(tables.read_plan) == StoredPlan("s", "d")
    assert await state_db.read(lambda db: tables.read_events(db, 5)) == [Event(1, "override", "x")]
    assert await stored_kwh(state_db) == 2
    await state_db.close()


async def test_second_database_on_the_same_state_is_refused(tmp_path):
    state_db = StateDatabase(tmp_path)
    with pytest.raises(TielineError, match="another daemon is already running"):
        StateDatabase(tmp_path)
    await state_db.close()


@pytest.mark.parametrize("offset", [0, 4096])
async def test_damaged_database_is_set_aside_and_never_overwritten(tmp_path, offset):
    kept = []
    for _ in range(2):
        open_database(tmp_path / tables.FILE, tables.MIGRATIONS).close()
        with (tmp_path / tables.FILE).open("r+b") as file:
            file.seek(offset)
            file.write(b"damage" * 3000)
        kept.append((tmp_path / tables.FILE).read_bytes())
        state_db = StateDatabase(tmp_path)
        assert await state_db.read(tables.read_memory) is None
        state_db.submit(part())
        assert await stored_kwh(state_db) == 1
        await state_db.close()
    assert [(tmp_path / f"state.db.damaged-{n}").read_bytes() for n in (1, 2)] == kept


async def test_what_a_full_disk_refused_is_written_later(tmp_path):
    state_db = StateDatabase(tmp_path)
    await state_db.read(lambda database: database.execute("PRAGMA max_page_count = 1").fetchall())
    for start in range(500):
        state_db.submit(part(start))
    await state_db.read(tables.read_plan)
    assert "full" in state_db.error
    await state_db.read(
        lambda database: database.execute("PRAGMA max_page_count = 9999").fetchall()
    )
    state_db.submit(Batch())
    assert await stored_kwh(state_db) == 500
    assert state_db.error is None
    await state_db.close()


def test_growth_is_bounded_and_a_leap_of_the_clock_deletes_nothing_else(tmp_path, monkeypatch):
    for name in ("KEPT_PLANS", "KEPT_EVENTS", "KEPT_QUARTERS"):
        monkeypatch.setattr(tables, name, 5)
    database = open_database(tmp_path / "s", tables.MIGRATIONS)
    for start in [*range(9), 10**10]:
        tables.write(
            database, Batch(None, part(start).intervals, [Event(0, "", "")], [StoredPlan("", "")])
        )
        tables.prune_intervals(database)
    for table in ("plans", "events", "intervals"):
        assert database.execute(f"SELECT count(*) FROM {table}").fetchone() == (5,)


def test_migrations_run_in_order_and_a_failed_one_changes_nothing(tmp_path):
    first = "CREATE TABLE t (a); INSERT INTO t VALUES (1)"
    open_database(tmp_path / "s", [first]).close()
    with pytest.raises(sqlite3.OperationalError):
        open_database(tmp_path / "s", [first, "DELETE FROM t; nonsense"])
    database = open_database(tmp_path / "s", [first, "ALTER TABLE t ADD b DEFAULT 2"])
    assert database.execute("SELECT * FROM t").fetchall() == [(1, 2)]
    database.close()
    with pytest.raises(NewerDatabaseError, match="has format 2"):
        open_database(tmp_path / "s", [first])


WRITER = """
import itertools, pathlib, sys
from tieline.config.equipment import Key
from tieline.database import open_database
from tieline.metering.interval import Interval
from tieline.daemon.state_db import tables
database, key = open_database(pathlib.Path(sys.argv[1]), tables.MIGRATIONS), Key("a", "grid")
for n in itertools.count(tables.read_memory(database).get(("n", key), 0) + 1):
    tables.write(database, tables.Batch({("n", key): n}, {(0, key): Interval(positive_kwh=1)}))
    print(n, flush=True)
"""


@pytest.mark.parametrize("pause", [0.0, 0.013, 0.05])
def test_kill_loses_nothing_committed_and_tears_nothing(tmp_path, pause):
    path, key = tmp_path / "s", Key("a", "grid")
    with subprocess.Popen([sys.executable, "-c", WRITER, path], stdout=subprocess.PIPE) as writer:
        lines = [writer.stdout.readline()]
        time.sleep(pause)
        writer.kill()
        lines += writer.stdout.readlines()
    database = open_database(path, tables.MIGRATIONS)
    count = tables.read_memory(database)["n", key]
    assert count >= int(lines[-1])
    assert tables.read_intervals(database, 0, 1)[0, key].positive_kwh == count
