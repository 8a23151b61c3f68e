import sqlite3
from pathlib import Path

from pytest import approx

from tests.support.control import GRID, START, battery, configure, engine, site
from tieline.control.loop import Controller
from tieline.control.state import checked
from tieline.daemon.planning_loop import PlanningStatus
from tieline.daemon.state_db import tables
from tieline.database import open_database
from tieline.optimizer.asset_state import ChpState


def test_store_of_format_1_opens_whole(tmp_path):
    old = sqlite3.connect(tmp_path / "state.db")
    old.executescript(Path(__file__).with_name("format-1.sql").read_text())
    old.close()
    database, now = open_database(tmp_path / "state.db", tables.MIGRATIONS), START.timestamp() + 136
    flex = {"type": "shiftable_load", "in_fraction": 0.5, "out_fraction": 0.5}
    controller = Controller(configure(site(battery=battery(), engine=engine(), flex=flex)))
    controller.restore(checked(tables.read_memory(database)), now)
    PlanningStatus().resume(tables.read_plan(database), controller)

    state = controller.make_plan_request(now).live.states["a"]
    assert state.assets["engine"] == ChpState(300, 135)
    assert state.assets["flex"].shifted_kwh == approx(1)
    assert state.peaks == {"": {f"{START:%Y-%m}": approx(14.4)}}
    assert (state.power_limits["grid"].high_kw, state.power_limits["grid"].seconds) == (500, 500)
    assert controller.state.accumulator.counters[GRID, "import_energy"].kwh == approx(3.6)
    assert controller.target(now)["a"].power_kw["engine"] == 300
    assert tables.read_intervals(database, 0, now)[START.timestamp(), GRID].mean_kw == approx(360)
    assert [event.kind for event in tables.read_events(database, 9)] == ["override"]
