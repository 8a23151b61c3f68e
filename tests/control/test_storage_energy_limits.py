"""A setpoint must be safe for three cycles, 3 s, in which 1200 kW move 1 kWh."""

import pytest
from pytest import approx

from tests.support.control import BATTERY, Rig, battery, configure, site, target
from tieline.control.loop import Controller


def near_its_limit(planned_kw, kwh, **keys):
    """A 10 kWh battery that is `kwh` from the limit towards which it is planned to move."""
    soc = 0.2 + kwh / 10 if planned_kw > 0 else 0.8 - kwh / 10
    device = battery(capacity_kwh=10, min_soc=0.2, max_soc=0.8, initial_soc=soc, **keys)
    plan = target(-planned_kw, power_kw={"battery": planned_kw})
    return Rig(configure(site(battery=device)), {}, plan)


def asked(rig, cycles=1):
    return [rig.run().setpoint(BATTERY).power_kw for _ in range(cycles)]


@pytest.mark.parametrize(("planned_kw", "limit_kw"), [(500, 120 * 0.9), (-500, -120 / 0.8)])
def test_power_is_limited_to_the_energy_left_after_conversion_losses(planned_kw, limit_kw):
    rig = near_its_limit(planned_kw, 0.1, charge_efficiency=0.8, discharge_efficiency=0.9)
    assert asked(rig) == approx([limit_kw])


def test_self_discharge_is_kept_back_from_the_energy_left():
    lost_kwh = 2.1 * (1 - 0.5 ** (3 / 3600))
    assert asked(near_its_limit(500, 0.1, loss_per_hour=0.5)) == approx([120 - 1200 * lost_kwh])


@pytest.mark.parametrize("sign", [1, -1], ids=["discharging", "charging"])
def test_energy_moved_since_an_old_state_of_charge_is_taken_off(sign):
    rig = near_its_limit(sign * 300, 0.5).run()
    rig.wires[BATTERY].false = {"soc": None}
    # 0.5 kWh are 1800 kWs. After 4 s at 300 kW, 600 kWs are left for the next 3 s.
    assert asked(rig, 4) == approx([sign * kw for kw in (300, 300, 300, 200)])


@pytest.mark.parametrize("sign", [1, -1], ids=["empty", "full"])
def test_move_away_from_a_limit_counts_only_once_the_state_of_charge_shows_it(sign):
    rig = near_its_limit(sign * 300, 0)
    rig.follow(target(sign * 300, power_kw={"battery": -sign * 300}))
    rig.run().wires[BATTERY].false = {"soc": None}
    rig.run(2).follow(target(-sign * 300, power_kw={"battery": sign * 300}))
    assert asked(rig) == approx([0], abs=1e-6)


@pytest.mark.parametrize(("power_kw", "moved_kwh"), [(360, -1 / 0.9), (-360, 0.8)])
def test_state_of_charge_without_a_link_is_estimated_with_conversion_losses(power_kw, moved_kwh):
    device = battery(capacity_kwh=10, charge_efficiency=0.8, discharge_efficiency=0.9)
    plan = target(power_kw={"battery": power_kw})
    rig = Rig(configure(site(battery=device)), {}, plan, unlinked=[BATTERY]).run(11)
    state = rig.controller.make_plan_request(rig.now).live.states["a"]
    assert state.assets["battery"].soc == approx(0.5 + moved_kwh / 10)


def test_storage_above_its_maximum_is_neither_charged_nor_forced_to_discharge():
    assert asked(near_its_limit(-300, -0.5)) == [0]


@pytest.mark.parametrize(("reading", "soc"), [(1.01, 1), (-0.01, 0)])
def test_state_of_charge_read_just_outside_0_to_1_is_planned_from_the_end(reading, soc):
    rig = Rig(configure(site(battery=battery())), {})
    rig.wires[BATTERY].false = {"soc": reading}
    state = rig.run().controller.make_plan_request(rig.now).live.states["a"]
    assert state.assets["battery"].soc == soc


def test_age_of_the_state_of_charge_is_on_the_plants_clock():
    rig = near_its_limit(300, 0.6)
    rig.controller = Controller(rig.controller.config, speed=2)
    rig.follow(target(-300, power_kw={"battery": 300}))
    rig.run().wires[BATTERY].false = {"soc": None}
    # Of 2160 kWs, 2 s at 300 kW leave 1560 for three cycles of 2 s.
    assert asked(rig) == approx([260])


def test_each_site_is_planned_from_its_own_batterys_state_of_charge():
    a, b = (site(battery=battery(initial_soc=soc)) for soc in (0.3, 0.7))
    rig = Rig(configure(a, others={"b": b}), {}).run()
    states = rig.controller.make_plan_request(rig.now).live.states
    assert [states[name].assets["battery"].soc for name in "ab"] == approx([0.3, 0.7])
