from datetime import UTC, datetime

import numpy as np
import pytest
from pytest import approx

from tests.support.inputs import BERLIN, load_inputs, local
from tests.support.tariffs import bill_of, load_with
from tieline.config.tariff import Tariff
from tieline.metering.tariff_bill import tariff_bill

RATCHET = {"fraction": 0.75, "months": 6}


def billed(folder, first, days, peaks, site=None, **tariff):
    inputs = load_inputs(folder, site=site, tariff={"buy": 0.0, **tariff})
    peaks = {local(time): kw for time, kw in peaks.items()}
    return bill_of(inputs, local(first), load_with(local(first), days, 100, peaks))


def test_each_charge_has_the_peak_of_its_own_window(tmp_path):
    charges = [
        {"price_per_kw": 10, "hours": "16-19", "days": "mon-fri"},
        {"price_per_kw": 100, "months": "jan"},
    ]
    peaks = {"2026-06-01T18:45": 200, "2026-06-01T19:00": 300, "2026-06-06T17:00": 400}
    bill = billed(tmp_path, "2026-06-01", 7, peaks, demand_charge_per_kw=1, demand_charges=charges)
    assert bill.demand == approx((400, 2000, 0))


def test_a_holiday_of_the_buying_price_is_no_weekday_for_demand(tmp_path):
    tariff = {
        "buy": {"spot": 0, "holidays": "2026-06-04"},
        "demand_charges": [{"price_per_kw": 1, "days": "mon-fri"}],
    }
    peaks = {"2026-06-03T12:00": 150, "2026-06-04T12:00": 900}
    assert billed(tmp_path, "2026-06-01", 5, peaks, **tariff).demand == approx((150,))


@pytest.mark.parametrize(("period", "kw"), [("month", 300 + 200 + 100), ("year", 300 + 100)])
def test_each_period_has_its_own_peak(tmp_path, period, kw):
    peaks = {"2025-11-30T23:45": 300, "2025-12-31T23:45": 200}
    charges = [{"price_per_kw": 2, "period": period}]
    assert billed(tmp_path, "2025-11-30", 33, peaks, demand_charges=charges).total == approx(2 * kw)


def test_a_ratchet_gives_the_bill_of_sam(tmp_path):
    """NREL's System Advisor Model (Utilityrate5 of PySAM 7.1.1) bills 76,875 for this year."""
    rates = {10: ["jan-feb", "jun"], 20: ["mar", "may", "jul-nov"], 50: "apr", 5: "dec"}
    charges = [{"price_per_kw": p, "months": m, "ratchet": RATCHET} for p, m in rates.items()]
    peaks = {"2018-01-10": 200, "2018-04-10": 400, "2018-06-10": 500, "2018-12-10": 300}
    assert billed(tmp_path, "2018-01-01", 365, peaks, demand_charges=charges).total == approx(76875)


@pytest.mark.parametrize(
    ("at", "keys", "kw"),
    [
        ("2025-12", {}, 300),
        ("2025-11", {}, 100),
        ("2026-05", {"hours": "8-20"}, 100),
        ("2026-05-04T09:00", {"hours": "8-20"}, 300),
        ("2026-05-04T19:00Z", {"hours": "8-20"}, 100),
        ("2026-05", {"ratchet": RATCHET | {"set_in": "jun-sep"}}, 100),
    ],
)
def test_a_stated_peak_sets_the_ratchet_that_it_falls_under(tmp_path, at, keys, kw):
    site = {"earlier_peaks": [{"at": at, "import_kw": 400}]}
    charges = [{"price_per_kw": 1, "ratchet": RATCHET, **keys}]
    assert billed(tmp_path, "2026-06-01", 1, {}, site, demand_charges=charges).total == approx(kw)


def test_a_span_within_a_period_owes_only_the_rise(tmp_path):
    site = {"earlier_peaks": [{"at": "2026-06", "import_kw": 400}]}
    bill = billed(tmp_path, "2026-06-09", 1, {"2026-06-09": 450}, site, demand_charge_per_kw=2)
    assert bill.total == approx(100)


@pytest.mark.parametrize("usual_kwh", [0, 9000])
def test_tiers_are_billed_by_the_months_import_whatever_is_usual(tmp_path, usual_kwh):
    steps = [{"above_kwh": 4000, "extra_per_kwh": -0.05}]
    tariff = {
        "buy": 0.2,
        "energy_tiers": {"steps": steps, "usual_kwh_per_month": usual_kwh},
        "demand_charges": [{"price_per_kw": 1, "tiers": [{"above_kw": 60, "price_per_kw": 3}]}],
    }
    bill = billed(tmp_path, "2026-06-29", 3, {}, **tariff)
    assert bill.bought == approx(4000 * 0.2 + 800 * 0.15 + 2400 * 0.2)
    assert bill.demand == approx((2 * (60 + 40 * 3),))


def test_fixed_charges_go_by_the_calendar_when_the_clock_changes(tmp_path):
    inputs = load_inputs(tmp_path, tariff={"buy": 0.0, "fixed_per_day": 2, "fixed_per_month": 100})
    assert bill_of(inputs, local("2026-03-01"), np.zeros(31 * 96 - 4)).total == approx(162)


def test_the_bills_of_adjoining_spans_add_up():
    tariff = Tariff(
        buy=0.2,
        fixed_per_month=30,
        energy_tiers={
            "steps": [{"above_kwh": 900, "extra_per_kwh": 0.1}],
            "usual_kwh_per_month": 0,
        },
        demand_charges=[
            {"price_per_kw": 3, "hours": "8-20", "ratchet": {"fraction": 1, "months": 1}},
            {"price_per_kw": 50, "period": "year"},
        ],
    )
    start = datetime(2025, 12, 29, 23, tzinfo=UTC).timestamp()
    bought, sold, buy, sell = np.random.default_rng(1).uniform(0, 20, (4, 400))

    def span(first, last, before=None):
        part = slice(first, last)
        prices, at = (buy[part], sell[part]), start + 900 * first
        return tariff_bill(tariff, BERLIN, at, bought[part], sold[part], prices, before)

    total, usage = 0.0, None
    for first in range(0, 400, 48):
        bill = span(first, first + 48, usage)
        total, usage = total + bill.total, bill.usage
    assert total == approx(span(0, 400).total)
    assert span(0, 400).sold == approx(-sold @ sell)
