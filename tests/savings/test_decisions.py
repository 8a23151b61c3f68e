from dataclasses import fields
from math import inf
from unittest.mock import Mock

import pytest

from tests.support.control import START, battery, configure, pv, site, target
from tieline.clock import Clock
from tieline.config.equipment import Key, list_equipment
from tieline.control.snapshot import Cause, Decision, Setpoint
from tieline.daemon.runtime import Runtime
from tieline.daemon.state_db import savings, tables
from tieline.database import open_database
from tieline.planning.schedule import Schedule
from tieline.savings.decisions import DecisionLog, plan_of, setpoints_of

BATTERY, ROOF, MIDNIGHT = Key("a", "battery"), Key("a", "roof"), int(START.timestamp())


def new_log():
    config = configure(site(battery=battery(), roof=pv()))
    return DecisionLog(config, list_equipment(config))


def schedule(made_at, power_kw):
    return Schedule(made_at, MIDNIGHT, 3600, ({"a": target(power_kw={"battery": power_kw})},) * 4)


def test_quarter_hour_keeps_each_cause_with_its_share_of_the_time_and_its_mean_setpoint():
    log, free = new_log(), Setpoint(inf, Cause.NO_PLAN)
    cycles = [(10, Cause.OVERRIDE), (20, Cause.PEAK), (30, Cause.PEAK), (40, Cause.PEAK)]
    for second, setpoint in enumerate(cycles):
        assert log.add(MIDNIGHT + second, {BATTERY: Setpoint(*setpoint), ROOF: free}, None) is None
    stored = log.add(MIDNIGHT + 900, {}, None)
    peak, override = setpoints_of(stored)[BATTERY]
    assert (stored.start, plan_of(stored, "a")) == (MIDNIGHT, None)
    assert (peak["power_kw"], peak["time_fraction"], peak["cause"]) == (30, 0.75, "peak")
    assert (override["power_kw"], override["why"][:11]) == (10, "Set by hand")
    assert setpoints_of(stored)[ROOF][0]["power_kw"] is None


def test_plan_is_stored_once_and_pruned_when_unused_or_beyond_the_room_for_plans(
    tmp_path, monkeypatch
):
    log, plans = new_log(), [schedule(MIDNIGHT, 5), schedule(MIDNIGHT + 1800, -7)]
    quarters = [log.add(MIDNIGHT + 900 * n, {}, plans[n >= 2]) for n in range(6)][1:]
    database = open_database(tmp_path / "state.db", tables.MIGRATIONS)
    tables.write(database, tables.Batch(decisions=quarters))

    def planned_kw(quarter):
        found = savings.read_decisions(database, MIDNIGHT + 900 * quarter)
        return [plan_of(each, "a")["power_kw"]["battery"][0] for each in found]

    def outlines():
        return database.execute("SELECT count(*) FROM plan_outlines").fetchone()[0]

    assert ([planned_kw(n) for n in range(5)], outlines()) == ([[5], [5], [-7], [-7], [-7]], 2)
    savings.prune(database, kept_quarters=2)
    assert ([planned_kw(n) for n in range(5)], outlines()) == ([[], [], [], [-7], [-7]], 1)

    tables.write(database, tables.Batch(decisions=quarters))
    monkeypatch.setattr(savings, "KEPT_PLAN_BYTES", len(quarters[2].plan))
    savings.prune(database, kept_quarters=5)
    (oldest,) = savings.read_decisions(database, MIDNIGHT)
    assert (oldest.plan, planned_kw(2), outlines()) == (None, [-7], 1)


@pytest.mark.parametrize("dry_run", [False, True])
def test_daemon_stores_its_decisions_unless_it_is_a_dry_run(dry_run):
    parts = {field.name: Mock() for field in fields(Runtime)}
    parts["controller"] = Mock(decision=Decision({BATTERY: Setpoint(5, Cause.PEAK)}), schedule=None)
    parts["scheduler"].check_clock.return_value = None
    own = {"clock": Clock.simulated(START), "dry_run": dry_run, "decisions": new_log()}
    runtime = Runtime(**parts | own)
    runtime.after_cycle()
    runtime.store_decisions()
    batches = [call.args[0] for call in runtime.state_db.submit.call_args_list]
    assert [batch.decisions[0].start for batch in batches] == ([] if dry_run else [MIDNIGHT])
