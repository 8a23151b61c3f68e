import json
from datetime import UTC, datetime

import numpy as np
import pytest
from pytest import approx

from tests.support.inputs import load_inputs, local
from tests.support.needs import shared
from tests.support.tariffs import bill_of, load_with
from tieline.errors import InputError

ALWAYS = [[0] * 24] * 12
AFTERNOONS = [[0] * 12 + [1] * 6 + [0] * 6] * 12
RATE = {
    "energyratestructure": [[{"rate": 0.08, "adj": 0.02}], [{"rate": 0.3, "sell": 0.05}]],
    "energyweekdayschedule": AFTERNOONS,
    "energyweekendschedule": ALWAYS,
}
WINDOW = {
    "demandratestructure": [[{"rate": 1}], [{"rate": 10}]],
    "demandweekdayschedule": AFTERNOONS,
    "demandweekendschedule": ALWAYS,
}
TIERS = [{"rate": 0.1, "max": 1000, "unit": "kWh"}, {"rate": 0.2, "unit": "kWh"}]
MONDAY = local("2026-06-01")


def flat_demand(*tiers, **fields):
    return {"flatdemandstructure": [list(tiers)], "flatdemandmonths": [0] * 12, **fields}


def with_rate(folder, fields, urdb=None, site=None, **tariff):
    text = fields if isinstance(fields, str) else json.dumps({"items": [RATE | fields]})
    (folder / "rate.json").write_text(text)
    urdb = {"file": "rate.json", **(urdb or {})}
    return load_inputs(folder, site=site, tariff={"urdb": urdb, **tariff})


def test_prices_follow_the_schedules_with_their_adjustments_and_holidays(tmp_path):
    fuel = {"fueladjustmentsmonthly": [0] * 5 + [0.01] + [0] * 6}
    inputs = with_rate(tmp_path, fuel, {"holidays": "2026-06-02"})
    buy, sell = inputs.prices(MONDAY.timestamp() + 3600 * np.arange(49.0))
    assert buy == approx([0.11] * 12 + [0.31] * 6 + [0.11] * 30)
    assert sell == approx([0] * 12 + [0.05] * 6 + [0] * 30)


def test_a_demand_period_has_one_peak_over_weekdays_and_weekends(tmp_path):
    peaks = {"2026-06-01T03:00": 300, "2026-06-02T13:00": 200, "2026-06-06T13:00": 400}
    load = load_with(MONDAY, 7, 100, {local(time): kw for time, kw in peaks.items()})
    assert bill_of(with_rate(tmp_path, WINDOW), MONDAY, load).demand == approx((400, 2000))


@pytest.mark.parametrize(
    ("lookback", "kw"),
    [
        ({"lookbackrange": 3}, 200),
        ({"lookbackrange": 2}, 100),
        ({"lookbackmonths": [0, 0, 1] + [0] * 9}, 200),
        ({"lookbackmonths": [0, 0, 0, 1] + [0] * 8}, 100),
    ],
)
def test_the_lookback_is_a_ratchet_on_the_monthly_demand(tmp_path, lookback, kw):
    fields = flat_demand({"rate": 1}, lookbackpercent=0.5, **lookback)
    site = {"earlier_peaks": [{"at": "2026-03", "import_kw": 400}]}
    assert bill_of(with_rate(tmp_path, fields, site=site), MONDAY, [100]).demand == approx((kw,))


def test_tiers_and_the_fixed_charge_are_billed(tmp_path):
    fields = flat_demand({"rate": 0, "max": 50}, {"rate": 12}) | {
        "energyratestructure": [TIERS, TIERS],
        "fixedchargefirstmeter": 360,
        "fixedchargeunits": "$/year",
    }
    bill = bill_of(with_rate(tmp_path, fields, {"usual_kwh_per_month": 7e4}), MONDAY, [100] * 96)
    assert (bill.bought, *bill.demand, bill.fixed) == approx((100 + 280, 600, 1))


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"mincharge": 20, "demandwindow": 30}, r"add `ignore: \[demandwindow, mincharge\]`"),
        ({"coincidentratestructure": [[{"rate": 5}]]}, "utility's own peak .* cannot be planned"),
        ({"demandratchetpercentage": [0.8] * 12}, "no stated span"),
        ({"dgrules": "Net Metering"}, "Net Metering cannot be planned: state `sell`"),
        ({"energyratestructure": [TIERS, [{"rate": 0.3}]]}, "tiers that differ between periods"),
        ({"energyratestructure": [TIERS, TIERS]}, "add usual_kwh_per_month"),
        ({"energyratestructure": [[TIERS[0] | {"unit": "kWh/kW"}, TIERS[1]]] * 2}, "in kWh/kW"),
        ({"energyratestructure": [TIERS[::-1]] * 2}, "needs a max"),
        ({"energyratestructure": [[{"rate": 1}]]}, "names period 1, which energyratestructure"),
        ({"energyweekendschedule": ALWAYS[1:]}, "energyweekendschedule: List should have at least"),
        ({"energyweekendschedule": None}, "energyweekendschedule is missing"),
        (flat_demand({"rate": 9, "max": 50}, {"rate": 5}), "falls with the peak"),
        (flat_demand({"rate": 9}, flatdemandunit="kVA"), "in kVA cannot be planned"),
        (flat_demand({"rate": -9}), "price_per_kw: Input should be greater"),
        (flat_demand({"rate": 9}, lookbackpercent=0.5), "has no span"),
        ('{"items": []}', "exactly one rate"),
        ('{"name": "General service"}', "holds no prices"),
        ("<html>", "not JSON"),
        pytest.param("[" * 100_000, "not JSON", id="deep"),
        pytest.param(" " * 1_000_001, "larger than 1 MB", id="large"),
    ],
)
def test_what_cannot_be_planned_is_refused_with_its_cause(tmp_path, fields, message):
    with pytest.raises(InputError, match=rf"site.yaml:\d+: tariff: the URDB rate .*{message}") as e:
        with_rate(tmp_path, fields)
    assert len(e.value.problems) == 1


def test_a_missing_file_and_a_wrong_key_are_named(tmp_path):
    with pytest.raises(InputError, match=r"other\.json: there is no such file"):
        with_rate(tmp_path, {}, {"file": "other.json"})
    with pytest.raises(InputError, match=r"tariff\.urdb\.holiday is not a known key"):
        with_rate(tmp_path, {}, {"holiday": "2026-06-02"})


def test_stated_keys_and_ignored_fields_lift_a_refusal(tmp_path):
    fields = WINDOW | {"mincharge": 20, "demandwindow": 15, "dgrules": "Net Metering"}
    fields["energyratestructure"] = [TIERS, [{"rate": 0.3}]]
    tariff = with_rate(tmp_path, fields, {"ignore": ["mincharge"]}, buy=0.2, sell=0.1).config.tariff
    assert (tariff.buy, tariff.sell, len(tariff.all_demand_charges)) == (0.2, 0.1, 2)


def reference_bill(folder, name):
    """1 GWh, flat, in a year of 365 days that starts on a Monday."""
    urdb = {"file": str(shared(f"references/reopt/{name}")), "usual_kwh_per_month": 83_000}
    inputs = load_inputs(folder, timezone="UTC", tariff={"urdb": urdb})
    return bill_of(inputs, datetime(2018, 1, 1, tzinfo=UTC), np.full(35040, 1e6 / 8760))


def test_the_tiered_rate_gives_the_bill_of_reopt_and_sam(tmp_path):
    bill = reference_bill(tmp_path, "urdb_tiered_tou_demand.json")
    assert (bill.bought, *bill.demand) == approx((110_400.00, 9_238.36), abs=0.005)


def test_the_rate_with_windows_gives_the_bill_of_sam(tmp_path):
    bill = reference_bill(tmp_path, "urdb_leap_year.json")
    expected = 310_986.30, 24_726.03, 13_698.63, 9_080.47
    assert (bill.bought, *bill.demand, bill.fixed) == approx(expected, abs=0.005)


def test_the_rate_that_sam_refuses_is_refused(tmp_path):
    with pytest.raises(InputError, match="tiers that differ between periods"):
        reference_bill(tmp_path, "urdb_multi_tier.json")
