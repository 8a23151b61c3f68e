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
