"""Separate ledgers agree to the cent, whatever fails on the way."""

import csv
import json
from datetime import UTC, datetime, timedelta

import pytest

from tests.support.neighbours import YESTERDAY, booked, meter, start, time_out, with_timeout
from tests.support.stall_free import until
from tieline.api import health
from tieline.billing import jobs
from tieline.errors import TielineError
from tieline.federation import daily_settlement, parties
from tieline.federation.messages import (
    DayStatus,
    DayStatuses,
    LedgerIndex,
    Offer,
    PositionReport,
    Signature,
)

STAGES = [LedgerIndex, DayStatuses, Offer, PositionReport, Signature]


def position(daemon):
    (name,) = daemon.config.sites
    return daemon.ledger.revisions(YESTERDAY, YESTERDAY)[-1].account.positions[name]


async def test_each_books_the_same_and_can_recompute_it(federation, cli, tmp_path):
    farm, mill, shop = federation[1].values()
    await meter(federation[1])
    await start(farm, mill, shop)
    payments = await booked(farm, mill, shop)
    assert 14400 < payments["mill"] < 43200 and 9600 < payments["shop"] < 28800
    assert (position(mill).standalone_cost, position(mill).cooperative_cost) == (648, 216)

    assert "Statement for mill" in cli("statement", mill.path, "--csv", tmp_path / "day.csv").out
    rows = {
        row["site"]: row
        for row in csv.DictReader((tmp_path / "day.csv").open(encoding="utf-8-sig"))
    }
    assert (rows["shop"]["standalone_cost"], rows["shop"]["cooperative_cost"]) == ("288.0", "0.0")
    again = json.loads(cli("settle", tmp_path / "day.csv", "--delivered", "--json").out)["sites"]
    assert {name: round(100 * site["payment"]) for name, site in again.items()} == payments


async def test_a_site_is_paid_only_for_what_its_meter_shows(federation):
    await meter(federation[1], sun_kw=50)
    await start(*federation[1].values())
    await booked(*federation[1].values())
    assert [position(daemon).traded_kwh for daemon in federation[1].values()] == [1200, 720, 480]


async def test_a_tie_counts_only_while_both_ends_have_a_record_of_the_agreement(federation):
    farm, mill, shop = federation[1].values()
    await meter(federation[1], quarters=range(48, 96))
    await farm.has_metered(
        quarters=range(48), grid=(-200, -140), pv=(200, 200), tie_mill=(None, 60)
    )
    await start(farm, mill, shop)
    await booked(farm, mill, shop)
    assert (position(farm).sold_kwh, position(mill).bought_kwh) == (1200, 720)
    assert "mill" in farm.ledger.revisions(YESTERDAY, YESTERDAY)[-1].account.estimated


@pytest.mark.parametrize("victim", ["site", "broker"])
@pytest.mark.parametrize("stage", STAGES)
async def test_a_death_at_any_stage_ends_in_one_booking(stage, victim, federation):
    broker, daemons = federation
    farm, mill, shop = daemons.values()
    await meter(daemons)
    await start(farm, mill, shop)
    await shop.reaches("accounts", stage)
    if stage is Signature:
        await booked(farm, mill)
    if victim == "site":
        await shop.kill()
        await time_out(daemons, "shop")
    else:
        broker.stop()
        await time_out(daemons, *daemons)
    await until(lambda: "shop" not in farm.neighbours.transport.online)
    assert shop.payments() == {}
    if victim == "site":
        await shop.start()
    else:
        shop.recover()
        broker.start()
    await booked(farm, mill, shop)
    assert [len(o.ledger.revisions(YESTERDAY, YESTERDAY)) for o in daemons.values()] == [1, 1, 1]


async def test_a_correction_reaches_a_site_that_died_before_booking_it(federation):
    farm, mill, shop = federation[1].values()
    await meter(federation[1], quarters=range(48))
    await start(farm, mill, shop)
    half = await booked(farm, mill, shop)
    await farm.stop()
    await meter(federation[1], quarters=range(48, 96))
    await farm.start()
    await shop.reaches("accounts", Signature)
    await until(lambda: farm.payments() != half)
    await shop.kill()
    await time_out(federation[1], "shop")
    assert shop.payments() == half
    await shop.start()
    whole = await booked(farm, mill, shop)
    assert whole == pytest.approx({name: 2 * cents for name, cents in half.items()}, abs=2)


async def test_only_the_days_on_which_a_dead_site_shared_wait_for_it(federation):
    farm, mill, shop = federation[1].values()
    earlier = YESTERDAY - timedelta(2)
    await meter(federation[1], day=earlier)
    await meter(federation[1], shop_kw=0)
    await start(farm, mill)
    assert await booked(farm, mill) == {"farm": -28800, "mill": 28800}
    assert farm.payments(earlier) == {}
    assert any(
        f"{earlier} is not settled" in text for text in health.warnings(farm.daemon.status())
    )
    await start(shop)
    await booked(farm, mill, shop, day=earlier)
    assert await booked(shop) == {"shop": 0}


async def test_a_long_backlog_is_settled_in_several_sessions(federation, monkeypatch):
    monkeypatch.setattr(daily_settlement, "_DAYS_PER_SESSION", 1)
    days = [YESTERDAY - timedelta(back) for back in range(4)]
    for day in days:
        await meter(federation[1], day=day, quarters=range(4))
    await start(*federation[1].values())
    for day in days:
        await booked(*federation[1].values(), day=day)


@pytest.mark.parametrize("error", [TielineError("the solver crashed"), ZeroDivisionError()])
@with_timeout("1s")
async def test_a_day_that_fails_holds_up_no_other(error, federation, monkeypatch):
    earlier, site_result = YESTERDAY - timedelta(1), jobs.site_result

    def failing(config, day, *rest):
        if (day.name, datetime.fromtimestamp(day.start, UTC).date()) == ("mill", earlier):
            raise error
        return site_result(config, day, *rest)

    monkeypatch.setattr(jobs, "site_result", failing)
    for day in (earlier, YESTERDAY):
        await meter(federation[1], day=day, quarters=range(4))
    await start(*federation[1].values())
    await booked(*federation[1].values())
    assert not any(daemon.payments(earlier) for daemon in federation[1].values())


async def test_a_day_that_a_wrong_clock_made_due_is_wanted_no_longer(federation):
    await meter(federation[1], quarters=range(4))
    await start(farm := federation[1]["farm"])
    peer_ledger = farm.neighbours.peer_ledger
    await until(lambda: peer_ledger.open_days == {YESTERDAY})
    object.__setattr__(farm.clock, "start", farm.clock.start - 86400)
    await until(lambda: not peer_ledger.open_days)


def test_a_booked_day_is_not_reopened_among_other_sites():
    booked = DayStatus(partners=["b"], is_wanted=True, parties=["a", "b"], digest="0" * 16)
    assert parties.due({"a": booked, "b": DayStatus()}) == {}


def test_a_day_waits_for_a_party_whose_clock_is_behind():
    wanting = DayStatus(partners=["b"], is_wanted=True)
    assert parties.due({"a": wanting, "b": DayStatus(is_able=False)}) == {}
