"""Peaks by window, and over the months that yearly periods and ratchets need."""

from datetime import UTC, datetime, timedelta

from pytest import approx

from tests.support.control import START, Rig, configure, site
from tieline.control.state import checked, to_saved_state
from tieline.metering.demand import billed_kw, paid_levels_kw
from tieline.metering.peak import Peak

OPEN = {"price_per_kw": 1, "hours": f"{START.hour}-{START.hour + 1}"}
SHUT = {"price_per_kw": 1, "hours": f"{START.hour + 1}-{START.hour + 2}"}


def with_charges(*charges, **keys):
    return configure(site() | keys, tariff={"buy": 0.3, "demand_charges": charges})


def test_the_peak_of_each_window_outlasts_a_restart_and_a_new_price():
    rig = Rig(with_charges(OPEN, SHUT), {"electric_load": 400}).run(10)
    checked(to_saved_state(rig.controller.state, rig.now))
    rig.restart()
    peaks = rig.controller.make_plan_request(rig.now).live.states["a"].peaks
    dearer = with_charges(OPEN | {"price_per_kw": 9}, SHUT)
    levels = [paid_levels_kw(dearer, "a", peaks, rig.now + 3600 * hours) for hours in range(3)]
    assert levels == [(approx(4),), (0,), ()]


def test_control_knows_a_stated_peak_and_a_free_tier():
    tiered = {"price_per_kw": 0, "tiers": [{"above_kw": 700, "price_per_kw": 5}]}
    stated = [{"at": f"{START:%Y-%m}", "import_kw": 500}]
    config = with_charges({"price_per_kw": 1}, tiered, earlier_peaks=stated)
    assert paid_levels_kw(config, "a", {}, START.timestamp()) == (500, 700)


def test_the_history_reaches_as_far_back_as_the_longest_ratchet_before_a_year():
    config = with_charges(
        {"price_per_kw": 1, "hours": "0-1", "period": "year"}
        | {"ratchet": {"fraction": 0.5, "months": 36}}
    )
    peak, charges = Peak(), config.tariff.all_demand_charges
    for day in range(0, 4 * 365, 10):
        now = (datetime(2023, 1, 1, tzinfo=UTC) + timedelta(day)).timestamp()
        peak = peak.after(10 if day else 1000, now, now + 900, config.timezone, charges)
    assert billed_kw(charges[0], peak.peaks, now, config.timezone) == approx(500)
