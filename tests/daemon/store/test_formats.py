import sqlite3
from pathlib import Path

from pytest import approx

from tests.support.control import GRID, START, battery, configure, engine, site
from tieline.daemon.controller.controller import Controller
from tieline.daemon.controller.state import checked
from tieline.daemon.database import open_database
from tieline.daemon.planning import Plans
from tieline.daemon.store import tables
from tieline.optimizer.problem import EngineState


def test_store_of_format_1_opens_whole(tmp_path):
    old = sqlite3.connect(tmp_path / "state.db")
    old.executescript(Path(__file__).with_name("format-1.sql").read_text())
    old.close()
    database, now = open_database(tmp_path / "state.db", tables.MIGRATIONS), START.timestamp() + 136
    flex = {"type": "shiftable_load", "in_fraction": 0.5, "out_fraction": 0.5}
    controller = Controller(configure(site(battery=battery(), engine=engine(), flex=flex)))
    controller.recall(checked(tables.read_memory(database)), now)
    Plans().resume(tables.read_plan(database), controller)

    state = controller.brief(now).known.states["a"]
    assert state.engines == {"engine": EngineState(300, 135)}
    assert (state.shifted_kwh, state.peak_kw) == ({"flex": approx(1)}, approx(14.4))
    assert (state.holds["grid"].high_kw, state.holds["grid"].seconds) == (500, 500)
    assert controller.state.tally.counters[GRID, "import_energy"].kwh == approx(3.6)
    assert controller.target(now)["a"].power_kw["engine"] == 300
    assert tables.read_intervals(database, 0, now)[START.timestamp(), GRID].mean_kw == approx(360)
    assert [event.kind for event in tables.read_events(database, 9)] == ["override"]
