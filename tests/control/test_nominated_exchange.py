"""Within the grid operator's notice period, the planner may no longer change the exchange."""

import pytest

from tests.support.control import START, Rig, configure, site, target
from tieline.planning.schedule import Schedule


@pytest.mark.parametrize(
    ("notice", "nominated_kw"), [("20min", (200,)), ("40min", (200, 300)), ("5h", (200, 300, 400))]
)
def test_steps_that_begin_within_the_notice_keep_their_planned_exchange(notice, nominated_kw):
    rig = Rig(configure(site({"exchange": "firm", "notice": notice}), horizon={"step": "1h"}), {})
    hours = tuple({"a": target(kw)} for kw in (100, 200, 300, 400))
    rig.controller.schedule = Schedule(START.timestamp(), START.timestamp(), 3600, hours)
    rig.second += 5400
    request = rig.run().controller.make_plan_request(rig.now)
    assert request.live.states["a"].nominated_kw == nominated_kw
