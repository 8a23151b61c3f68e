from tests.support.control import BATTERY, Rig, battery, configure, site
from tieline.control.loop import Controller
from tieline.optimizer.problem import PowerLimit


def overridden():
    rig = Rig(configure(site(battery=battery())), {}).run()
    rig.controller.override(rig.now, BATTERY, PowerLimit(200, 200, 10), "a test")
    return rig


def test_manual_setpoint_runs_out_on_time_after_a_restart():
    rig = overridden()
    rig.restart(after=7)
    assert rig.trace(BATTERY, 4) == [200, 200, 200, 0]


def test_clock_set_back_during_the_downtime_does_not_prolong_it():
    rig = overridden()
    saved = rig.controller.take_batch(rig.now).memory
    rig.controller, rig.clock_error = Controller(rig.controller.config), -3600
    rig.controller.restore(saved, rig.now)
    assert rig.trace(BATTERY, 11) == [200] * 10 + [0]
