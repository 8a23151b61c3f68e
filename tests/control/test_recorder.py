from datetime import datetime
from math import inf
from zoneinfo import ZoneInfo

import pytest
from pytest import approx

from tests.support.control import (
    GRID,
    ROOF,
    START,
    Rig,
    battery,
    configure,
    engine,
    pv,
    site,
    steps,
    target,
)
from tieline.config.equipment import Key
from tieline.control.state import checked
from tieline.metering.peak import Peak
from tieline.optimizer.problem import PowerLimit

FLEX = {"type": "shiftable_load", "in_fraction": 0.5, "out_fraction": 0.5}


def state(rig):
    return rig.controller.make_plan_request(rig.now).live.states["a"]


def test_shifted_load_and_the_peak_outlast_a_restart():
    rig = Rig(configure(site(flex=FLEX)), {"electric_load": 460}, target(power_kw={"flex": 100}))
    rig.run(37).restart()
    assert state(rig).assets["flex"].shifted_kwh == approx(1.0)
    assert state(rig).peaks == {"": {f"{START:%Y-%m}": approx(360 * 36 / 900)}}


def test_peak_is_a_quarter_hour_mean_and_starts_again_with_the_local_month():
    zone = ZoneInfo("Europe/Berlin")
    midnight = datetime(2026, 4, 1, tzinfo=zone).timestamp()
    peak = Peak().after(900, midnight - 900, midnight - 600, zone)
    assert peak.in_month_of(midnight - 1, zone) == approx(300)
    assert peak.in_month_of(midnight, zone) == 0
    assert peak.after(100, midnight - 600, midnight + 900, zone).in_month_of(
        midnight, zone
    ) == approx(100)


def test_clock_steps_neither_raise_nor_erase_the_peak():
    zone, start = ZoneInfo("UTC"), START.timestamp()
    peak = Peak().after(300, start, start + 600, zone).after(300, start + 300, start + 900, zone)
    assert peak.after(300, 0, 2, zone).in_month_of(start, zone) == approx(300)


def test_frozen_counter_gives_way_to_the_measured_power():
    rig = Rig(configure(site()), {"electric_load": 300})
    rig.wires[GRID].false = {"import_energy": 1234.0}
    parts = rig.run(901).controller.take_batch(rig.now).intervals
    assert parts[int(START.timestamp()), GRID].energy_kwh() == approx((75, 0))


@pytest.mark.parametrize(
    ("kind", "value"),
    [
        ("saved_at", None),
        ("engine", {}),
        ("peak", {"x": 1}),
        ("counter:energy", {"kwh": None}),
        ("soc", 7),
        ("drivers", []),
    ],
)
def test_stored_value_of_the_wrong_form_counts_as_damage(kind, value):
    with pytest.raises(ValueError, match="validation error"):
        checked({(kind, GRID): value})


def test_all_that_is_saved_passes_the_check():
    rig = Rig(configure(site(battery=battery(), engine=engine(), flex=FLEX)), {}).run(2)
    rig.controller.override(rig.now, GRID, PowerLimit(-inf, 5, 60), "a test")
    memory = rig.controller.take_batch(rig.now).memory
    assert len({kind for kind, _ in checked(memory)}) == 8


def test_forecasts_learn_a_load_without_a_meter_and_know_what_was_curtailed():
    load = Key("a", "electric_load")
    plan = target(0, 0.0, power_kw={"roof": 100}, available_kw={"roof": 700})
    rig = Rig(
        configure(site(roof=pv())), {"electric_load": 100, "roof": 800}, plan, unlinked=[load]
    )
    known = rig.run(905).controller.make_plan_request(rig.now).live
    assert known.measured[load].values == approx([100])
    assert known.curtailed[ROOF].values == approx([1])
    assert ROOF not in known.latest


def test_counters_bridge_a_downtime_and_the_gap_is_marked():
    rig = Rig(configure(site()), {"electric_load": steps((0, 400), (900, 800))}).run()
    rig.restart(after=1799)
    parts = rig.run().controller.take_batch(rig.now).intervals
    first, second = (parts[int(START.timestamp()) + start, GRID] for start in (0, 900))
    assert first.energy_kwh()[0] + second.energy_kwh()[0] == approx(300, rel=1e-3)
    assert first.is_estimated


def test_storage_far_from_its_planned_state_of_charge_asks_for_a_new_plan():
    config = configure(site(battery=battery()))
    rig = Rig(config, {}, target(power_kw={"battery": 0}, soc={"battery": 0.55})).run()
    state(rig)
    assert rig.run(301).controller.reason_to_plan(rig.now) is None
    rig.follow(target(power_kw={"battery": 0}, soc={"battery": 0.7}))
    assert rig.controller.reason_to_plan(rig.now) == "a/battery has drifted from the plan"
