"""The farm sends 100 kW from 10:00 to 14:00. Each kWh gains 0.20, and the mill pays 0.20 for it."""

import json
from dataclasses import replace
from datetime import timedelta

import pytest
from pytest import approx

from tests.support.needs import ROOT
from tests.support.office import DAY, FARM, MILL
from tieline.billing.day import Evidence
from tieline.billing.terms import TermsHistory, terms_text
from tieline.config.load import load_config
from tieline.optimizer.settlement import Rule

EDITS = {
    "the tie is removed": lambda site: site.pop("ties"),
    "the mill is removed": lambda site: (site.pop("ties"), site["sites"].pop("mill")),
    "the tariff rises": lambda site: site["tariff"].update(buy=0.9),
    "the tie gets a fee": lambda site: site["ties"][0].update(fee_per_kwh=0.1),
    "the currency changes": lambda site: site.update(currency="JPY"),
    "the zone changes": lambda site: site.update(timezone="Asia/Tokyo"),
    "prices are agreed": lambda s: s.update(community={"key": "consumption", "price_per_kwh": 1}),
}


@pytest.mark.parametrize("edit", EDITS)
async def test_an_edit_after_the_day_does_not_change_its_settlement(office, edit):
    await office.start(0)
    office.meter()
    EDITS[edit](office.site)
    (revision,) = await office.settle()
    assert (revision.amounts, revision.account.currency) == ({"farm": -8000, "mill": 8000}, "EUR")


@pytest.mark.parametrize(
    ("edit", "cents"),
    [
        ("the tie is removed", 4000),
        ("the mill is removed", 4000),
        ("the tariff rises", 4000 + 10_000),
        ("prices are agreed", 8000),
    ],
)
async def test_an_edit_at_noon_counts_from_noon_and_a_new_rule_from_midnight(office, edit, cents):
    await office.start(0)
    office.meter()
    EDITS[edit](office.site)
    await office.start(12)
    (revision,) = await office.settle()
    assert revision.amounts == {"farm": -cents, "mill": cents}


async def test_the_time_of_a_dry_run_is_not_billed(office):
    office.meter()
    office.meter(day=DAY + timedelta(1))
    await office.start(0, dry_run=True)
    await office.start(13, DAY + timedelta(1))
    (revision,) = await office.settle()
    assert (revision.account.day, revision.amounts["mill"]) == (DAY + timedelta(1), 2000)


async def test_a_revised_price_corrects_the_day_and_a_withdrawn_one_does_not(office):
    office.meter()
    office.publish({10: 0.3})
    (first,) = await office.settle()
    assert not first.account.estimated
    office.publish({10: 0.5})
    _, correction = await office.settle()
    assert correction.amounts == {"mill": 4000, "farm": -4000}
    office.publish({11: 0.9})
    assert len(await office.settle()) == 2
    (office.folder / "prices.csv").unlink()
    office.site["tariff"]["buy"] = 0.9
    assert len(await office.settle()) == 2


async def test_a_day_whose_price_file_is_gone_is_an_estimate(office):
    office.publish({10: 0.5})
    await office.start(0)
    office.meter()
    (office.folder / "prices.csv").unlink()
    office.site["tariff"]["buy"] = 0.3
    (revision,) = await office.settle()
    assert (revision.amounts["mill"], revision.account.estimated) == (8000, {"farm", "mill"})


async def test_a_day_is_not_corrected_from_readings_with_a_new_gap(office):
    office.meter(sun_kw=50)
    booked = await office.settle()
    office.meter(sun_kw=50, lost=[FARM])
    assert await office.settle() == booked


@pytest.mark.parametrize("source", ["meters", "operator"])
async def test_days_of_the_first_release_and_of_the_grid_operator_keep_their_amounts(
    office, source
):
    office.meter(lost=[MILL])
    (first,) = await office.settle()
    released = ("start", "buy", "sell", "price_estimated", "ties", "digest")
    evidence = Evidence(*(getattr(first.account.evidence, key) for key in released), source)
    office.ledger.path.unlink()
    booked = office.ledger.record(replace(first.account, evidence=evidence), first.recorded_at)
    office.site["tariff"] |= {"buy": {"spot": 0.2, "fee_per_kwh": 0.1}, "demand_charge_per_kw": 9}
    assert await office.settle() == [booked]
    office.meter(mill_kw=75)
    amounts = [revision.amounts["mill"] for revision in await office.settle()]
    assert amounts == ([8000, -2000] if source == "meters" else [8000])


async def test_a_day_shared_with_another_owner_is_never_settled_alone(office):
    mill = office.site["sites"].pop("mill")
    office.site["federation"] = {"mqtt": {"host": "127.0.0.1"}}
    await office.start(0)
    office.meter()
    del office.site["federation"]
    office.site["sites"]["mill"] = mill
    await (accounts := office.accounts()).catch_up()
    assert "2025-03-10 is not settled: it needs mill" in accounts.error
    assert not office.ledger.days()


@pytest.mark.parametrize(
    ("key", "kwh"),
    [
        ({"key": "static", "shares": {"mill": 0.5}}, 200),
        ({"key": "consumption"}, 400),
        ({"key": "rank", "ranks": ["mill"]}, 400),
    ],
)
async def test_agreed_prices_settle_on_the_meters_whatever_was_planned(office, key, kwh):
    office.site["community"] = {"price_per_kwh": 0.12, **key}
    office.site["tariff"]["buy"] = {"spot": 0.25, "fee_per_kwh": 0.05}
    office.meter(agreed_kw=0)
    (revision,) = await office.settle()
    assert (revision.account.rule, revision.amounts["mill"]) == (Rule.AGREED_PRICE, 12 * kwh)
    assert revision.account.positions["mill"].saving == approx(0.25 * kwh)
    assert await office.settle() == [revision]


@pytest.mark.parametrize("path", sorted((ROOT / "config").glob("*/site.yaml")), ids=str)
def test_the_terms_of_each_example_are_read_back_whole_and_hold_no_address(path):
    config = load_config(path)
    text = terms_text(config)
    terms = TermsHistory([(0.0, text)], config).at(1.0)
    assert (terms.tariff, terms.gas, terms_text(terms)) == (config.tariff, config.gas, text)
    assert [tie.is_linked for tie in terms.ties] == [tie.is_linked for tie in config.ties]
    assert "host" not in json.dumps(json.loads(text)["sites"])


def test_terms_recorded_on_a_wrong_clock_replace_none_of_the_right_time(office):
    office.ledger.record_terms(9000.0, "first")
    office.ledger.record_terms(0.0, "on a wrong clock")
    office.ledger.record_terms(18_000.0, "first")
    assert office.ledger.terms() == [(9000.0, "first"), (0.0, "on a wrong clock")]
