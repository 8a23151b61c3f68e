"""A CHP unit goes on running, or resting, while the daemon is down."""

import pytest

from tests.support.control import ENGINE, Rig, configure, engine, site, target


def switched(from_kw, to_kw):
    """A unit that was seen to start or stop just now, and that the plan wants switched back."""
    unit = engine(min_load_kw=100, min_run="60s", min_rest="60s", initial_kw=from_kw)
    plan = target(power_kw={"engine": to_kw})
    rig = Rig(configure(site(engine=unit)), {"electric_load": 500}, plan).run(2)
    rig.follow(target(power_kw={"engine": from_kw}))
    return rig


@pytest.mark.parametrize(("from_kw", "to_kw"), [(0, 100), (100, 0)], ids=["run", "rest"])
def test_downtime_counts_towards_the_minimum_time(from_kw, to_kw):
    rig = switched(from_kw, to_kw)
    rig.restart(after=55)
    assert rig.trace(ENGINE, 7) == [to_kw] * 5 + [from_kw] * 2
    assert rig.violations(longer_than=0) == []


def test_unit_that_stopped_during_the_downtime_rests_from_when_it_is_found():
    rig = switched(0, 100)
    rig.follow(target(power_kw={"engine": 100}))
    rig.plant.command(ENGINE, 0)
    rig.restart(after=600)
    assert rig.trace(ENGINE, 61) == [0] * 60 + [100]


def test_running_unit_is_left_at_its_fallback_and_not_stopped():
    unit = engine(min_load_kw=100, initial_kw=300, fallback_kw=150, ramp_kw_per_min=60)
    rig = Rig(configure(site(engine=unit)), {"electric_load": 500}).run()
    rig.controller.apply_fallbacks(rig.now, rig.wires, [ENGINE])
    assert rig.wires[ENGINE].sent[-1] == 150
