"""What a controller carries over from one with an earlier site file."""

from tests.support.control import BATTERY, Rig, battery, configure, site, target
from tieline.control.loop import Controller
from tieline.control.snapshot import Cause


def test_device_that_was_lost_stays_on_its_fallback():
    config = configure(site(battery=battery()))
    rig = Rig(config, {}, target(power_kw={"battery": 100})).run()
    rig.wires[BATTERY].cut = True
    rig.second += 30
    earlier, rig.controller = rig.run().controller, Controller(config)
    rig.controller.take_over_from(earlier, rig.now)
    assert rig.run().setpoint(BATTERY).cause is Cause.DEVICE_LOST
