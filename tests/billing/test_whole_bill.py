"""Fees, tax, demand and imbalance charges in the ledger. The farm sends 100 kW for four hours."""

from datetime import timedelta

import pytest
from pytest import approx

from tests.support.office import DAY, MILL
from tieline.billing.day import Fee
from tieline.billing.metered import day_edges


def sunny(office, day=DAY):
    return day_edges(day, office.config.timezone)[40:56]


def savings(revision):
    return {name: position.saving for name, position in revision.account.positions.items()}


@pytest.mark.parametrize(("is_netted", "saved_per_kwh"), [(False, 0.13), (True, 0.30)])
async def test_the_buyer_still_owes_fee_and_tax_unless_netted(office, is_netted, saved_per_kwh):
    office.site["tariff"]["buy"] = {"spot": 0.13, "fee_per_kwh": 0.12, "tax_fraction": 0.2}
    office.site["sites"]["mill"]["grid"]["nets_ties"] = is_netted
    office.meter()
    (revision,) = await office.settle()
    assert savings(revision) == approx({"farm": -40, "mill": 400 * saved_per_kwh})
    owed = [Fee("mill", "network_fee_and_tax", 400, approx(68))]
    assert revision.account.evidence.fees == ([] if is_netted else owed)


@pytest.mark.parametrize(
    ("payer", "farm", "mill"), [("both", 4, 4), ("buyer", 0, 8), ("seller", 8, 0)]
)
async def test_a_ties_fee_falls_on_whom_the_file_says(office, payer, farm, mill):
    office.site["ties"][0] |= {"fee_per_kwh": 0.02, "fee_paid_by": payer}
    office.meter()
    (revision,) = await office.settle()
    assert savings(revision) == approx({"farm": -40 - farm, "mill": 120 - mill})


async def test_each_site_is_settled_at_its_own_tariff(office):
    office.site["sites"]["mill"]["tariff"] = {"buy": 0.5}
    office.meter()
    (revision,) = await office.settle()
    assert savings(revision) == approx({"farm": -40, "mill": 200})
    assert await office.settle() == [revision]


def peak_day(office, day, mill_kw=250, sun_kw=100):
    office.meter(day=day, sun_kw=sun_kw, agreed_kw=sun_kw)
    for start in sunny(office, day):
        office.put(start, MILL, mill_kw, planned_kw=mill_kw - sun_kw)


@pytest.fixture
def charged(office):
    office.site["tariff"]["demand_charge_per_kw"] = 12
    office.site["sites"]["mill"]["grid"]["nets_ties"] = True
    return office


@pytest.mark.parametrize(("is_netted", "shaved"), [(True, 1200), (False, 0)])
async def test_a_shaved_peak_is_paid_for_once_and_only_if_netted(charged, is_netted, shaved):
    charged.site["sites"]["mill"]["grid"]["nets_ties"] = is_netted
    for day in (DAY, DAY + timedelta(1)):
        peak_day(charged, day)
    first, second = await charged.settle()
    assert [savings(each)["mill"] for each in (first, second)] == approx([120 + shaved, 120])
    assert first.amounts["farm"] == -8000 - 100 * shaved / 2


async def test_a_peak_that_is_reached_after_all_is_paid_back_as_far_as_needed(charged):
    peak_day(charged, DAY)
    peak_day(charged, DAY + timedelta(1), sun_kw=0)
    first, second = await charged.settle()
    # The mill paid 680 to save 1,320, of which it then lost 1,200.
    assert (first.amounts["mill"], savings(second)["mill"]) == (68_000, approx(-1200))
    assert second.amounts == second.account.evidence.make_whole == {"farm": 56_000, "mill": -56_000}


async def test_a_corrected_peak_corrects_the_later_days(charged):
    peak_day(charged, DAY, mill_kw=150)
    peak_day(charged, DAY + timedelta(1))
    await charged.settle()
    peak_day(charged, DAY, mill_kw=400, sun_kw=0)
    await charged.settle()
    total = charged.ledger.totals("EUR")["mill"]
    assert (total.saving + total.payment, total.payment) == approx((120, 80))


async def test_a_peak_from_before_the_tie_existed_is_not_shaved(charged):
    charged.put(sunny(charged, DAY - timedelta(3))[0], MILL, 300)
    peak_day(charged, DAY)
    (revision,) = await charged.settle()
    assert savings(revision)["mill"] == approx(120)


async def test_a_seller_that_falls_short_makes_good_the_buyers_imbalance(office):
    for site in office.site["sites"].values():
        site["grid"] |= {"exchange": "firm", "imbalance_per_kwh": 0.5}
    office.meter(sun_kw=75)
    (revision,) = await office.settle()
    # 100 kWh lack. Alone, the farm would have paid for that imbalance, and now the mill does.
    assert savings(revision) == approx({"farm": -30 + 50, "mill": 90 - 50})
    assert revision.amounts["mill"] <= 4000


def test_check_says_what_is_assumed(office, cli):
    office.site["tariff"]["buy"] = {"spot": 0.13, "fee_per_kwh": 0.12, "tax_fraction": 0.2}
    office.site["sites"]["farm"]["grid"]["nets_ties"] = True
    office.site["ties"][0] |= {"fee_per_kwh": 0.02, "fee_paid_by": "buyer"}
    assert office.config.ties
    notes = cli("check", office.folder / "site.yaml").err
    for words in ("taken as netted", "0.12 per kWh and 20 % tax", "only one end", "by the buyer"):
        assert words in notes
