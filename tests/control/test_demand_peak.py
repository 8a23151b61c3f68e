"""The peak on which the demand charge is paid. 9 s are a hundredth of a quarter-hour."""

import pytest
from pytest import approx

from tests.support.control import GRID, Rig, battery, configure, pv, site, steps, target
from tieline.config.equipment import Key


def peaks_kw(rig):
    return rig.controller.peaks_kw(rig.now)


@pytest.mark.parametrize("between", [["a", "b"], ["b", "a"]])
@pytest.mark.parametrize(("is_netted", "a", "b"), [(True, 4.0, 4.1), (False, 3.0, 5.0)])
def test_a_virtual_tie_moves_the_peak_from_receiver_to_sender_if_netted(between, is_netted, a, b):
    ties = [{"between": between, "limit_kw": 100, "loss_fraction": 0.1}]
    config = configure(each := site({"nets_ties": is_netted}), others={"b": each}, ties=ties)
    plan = {"a": target(400, sent_kw={"b": 100}), "b": target(410, sent_kw={"a": -100})}
    truth = {Key("a", "electric_load"): 300, Key("b", "electric_load"): 500}
    assert peaks_kw(Rig(config, truth, plan).run(10)) == approx({"a": a, "b": b})


def test_export_takes_nothing_off_the_peak():
    truth = {"electric_load": steps((0, 100), (5, 900)), "roof": 300}
    rig = Rig(configure(site(roof=pv())), truth).run(14)
    assert peaks_kw(rig) == approx({"a": 6.0})


def test_import_is_not_held_below_a_peak_that_the_month_has_already_reached():
    config = configure(site(battery=battery()), tariff={"buy": 0.3, "demand_charge_per_kw": 10})
    rig = Rig(config, {"electric_load": steps((0, 320), (901, 400))}).run()
    rig.second += 899
    rig.run().follow(target(250, power_kw={"battery": 0}, stored_value={"battery": 0.4}))
    # The first second drew 80 kW too much, which the other 899 make up for.
    assert rig.run(2).kw(GRID) == approx(320 - 80 / 899)
