"""`tieline backup` and `tieline restore`, and the daily backup."""

import asyncio
import json
import os
import sqlite3
import threading
from contextlib import closing
from datetime import UTC, date, datetime, timedelta
from hashlib import sha256
from pathlib import Path
from zipfile import ZipFile

import pytest

from tests.support.accounts import NOW, account
from tests.support.ports import reserved_port
from tests.support.running import eventually
from tests.support.two_sites import write_site
from tieline.billing.ledger import Ledger
from tieline.clock import Clock
from tieline.config.load import load_config
from tieline.daemon.backup import restore
from tieline.daemon.backup.archive import read_manifest, write_archive
from tieline.daemon.backup.daily import back_up_daily
from tieline.daemon.service import Daemon
from tieline.daemon.state_db import tables
from tieline.daemon.state_db.lock import lock_state
from tieline.database import open_database
from tieline.errors import TielineError

FIRST, SECOND = date(2025, 3, 1), date(2025, 3, 2)
PLAIN = {"agreement.json": "{}", "feeds/prices.json": "[1]", "notes.db": "not a database" * 9}


@pytest.fixture
def state(tmp_path):
    folder = tmp_path / "state"
    (folder / "feeds").mkdir(parents=True)
    Ledger(folder / "ledger.db").record(account(FIRST), NOW)
    open_database(folder / "state.db", tables.MIGRATIONS).close()
    for name, text in PLAIN.items():
        (folder / name).write_text(text)
    return folder


@pytest.fixture
def site(tmp_path):
    return write_site(tmp_path)


@pytest.fixture
def archive(cli, site, state, tmp_path):
    """A backup of the first day. The ledger has since gained the second."""
    assert cli("backup", site, tmp_path / "saved.zip").status == 0
    Ledger(state / "ledger.db").record(account(SECOND), NOW)
    return tmp_path / "saved.zip"


def days(folder):
    return list(Ledger(folder / "ledger.db").days())


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def rewrite(archive, name, data, *, checksum):
    with ZipFile(archive) as old:
        files = {each: old.read(each) for each in old.namelist()} | {name: data}
    if checksum:
        manifest = json.loads(files["tieline-backup.json"])
        manifest["sha256"][name] = sha256(data).hexdigest()
        files["tieline-backup.json"] = json.dumps(manifest)
    with ZipFile(archive, "w") as new:
        for each, content in files.items():
            new.writestr(each, content)


def test_all_state_comes_back_on_an_empty_machine(cli, site, state, archive):
    state.rename(state.with_name("lost"))
    assert "is restored" in cli("restore", site, archive).out
    assert days(state) == [FIRST]
    assert {name: (state / name).read_text() for name in PLAIN} == PLAIN
    assert (state / "state.db").exists()
    assert archive.stat().st_mode & 0o077 == 0


def test_a_restore_keeps_what_it_replaces_with_its_unmerged_log(cli, site, state, archive):
    with closing(sqlite3.connect(state / "ledger.db")) as holder:
        holder.execute("SELECT * FROM entries").fetchall()
        Ledger(state / "ledger.db").record(account(date(2025, 3, 3)), NOW)
        crashed = contents(state)
    for path, data in crashed.items():
        path.write_bytes(data)
    assert (state / "ledger.db-wal").stat().st_size
    cli("restore", site, archive)
    (replaced,) = state.glob("restores/*/replaced")
    assert days(state) == [FIRST]
    assert days(replaced) == [FIRST, SECOND, date(2025, 3, 3)]


def test_issued_invoices_and_the_present_token_outlast_a_restore(cli, site, state, tmp_path):
    (state / "token").write_text("withdrawn")
    cli("backup", site, tmp_path / "old.zip")
    (state / "token").write_text("present")
    issued = cli("invoice", site, "--issue").out
    cli("restore", site, tmp_path / "old.zip")
    assert (state / "token").read_text() == "present"
    assert cli("invoice", site).out == issued


@pytest.mark.parametrize(("present", "is_replaced"), [("{", True), ('{"format": 99}', False)])
def test_a_restore_mends_only_a_damaged_invoice(cli, site, state, tmp_path, present, is_replaced):
    cli("invoice", site, "--issue")
    file = state / "invoices/2025-03.json"
    issued = file.read_text()
    cli("backup", site, tmp_path / "old.zip")
    file.write_text(present)
    cli("restore", site, tmp_path / "old.zip")
    assert file.read_text() == (issued if is_replaced else present)


def test_a_backup_is_consistent_while_the_ledger_is_written(site, state, tmp_path):
    config, done = load_config(site), threading.Event()

    def book():
        day = FIRST
        while not done.is_set():
            Ledger(state / "ledger.db").record(account(day := day + timedelta(1)), NOW)

    with closing(sqlite3.connect(state / "ledger.db")) as holder:
        # While a connection is open, new days are in the log alone.
        holder.execute("SELECT * FROM entries").fetchall()
        Ledger(state / "ledger.db").record(account(SECOND), NOW)
        writer = threading.Thread(target=book)
        writer.start()
        try:
            write_archive(config, tmp_path / "busy.zip", NOW)
        finally:
            done.set()
            writer.join()
    with ZipFile(tmp_path / "busy.zip") as saved:
        saved.extractall(tmp_path / "copy")
    revisions = Ledger(tmp_path / "copy/ledger.db").revisions(date.min, date.max)
    assert len(revisions) >= 2
    assert [r.account for r in revisions] == [
        account(FIRST + timedelta(n)) for n in range(len(revisions))
    ]


def test_a_running_daemons_files_are_not_touched_and_the_restore_can_be_dropped(
    cli, site, state, archive
):
    before, lock = contents(state), lock_state(state)
    try:
        assert "Restart the daemon" in cli("restore", site, archive).out
        assert before.items() < contents(state).items()
        assert "cancelled" in cli("restore", site, "--cancel").out
    finally:
        os.close(lock)
    assert restore.finish(state, NOW) is None
    assert contents(state) == before


def test_the_daemon_restores_at_its_start_and_then_backs_up(state, archive, tmp_path):
    def live(site):
        site |= {"backup": {}, "http": {"listen": f"127.0.0.1:{reserved_port()}"}}
        site |= {"tariff": {"buy": 0.3}, "ties": []}
        del site["sites"]["farm"]

    async def run():
        daemon = Daemon(write_site(tmp_path, live), Clock())
        task = asyncio.create_task(daemon.run())
        await eventually(lambda: task.done() or list(state.glob("backups/*.zip")))
        daemon.stop()
        await task

    restore.stage(archive, read_manifest(archive), state)
    asyncio.run(run())
    assert days(state) == [FIRST]
    (daily,) = state.glob("backups/*.zip")
    saved = read_manifest(daily).sha256
    assert saved.keys() >= {"ledger.db", "state.db", *PLAIN}
    assert not [name for name in saved if name.endswith("-wal") or "replaced" in name]


@pytest.mark.parametrize("moves", range(10))
def test_a_restore_that_a_crash_cut_short_is_finished(state, archive, monkeypatch, moves):
    move, left = restore.shutil.move, iter(range(moves))

    def failing(source, target):
        if next(left, None) is None:
            raise OSError(5, "Input/output error")
        move(source, target)

    restore.stage(archive, read_manifest(archive), state)
    with monkeypatch.context() as patch:
        patch.setattr(restore.shutil, "move", failing)
        with pytest.raises(TielineError, match="not done"):
            restore.finish(state, NOW)
    with pytest.raises(TielineError, match="interrupted"):
        restore.cancel(state)
    replaced = restore.finish(state, NOW)
    assert (days(state), days(replaced)) == ([FIRST], [FIRST, SECOND])
    assert {name: (state / name).read_text() for name in PLAIN} == PLAIN


def cut_short(archive):
    archive.write_bytes(archive.read_bytes()[:-300])


def flip_a_byte(archive):
    data = bytearray(archive.read_bytes())
    data[data.index(b"ledger.db") + 200] ^= 0xFF
    archive.write_bytes(data)


def zip_something_else(archive):
    with ZipFile(archive, "w") as other:
        other.writestr("photo.jpg", "x")


def hold_a_later_ledger(archive):
    later = archive.with_name("later.db")
    with closing(sqlite3.connect(later)) as database:
        database.execute("PRAGMA user_version = 999")
    rewrite(archive, "ledger.db", later.read_bytes(), checksum=True)


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (cut_short, "damaged, or not a backup"),
        (flip_a_byte, "is damaged"),
        (zip_something_else, "is not a backup"),
        (Path.unlink, "cannot be read"),
        (hold_a_later_ledger, "later release"),
        (lambda a: rewrite(a, "agreement.json", b"[]", checksum=False), "wrong checksum"),
        (lambda a: rewrite(a, "ledger.db", b"x" * 999, checksum=True), "not a database"),
        (lambda a: rewrite(a, "../site.yaml", b"x", checksum=True), "no part of a state_dir"),
    ],
)
def test_a_bad_archive_is_refused_and_changes_nothing(cli, site, state, archive, spoil, words):
    spoil(archive)
    before = contents(state.parent)
    outcome = cli("restore", site, archive)
    assert (outcome.status, words in outcome.err) == (2, True), outcome.err
    assert contents(state.parent) == before


def test_another_owners_backup_is_refused_unless_it_is_meant(cli, state, archive, tmp_path):
    site = write_site(
        tmp_path, lambda site: site["sites"].update(shop=site["sites"]["mill"].copy())
    )
    assert "is a backup of farm, mill, but" in cli("restore", site, archive).err
    assert days(state) == [FIRST, SECOND]
    cli("restore", site, archive, "--other-sites")
    assert days(state) == [FIRST]


def test_a_backup_overwrites_nothing(cli, site, archive):
    assert "exists already" in cli("backup", site, archive).err


def test_daily_backups_are_kept_to_their_number_unless_the_ledger_is_damaged(state, tmp_path):
    config = load_config(write_site(tmp_path, lambda site: site.update(backup={"keep": 2})))
    (state / "backups").mkdir()
    (state / "backups/by-hand.zip").touch()
    for day in (1, 2, 2, 3):
        back_up_daily(config, config.backup, datetime(2025, 3, day, 23, 30, tzinfo=UTC))
    kept = ["by-hand.zip", "daily-farm-2025-03-03.zip", "daily-farm-2025-03-04.zip"]
    assert sorted(path.name for path in (state / "backups").iterdir()) == kept
    (state / "ledger.db").write_bytes(b"x" * 999)
    with pytest.raises(TielineError, match="restore an earlier backup"):
        back_up_daily(config, config.backup, NOW)
    assert sorted(path.name for path in (state / "backups").iterdir()) == kept
