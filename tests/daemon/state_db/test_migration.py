"""`format-1.db` is the file that the first release left after some seconds on `SITE`, at 5 kW."""

import shutil
import sqlite3
from contextlib import closing
from datetime import date
from pathlib import Path

from pytest import approx

from tests.support.recorded import assess_days
from tieline.config.load import load_config
from tieline.daemon.state_db import tables

SITE = """
tariff: {buy: 0.3}
state_dir: .
sites: {a: {grid: {import_kw: 10, export_kw: 10}, loads: {electric: 5}}}
"""


def contents(path):
    with closing(sqlite3.connect(path)) as database:
        names = ("memory", "plans", "events", "intervals")
        rows = [database.execute(f"SELECT * FROM {name}").fetchall() for name in names]
        return database.execute("PRAGMA user_version").fetchone()[0], rows


async def test_released_file_keeps_its_rows_and_its_days_get_a_cost_but_no_saving(tmp_path, cli):
    path = shutil.copy(Path(__file__).with_name("format-1.db"), tmp_path / "state.db")
    (site_file := tmp_path / "site.yaml").write_text(SITE)
    _, rows = contents(path)
    assert "restart the daemon" in cli("report", site_file).err
    assert contents(path) == (1, rows)

    (day,) = (await assess_days(load_config(site_file), date(2026, 12, 21))).values()
    assert contents(path) == (len(tables.MIGRATIONS), rows)
    assert (day.cost, day.saving, day.controlled_days) == (approx(5 / 4 * 0.3), 0, 0)
