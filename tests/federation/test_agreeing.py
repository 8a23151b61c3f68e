"""Daemons agree on flows, and stay safe when a neighbour or the broker fails."""

import asyncio
import json
import random
import threading
from dataclasses import replace

import pytest

from tests.support.broker import client, listen, settle
from tests.support.neighbours import federated_sites, start, time_out, with_timeout
from tests.support.running import edit
from tests.support.stall_free import until
from tieline.api import health
from tieline.config.equipment import Key
from tieline.federation import agreement
from tieline.federation.messages import ClockReading, Offer, Opening, PositionReport, Signature
from tieline.federation.neighbours import NeighbourState
from tieline.optimizer.problem import PowerLimit

ALL = {"farm": {"mill": 60, "shop": 40}, "mill": {"farm": -60}, "shop": {"farm": -40}}
WITHOUT_SHOP = {"farm": {"mill": 60}, "mill": {"farm": -60}}
NOTHING = {"farm": {}, "mill": {}, "shop": {}}
STAGES = [ClockReading, Opening, Offer, PositionReport, Signature]


@pytest.fixture
async def daemons(federation):
    await start(*federation[1].values())
    await flows(federation[1], ALL)
    return federation[1]


async def flows(daemons, expected):
    await until(lambda: {name: daemons[name].sent_kw for name in expected} == expected)


def warnings(site):
    return "\n".join(health.warnings(site.daemon.status()))


@with_timeout("30s")
async def test_both_ends_follow_the_same_flow_and_each_site_gains(daemons):
    def agreements():
        return [daemon.neighbours.active_agreement.agreement for daemon in daemons.values()]

    await until(lambda: all(agreements()) and len({each.name for each in agreements()}) == 1)
    farm, mill, _ = agreements()
    assert farm.flows_kw["mill"] == [-kw for kw in mill.flows_kw["farm"]]
    sites = [o.runtime.stats.plans.document["sites"][name] for name, o in daemons.items()]
    assert sum(site["payment"] for site in sites) == pytest.approx(0, abs=1e-9)
    assert all(site["saving"] > 10 for site in sites)
    states = daemons["mill"].neighbours.summary().neighbours
    assert (states["farm"].state, states["shop"].state) == (
        NeighbourState.SHARING,
        NeighbourState.PRESENT,
    )


async def test_no_site_plans_from_a_time_that_its_own_clock_has_not_reached(tmp_path):
    async with federated_sites(tmp_path, timeout="10s") as (_, daemons):
        farm, mill, _ = daemons.values()
        mill.clock = replace(mill.clock, start=mill.clock.start + 5)
        await start(farm)
        make_plan_request, leads = farm.runtime.planning.make_plan_request, []
        farm.runtime.planning.make_plan_request = lambda time: (
            leads.append(time - farm.runtime.now) or make_plan_request(time)
        )
        await start(mill)
        await flows(daemons, WITHOUT_SHOP)
    assert max(leads) < 1


async def test_a_site_plans_alone_without_a_broker(federation):
    broker, daemons = federation
    broker.stop()
    await start(farm := daemons["farm"])
    await until(lambda: not list(health.problems(farm.daemon.status())))
    assert farm.sent_kw == {}
    assert "the neighbours cannot be reached" in warnings(farm)


@pytest.mark.parametrize("stage", STAGES)
async def test_the_rest_carry_on_when_a_site_is_killed_and_it_rejoins(stage, daemons):
    daemons["shop"].neighbours._plans.request_session()
    await daemons["shop"].reaches("plans", stage)
    await daemons["shop"].kill()
    await time_out(daemons, "shop")
    await flows(daemons, WITHOUT_SHOP)
    await until(lambda: "neighbour shop: it is silent" in warnings(daemons["farm"]))
    await daemons["shop"].start()
    await flows(daemons, ALL)


@pytest.mark.parametrize("stage", STAGES)
async def test_nothing_flows_while_the_broker_is_dead(stage, daemons, federation):
    daemons["shop"].neighbours._plans.request_session()
    await daemons["shop"].reaches("plans", stage)
    federation[0].stop()
    daemons["shop"].recover()
    await time_out(daemons, *daemons)
    await flows(daemons, NOTHING)
    federation[0].start()
    await flows(daemons, ALL)


async def test_a_lost_last_message_is_made_good_by_its_repetition(tmp_path):
    async with federated_sites(tmp_path, timeout="6s") as (_, daemons):
        farm, mill, shop = daemons.values()
        await start(farm, mill)
        await flows(daemons, WITHOUT_SHOP)
        await start(shop)
        await shop.reaches("plans", Signature)
        await flows(daemons, ALL | {"shop": {}})
        shop.recover()
        await flows(daemons, ALL)
        assert [daemon.neighbours.summary().withdrawals for daemon in daemons.values()] == [0, 0, 0]


@with_timeout("1s")
async def test_a_site_that_never_receives_the_last_message_leaves_its_tie_idle(federation):
    farm, mill, shop = federation[1].values()
    await start(farm, mill, shop)
    await shop.reaches("plans", Signature)
    await flows(federation[1], WITHOUT_SHOP | {"shop": {}})


@with_timeout("1s")
async def test_a_slow_site_is_left_out_and_rejoins(daemons, monkeypatch):
    monkeypatch.setattr("tieline.federation.session._SUSPENSION_TIMEOUTS", 3)
    farm, _, shop = daemons.values()
    shop.runtime.worker.is_free.clear()
    farm.neighbours._plans.request_session()
    # The mill may suspend the shop first, and the shop may learn of that before the farm does.
    await until(
        lambda: "it was too slow" in warnings(shop) and "shop: it was slow" in warnings(farm)
    )
    assert farm.neighbours.summary().neighbours["shop"].state is NeighbourState.LEFT_OUT
    await flows(daemons, WITHOUT_SHOP | {"shop": {}})
    shop.runtime.worker.is_free.set()
    await flows(daemons, ALL)


@with_timeout("30s")
async def test_withdrawing_needs_no_solver(daemons):
    daemons["farm"].runtime.worker.is_free.clear()
    await daemons["shop"].stop()
    await flows(daemons, {"farm": {}, "mill": {}})
    assert (
        daemons["farm"].runtime.controller.target(daemons["farm"].runtime.now)["farm"].grid_kw
        == -200
    )


async def test_sites_in_a_row_pass_power_on_and_part_where_one_dies(tmp_path):
    def in_a_row(document):
        document["sites"]["inn"] = document["sites"]["farm"]
        document["sites"]["mill"]["loads"]["electric"] = 40
        pairs = [("farm", "mill", 60), ("mill", "shop", 20), ("inn", "shop", 30)]
        document["ties"] = [{"between": ends, "limit_kw": kw} for *ends, kw in pairs]

    async with federated_sites(tmp_path, in_a_row, "1s") as (_, daemons):
        await start(*daemons.values())
        await flows(daemons, {"mill": {"farm": -60, "shop": 20}, "inn": {"shop": 30}})
        await daemons["mill"].kill()
        await flows(daemons, {"farm": {}, "shop": {"inn": -30}, "inn": {"shop": 30}})


async def crash_under_a_last_agreement(daemons):
    """Kill the shop when no new agreement can follow. Returns the farm's withdrawals so far."""
    farm, _, shop = daemons.values()
    # With its solver stalled, the farm signs nothing that it has not signed already.
    farm.runtime.worker.is_free.clear()

    def is_last_agreement_saved():
        saved = saved_agreement(shop)
        return saved and all(
            each.neighbours.transport.own.stands_by == (saved.name,) for each in daemons.values()
        )

    await until(is_last_agreement_saved)
    withdrawals = farm.neighbours.summary().withdrawals
    await shop.kill()
    return withdrawals


def saved_agreement(site):
    """The agreement in its file, if that is the one that it has now."""
    saved = agreement.load(site.config.state_dir / agreement.FILE, site.config)
    return saved if saved == site.neighbours.active_agreement.agreement else None


@with_timeout("15s")
async def test_an_agreement_survives_a_crash(daemons):
    withdrawals = await crash_under_a_last_agreement(daemons)
    await daemons["shop"].start()
    await flows(daemons, ALL)
    assert daemons["farm"].neighbours.summary().withdrawals == withdrawals


@with_timeout("15s")
async def test_an_agreement_is_resumed_when_the_first_plan_is_ready_before_its_file_is_read(
    daemons, monkeypatch
):
    farm, _, shop = daemons.values()
    withdrawals, has_planned = await crash_under_a_last_agreement(daemons), threading.Event()

    def slow_load(path, config):
        has_planned.wait()
        return agreement.load(path, config)

    monkeypatch.setattr("tieline.federation.active_agreement.load", slow_load)
    try:
        await shop.start()
        await until(lambda: shop.runtime.stats.plans.made)
        assert shop.neighbours.active_agreement.agreement is None
    finally:
        has_planned.set()
    await flows(daemons, ALL)
    assert farm.neighbours.summary().withdrawals == withdrawals


@with_timeout("30s")
async def test_an_agreement_is_not_resumed_twice_without_being_followed(daemons):
    shop = daemons["shop"]
    path = shop.config.state_dir / agreement.FILE
    await until(lambda: saved_agreement(shop))
    for daemon in daemons.values():
        daemon.drop_outgoing()
    for daemon in daemons.values():
        await daemon.stop()
    await shop.start()
    await until(lambda: shop.neighbours.active_agreement.agreement and not path.exists(), 20)
    await shop.kill()
    await shop.start()
    await until(lambda: shop.neighbours.transport.own.number)
    assert shop.neighbours.transport.own.stands_by == ()


async def test_a_damaged_agreement_is_not_resumed(federation):
    farm = federation[1]["farm"]
    farm.config.state_dir.mkdir()
    (farm.config.state_dir / agreement.FILE).write_text('{"format": 1, "name": ')
    await start(*federation[1].values())
    await flows(federation[1], ALL)


@with_timeout("30s")
async def test_a_standalone_plan_keeps_the_agreed_flows(daemons):
    farm = daemons["farm"]
    daemons["mill"].runtime.worker.is_free.clear()
    farm.runtime.controller.override(
        farm.runtime.now, Key("farm", "pv"), PowerLimit(150, 150, 9000), "test"
    )
    await until(lambda: farm.runtime.controller.target(farm.runtime.now)["farm"].grid_kw > -60)
    assert farm.runtime.controller.target(farm.runtime.now)["farm"].power_kw["pv"] == pytest.approx(
        150
    )
    assert farm.sent_kw == ALL["farm"]


async def test_a_site_that_can_no_longer_deliver_withdraws_and_agrees_on_less(federation, caplog):
    farm = federation[1]["farm"]
    edit(farm.path, lambda document: document["sites"]["farm"]["grid"].update(import_kw=0))
    await start(*federation[1].values())
    await flows(federation[1], ALL)
    # A negotiation that came before the farm's own plan would agree on less with no withdrawal.
    mill_is_free = federation[1]["mill"].runtime.worker.is_free
    mill_is_free.clear()
    farm.runtime.controller.override(
        farm.runtime.now, Key("farm", "pv"), PowerLimit(30, 30, 90000), "test"
    )
    await until(lambda: "can no longer carry the agreed flows" in caplog.text)
    mill_is_free.set()
    await until(lambda: 28 <= sum(farm.sent_kw.values()) <= 31)


async def test_a_reload_withdraws_and_rejoins(daemons):
    shop, before = daemons["shop"], daemons["shop"].runtime
    edit(shop.path, lambda document: document["sites"]["shop"]["loads"].update(electric=0))
    shop.daemon.reload()
    await until(lambda: shop.runtime is not before and shop.neighbours.summary().agreements)
    await until(lambda: shop.sent_kw == {"farm": -20, "mill": 20})


async def test_a_dry_run_sends_nothing(federation):
    broker, daemons = federation
    async with client(broker.port) as spy:
        heard = await listen(spy, "#")
        await start(daemons["farm"], daemons["mill"])
        await daemons["shop"].start(dry_run=True)
        await flows(daemons, WITHOUT_SHOP)
        await until(lambda: daemons["shop"].runtime.stats.plans.made)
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
async def test_files_that_do_not_match_are_named(change, words, federation):
    daemons = federation[1]
    edit(daemons["shop"].path, change)
    await start(*daemons.values())
    await until(lambda: words in warnings(daemons["farm"]) and "mill" in daemons["farm"].sent_kw)
    assert "shop" not in daemons["farm"].sent_kw


async def test_bad_messages_are_refused_and_the_rest_carry_on(daemons, federation):
    farm, _, shop = daemons.values()
    good = json.loads(shop.neighbours.transport.own.model_dump_json())
    await shop.kill()
    await time_out(daemons, "shop")
    await until(lambda: farm.neighbours.summary().neighbours["shop"].state is NeighbourState.SILENT)

    def peer_state(**changes):
        return json.dumps(good | {"sent_at": farm.runtime.now} | changes)

    cases = [
        (lambda: b"\xff\x00", "malformed"),
        (lambda: peer_state(version=2), "a later version of the protocol"),
        (lambda: "[" * 100_000, "malformed"),
        (lambda: peer_state(sent_at=farm.runtime.now - 3600), "stale"),
        (lambda: peer_state(sent_at=float("nan")), "malformed"),
        (lambda: peer_state(site="mill"), "names another site"),
        (lambda: peer_state(seats={"plans": {"ask": 5}}), "malformed"),
        (lambda: " " * 600_000, "it sends too much"),
    ]
    async with client(federation[0].port) as stranger, asyncio.timeout(60):
        for payload, words in cases:
            while words not in warnings(farm):
                stranger.publish("shared/neighbours/shop", payload())
                await asyncio.sleep(0.05)
    await flows(daemons, WITHOUT_SHOP)


@with_timeout("30s")
async def test_an_old_message_that_is_repeated_changes_nothing(daemons, federation):
    farm, _, shop = daemons.values()
    old = shop.neighbours.transport.own.model_copy(update={"stands_by": (), "number": 1})
    before = farm.neighbours.summary()
    async with client(federation[0].port) as stranger:
        stranger.publish("shared/neighbours/shop", old.model_dump_json())
        await until(lambda: farm.neighbours.summary().refused_notices > before.refused_notices)
    assert farm.neighbours.transport.online["shop"].number > 1


@pytest.mark.parametrize(
    "flows_kw", [{"farm": [1] * 4}, {"farm": [1], "mill": [1]}, {"farm": [41] * 4, "mill": [0] * 4}]
)
async def test_a_site_whose_offer_makes_no_sense_is_left_out(flows_kw, daemons):
    coordinator = daemons["shop"].neighbours._plans
    exchange = coordinator.exchange

    async def garbled(session, body, *checks):
        if isinstance(body, Offer):
            await exchange(session, Offer(flows_kw=flows_kw))
            await asyncio.Event().wait()
        return await exchange(session, body, *checks)

    coordinator.exchange = garbled
    coordinator.request_session()
    await until(lambda: "made no sense" in warnings(daemons["farm"]))
    await flows(daemons, WITHOUT_SHOP)


@with_timeout("1s")
async def test_they_agree_although_messages_are_lost(federation):
    chance = random.Random(1)
    for daemon in federation[1].values():
        await daemon.start()
        transport = daemon.neighbours.transport
        transport._send = lambda to, send=transport._send: chance.random() < 0.1 or send(to)
    await flows(federation[1], ALL)
