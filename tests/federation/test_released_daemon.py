"""The daemon of release d184d1f, taken from the history, beside one of today."""

import os
import sqlite3
import subprocess
import sys
import tarfile
from contextlib import closing, contextmanager
from datetime import UTC, datetime, time, timedelta
from io import BytesIO

import pytest
import yaml

from tests.support.broker import mosquitto, until
from tests.support.needs import ROOT, tool
from tests.support.neighbours import TRIANGLE, site_daemons
from tieline.api import health
from tieline.clock import Clock
from tieline.daemon.state_db import tables
from tieline.database import open_database
from tieline.metering.interval import QUARTER
from tieline.sim.loopback import free_ports
from tieline.sim.owners import split

RELEASE = "d184d1f"
PATIENCE_SECONDS = 600
"""Only a failure waits this long. No timeout of the daemons is shorter."""


@contextmanager
def released_daemon(folder, site_file):
    archive = subprocess.run(
        [tool("git"), "archive", RELEASE, "tieline"], cwd=ROOT, capture_output=True
    )
    if archive.returncode:
        pytest.skip(f"the history with release {RELEASE} is not in this checkout")
    with tarfile.open(fileobj=BytesIO(archive.stdout)) as tar:
        tar.extractall(folder)
    command = [sys.executable, "-m", "tieline", "run", site_file]
    with subprocess.Popen(command, cwd=folder, env={**os.environ, "PYTHONPATH": folder}) as process:
        try:
            yield process
        finally:
            process.terminate()


def store_as_released(state_dir, day, **assets):
    """An hour of the farm's readings. Each asset has a power, or None, and a planned power."""
    state_dir.mkdir()
    midnight = datetime.combine(day, time(), UTC).timestamp()
    rows = [
        (midnight + QUARTER * n, name, QUARTER * (kw is not None), kw or 0, planned_kw / 4)
        for n in range(4)
        for name, (kw, planned_kw) in assets.items()
    ]
    with closing(open_database(state_dir / tables.FILE, tables.MIGRATIONS[:1])) as store, store:
        store.executemany(
            "INSERT INTO intervals VALUES (?1, 'farm', ?2, ?3, max(?4, 0) / 4.0, max(-?4, 0) / 4.0,"
            f" 0, 0, 0, 0, 0, 0, ?5, {QUARTER}, NULL)",
            rows,
        )


def released_entries(path):
    """Read without a migration. The version shows that the release itself wrote the file."""
    with closing(sqlite3.connect(path)) as ledger:
        if ledger.execute("PRAGMA user_version").fetchone() != (1,):
            return None
        return ledger.execute("SELECT site, amount FROM entries ORDER BY revision, site").fetchall()


async def test_it_shares_and_settles_and_a_restore_here_does_not_rewrite_its_day(tmp_path):
    whole = yaml.safe_load(TRIANGLE) | {"http": {"listen": f"127.0.0.1:{free_ports(1)[0]}"}}
    del whole["sites"]["shop"], whole["ties"][1:]
    whole["solver"] = {"time_limit": "15min"}
    (path := tmp_path / "all.yaml").write_text(yaml.safe_dump(whole))
    day, ledger = datetime.now(UTC).date() - timedelta(3), tmp_path / "state-farm" / "ledger.db"
    store_as_released(ledger.parent, day, grid=(-200, -140), pv=(200, 200), tie_mill=(None, 60))
    with mosquitto(tmp_path) as broker:
        paths = split(path, "15min", broker.port)
        async with site_daemons({"mill": paths["mill"]}, Clock()) as daemons:
            mill, readings = daemons["mill"], {"grid": (90, 30), "tie_farm": (None, -60)}
            await mill.has_metered(day, range(2), **readings)
            backup = mill.back_up()
            await mill.has_metered(day, range(2, 4), **readings)
            await mill.start()
            await until(lambda: mill.neighbours.transport.error is None)
            with released_daemon(tmp_path / "release", paths["farm"]):
                await until(lambda: mill.sent_kw == {"farm": -60}, PATIENCE_SECONDS)
                await until(lambda: mill.payments(day), PATIENCE_SECONDS)
                signed = await until(lambda: released_entries(ledger), PATIENCE_SECONDS)
                assert dict(signed) == mill.payments(day) == {"farm": -1200, "mill": 1200}

                await mill.stop()
                mill.restore(backup)
                await mill.start()
                await until(lambda: mill.neighbours.peer_ledger.failed_days, PATIENCE_SECONDS)
                assert (released_entries(ledger), mill.payments(day)) == (signed, {})
                assert any(
                    "stays as it is" in text for text in health.warnings(mill.daemon.status())
                )
