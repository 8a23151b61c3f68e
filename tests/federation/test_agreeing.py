"""Daemons agree on flows, and stay safe when a neighbour or the broker fails."""

import asyncio
import json
import random
from dataclasses import replace

import pytest

from tests.support.broker import client, listen, settle, until
from tests.support.neighbours import neighbourhood, start, time_out, with_timeout
from tests.support.running import edit
from tieline.api import health
from tieline.config.equipment import Key
from tieline.federation import agreement
from tieline.federation.messages import Offer, Opening, Signature, Stated, Time
from tieline.federation.neighbours import NeighbourState
from tieline.optimizer.problem import PowerLimit

ALL = {"farm": {"mill": 60, "shop": 40}, "mill": {"farm": -60}, "shop": {"farm": -40}}
WITHOUT_SHOP = {"farm": {"mill": 60}, "mill": {"farm": -60}}
NOTHING = {"farm": {}, "mill": {}, "shop": {}}
STAGES = [Time, Opening, Offer, Stated, Signature]


@pytest.fixture
async def owners(street):
    await start(*street[1].values())
    await flows(street[1], ALL)
    return street[1]


async def flows(owners, expected):
    await until(lambda: {name: owners[name].sent_kw for name in expected} == expected)


def warnings(owner):
    return "\n".join(health.warnings(owner.daemon.status()))


@with_timeout("30s")
async def test_both_ends_follow_the_same_flow_and_each_site_gains(owners):
    def agreements():
        return [owner.neighbours.standing.agreement for owner in owners.values()]

    await until(lambda: all(agreements()) and len({each.name for each in agreements()}) == 1)
    farm, mill, _ = agreements()
    assert farm.flows_kw["mill"] == [-kw for kw in mill.flows_kw["farm"]]
    sites = [o.parts.stats.plans.document["sites"][name] for name, o in owners.items()]
    assert sum(site["payment"] for site in sites) == pytest.approx(0, abs=1e-9)
    assert all(site["saving"] > 10 for site in sites)
    states = owners["mill"].neighbours.summary().neighbours
    assert (states["farm"].state, states["shop"].state) == (
        NeighbourState.SHARING,
        NeighbourState.PRESENT,
    )


async def test_no_site_plans_from_a_time_that_its_own_clock_has_not_reached(tmp_path):
    async with neighbourhood(tmp_path, timeout="10s") as (_, owners):
        farm, mill, _ = owners.values()
        mill.clock = replace(mill.clock, start=mill.clock.start + 5)
        await start(farm)
        make_plan_request, leads = farm.parts.planning.make_plan_request, []
        farm.parts.planning.make_plan_request = lambda time: (
            leads.append(time - farm.parts.now) or make_plan_request(time)
        )
        await start(mill)
        await flows(owners, WITHOUT_SHOP)
    assert max(leads) < 1


async def test_a_site_plans_alone_without_a_broker(street):
    broker, owners = street
    broker.stop()
    await start(farm := owners["farm"])
    await until(lambda: not list(health.problems(farm.daemon.status())))
    assert farm.sent_kw == {}
    assert "the neighbours cannot be reached" in warnings(farm)


@pytest.mark.parametrize("stage", STAGES)
async def test_the_rest_carry_on_when_a_site_is_killed_and_it_rejoins(stage, owners):
    owners["shop"].neighbours._plans.ask()
    await owners["shop"].reaches("plans", stage)
    await owners["shop"].kill()
    await time_out(owners, "shop")
    await flows(owners, WITHOUT_SHOP)
    await until(lambda: "neighbour shop: it is silent" in warnings(owners["farm"]))
    await owners["shop"].start()
    await flows(owners, ALL)


@pytest.mark.parametrize("stage", STAGES)
async def test_nothing_flows_while_the_broker_is_dead(stage, owners, street):
    owners["shop"].neighbours._plans.ask()
    await owners["shop"].reaches("plans", stage)
    street[0].stop()
    owners["shop"].recover()
    await time_out(owners, *owners)
    await flows(owners, NOTHING)
    street[0].start()
    await flows(owners, ALL)


async def test_a_lost_last_message_is_made_good_by_its_repetition(tmp_path):
    async with neighbourhood(tmp_path, timeout="6s") as (_, owners):
        farm, mill, shop = owners.values()
        await start(farm, mill)
        await flows(owners, WITHOUT_SHOP)
        await start(shop)
        await shop.reaches("plans", Signature)
        await flows(owners, ALL | {"shop": {}})
        shop.recover()
        await flows(owners, ALL)
        assert [owner.neighbours.summary().withdrawals for owner in owners.values()] == [0, 0, 0]


@with_timeout("1s")
async def test_a_site_that_never_hears_the_last_message_leaves_its_tie_idle(street):
    farm, mill, shop = street[1].values()
    await start(farm, mill, shop)
    await shop.reaches("plans", Signature)
    await flows(street[1], WITHOUT_SHOP | {"shop": {}})


@with_timeout("1s")
async def test_a_slow_site_is_left_out_and_rejoins(owners, monkeypatch):
    monkeypatch.setattr("tieline.federation.session._EXCUSED_FOR", 3)
    farm, _, shop = owners.values()
    shop.parts.worker.is_free.clear()
    farm.neighbours._plans.ask()
    await until(lambda: "it was too slow" in warnings(shop))
    assert farm.neighbours.summary().neighbours["shop"].state is NeighbourState.LEFT_OUT
    await flows(owners, WITHOUT_SHOP | {"shop": {}})
    shop.parts.worker.is_free.set()
    await flows(owners, ALL)


@with_timeout("30s")
async def test_withdrawing_needs_no_solver(owners):
    owners["farm"].parts.worker.is_free.clear()
    await owners["shop"].stop()
    await flows(owners, {"farm": {}, "mill": {}})
    assert owners["farm"].parts.controller.target(owners["farm"].parts.now)["farm"].grid_kw == -200


async def test_sites_in_a_row_pass_power_on_and_part_where_one_dies(tmp_path):
    def in_a_row(document):
        document["sites"]["inn"] = document["sites"]["farm"]
        document["sites"]["mill"]["loads"]["electric"] = 40
        pairs = [("farm", "mill", 60), ("mill", "shop", 20), ("inn", "shop", 30)]
        document["ties"] = [{"between": ends, "limit_kw": kw} for *ends, kw in pairs]

    async with neighbourhood(tmp_path, in_a_row, "1s") as (_, owners):
        await start(*owners.values())
        await flows(owners, {"mill": {"farm": -60, "shop": 20}, "inn": {"shop": 30}})
        await owners["mill"].kill()
        await flows(owners, {"farm": {}, "shop": {"inn": -30}, "inn": {"shop": 30}})


async def test_an_agreement_survives_a_crash(tmp_path):
    async with neighbourhood(tmp_path, timeout="15s") as (_, owners):
        farm, _, shop = owners.values()
        await start(*owners.values())
        await flows(owners, ALL)
        # With the farm's solver stalled there can be no new agreement.
        farm.parts.worker.is_free.clear()
        path = shop.config.state_dir / agreement.FILE
        await until(lambda: agreement.load(path, shop.config) == farm_view(shop, farm))
        withdrawals = farm.neighbours.summary().withdrawals
        await shop.kill()
        await shop.start()
        await flows(owners, ALL)
        assert farm.neighbours.summary().withdrawals == withdrawals


@with_timeout("30s")
async def test_an_agreement_is_not_resumed_twice_without_being_followed(owners):
    shop = owners["shop"]
    await until((path := shop.config.state_dir / agreement.FILE).exists)
    for owner in owners.values():
        owner.go_mute()
    for owner in owners.values():
        await owner.stop()
    await shop.start()
    await until(lambda: shop.neighbours.standing.agreement and not path.exists(), 20)
    await shop.kill()
    await shop.start()
    await until(lambda: shop.neighbours.post.own.number)
    assert shop.neighbours.post.own.stands_by == ()


def farm_view(shop, farm):
    """The shop's agreement, once it is the one that the farm has too."""
    own, other = shop.neighbours.standing.agreement, farm.neighbours.standing.agreement
    return own if own.name == other.name else "not yet"


async def test_a_damaged_agreement_is_not_resumed(street):
    farm = street[1]["farm"]
    farm.config.state_dir.mkdir()
    (farm.config.state_dir / agreement.FILE).write_text('{"format": 1, "name": ')
    await start(*street[1].values())
    await flows(street[1], ALL)


@with_timeout("30s")
async def test_a_local_plan_keeps_the_agreed_flows(owners):
    farm = owners["farm"]
    owners["mill"].parts.worker.is_free.clear()
    farm.parts.controller.override(
        farm.parts.now, Key("farm", "pv"), PowerLimit(150, 150, 9000), "test"
    )
    await until(lambda: farm.parts.controller.target(farm.parts.now)["farm"].grid_kw > -60)
    assert farm.parts.controller.target(farm.parts.now)["farm"].power_kw["pv"] == pytest.approx(150)
    assert farm.sent_kw == ALL["farm"]


async def test_a_site_that_can_no_longer_deliver_withdraws_and_agrees_on_less(street, caplog):
    farm = street[1]["farm"]
    edit(farm.path, lambda document: document["sites"]["farm"]["grid"].update(import_kw=0))
    await start(*street[1].values())
    await flows(street[1], ALL)
    farm.parts.controller.override(
        farm.parts.now, Key("farm", "pv"), PowerLimit(30, 30, 90000), "test"
    )
    await until(lambda: "can no longer carry the agreed flows" in caplog.text)
    await until(lambda: 28 <= sum(farm.sent_kw.values()) <= 31)


async def test_a_reload_withdraws_and_rejoins(owners):
    shop, before = owners["shop"], owners["shop"].parts
    edit(shop.path, lambda document: document["sites"]["shop"]["loads"].update(electric=0))
    shop.daemon.reload()
    await until(lambda: shop.parts is not before and shop.neighbours.summary().agreements)
    await until(lambda: shop.sent_kw == {"farm": -20, "mill": 20})


async def test_a_dry_run_says_nothing(street):
    broker, owners = street
    async with client(broker.port) as spy:
        heard = await listen(spy, "#")
        await start(owners["farm"], owners["mill"])
        await owners["shop"].start(dry_run=True)
        await flows(owners, WITHOUT_SHOP)
        await until(lambda: owners["shop"].parts.stats.plans.made)
        await settle(spy)
    assert "shared/neighbours/farm" in {message.topic for message in heard}
    assert not any(message.topic.endswith("shop") for message in heard)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda file: file["ties"][0].update(limit_kw=45), "limit_kw is 40.0 here and 45.0 there"),
        (lambda file: file.update(currency="CHF"), "currency is EUR here and CHF there"),
        (lambda file: file["ties"].pop(0), "its site file has no tie to this site"),
    ],
)
async def test_files_that_do_not_match_are_named(change, words, street):
    owners = street[1]
    edit(owners["shop"].path, change)
    await start(*owners.values())
    await until(lambda: words in warnings(owners["farm"]) and "mill" in owners["farm"].sent_kw)
    assert "shop" not in owners["farm"].sent_kw


async def test_bad_notices_are_refused_and_the_rest_carry_on(owners, street):
    farm, _, shop = owners.values()
    good = json.loads(shop.neighbours.post.own.model_dump_json())
    await shop.kill()
    await time_out(owners, "shop")
    await until(lambda: farm.neighbours.summary().neighbours["shop"].state is NeighbourState.SILENT)

    def notice(**changes):
        return json.dumps(good | {"sent_at": farm.parts.now} | changes)

    cases = [
        (lambda: b"\xff\x00", "malformed"),
        (lambda: notice(version=2), "a later version of the protocol"),
        (lambda: "[" * 100_000, "malformed"),
        (lambda: notice(sent_at=farm.parts.now - 3600), "stale"),
        (lambda: notice(sent_at=float("nan")), "malformed"),
        (lambda: notice(site="mill"), "names another site"),
        (lambda: notice(seats={"plans": {"ask": 5}}), "malformed"),
        (lambda: " " * 600_000, "it sends too much"),
    ]
    async with client(street[0].port) as stranger, asyncio.timeout(60):
        for payload, words in cases:
            while words not in warnings(farm):
                stranger.publish("shared/neighbours/shop", payload())
                await asyncio.sleep(0.05)
    await flows(owners, WITHOUT_SHOP)


@with_timeout("30s")
async def test_an_old_notice_that_is_repeated_changes_nothing(owners, street):
    farm, _, shop = owners.values()
    old = shop.neighbours.post.own.model_copy(update={"stands_by": (), "number": 1})
    before = farm.neighbours.summary()
    async with client(street[0].port) as stranger:
        stranger.publish("shared/neighbours/shop", old.model_dump_json())
        await until(lambda: farm.neighbours.summary().refused_notices > before.refused_notices)
    assert farm.neighbours.post.present["shop"].number > 1


@pytest.mark.parametrize(
    "flows_kw", [{"farm": [1] * 4}, {"farm": [1], "mill": [1]}, {"farm": [41] * 4, "mill": [0] * 4}]
)
async def test_a_site_whose_offer_makes_no_sense_is_left_out(flows_kw, owners):
    meeting = owners["shop"].neighbours._plans
    exchange = meeting.exchange

    async def garbled(session, body, *checks):
        if isinstance(body, Offer):
            await exchange(session, Offer(flows_kw=flows_kw))
            await asyncio.Event().wait()
        return await exchange(session, body, *checks)

    meeting.exchange = garbled
    meeting.ask()
    await until(lambda: "made no sense" in warnings(owners["farm"]))
    await flows(owners, WITHOUT_SHOP)


@with_timeout("1s")
async def test_they_agree_although_notices_are_lost(street):
    chance = random.Random(1)
    for owner in street[1].values():
        await owner.start()
        post = owner.neighbours.post
        post._send = lambda to, send=post._send: chance.random() < 0.1 or send(to)
    await flows(street[1], ALL)
