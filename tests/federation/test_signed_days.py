"""A signed day survives restores and edits, and a difference between ledgers is reported."""

from dataclasses import replace

import pytest

from tests.support.neighbours import NOW, YESTERDAY, booked, federated_sites, meter, start
from tests.support.stall_free import until
from tieline.api import health
from tieline.federation.signed_day import account_digest
from tieline.optimizer.settlement import Rule

HOUR = range(4)


def differences(daemon):
    return [text for text in health.problems(daemon.daemon.status()) if "ledger" in text]


@pytest.mark.parametrize("kept", [0, 2, 4], ids=["no readings", "some", "all"])
async def test_a_restored_site_gets_back_the_day_that_it_signed(federation, kept):
    farm, mill, shop = (daemons := federation[1]).values()
    await meter(daemons, quarters=HOUR[:kept])
    backup = farm.back_up()
    await meter(daemons, quarters=HOUR[kept:])
    await start(farm, mill, shop)
    signed = await booked(farm, mill, shop)
    await farm.stop()
    farm.restore(backup)
    await farm.start()
    assert await booked(farm, mill, shop) == signed
    await mill.has_compared()
    assert [len(each.ledger.revisions(YESTERDAY, YESTERDAY)) for each in (mill, shop)] == [1, 1]
    assert farm.account().evidence.source == ("meters" if kept == 4 else "adopted")
    assert differences(mill) == []


async def test_a_site_restored_to_before_a_correction_adopts_the_correction(federation):
    farm, mill, shop = (daemons := federation[1]).values()
    await meter(daemons, quarters=range(2))
    await start(farm, mill, shop)
    half = await booked(farm, mill, shop)
    await farm.stop()
    backup = farm.back_up()
    await meter(daemons, quarters=range(2, 4))
    await farm.start()
    await until(lambda: farm.payments() != half)
    whole = await booked(farm, mill, shop)
    await farm.stop()
    farm.restore(backup)
    await farm.start()
    assert await booked(farm, mill, shop) == whole


async def test_a_restored_site_that_booked_the_day_alone_adopts_it_later(federation):
    farm, mill, shop = (daemons := federation[1]).values()
    await mill.has_metered(quarters=[4], grid=(90, 90), tie_farm=(None, 0))
    backup = mill.back_up()
    await meter(daemons, shop_kw=0, quarters=HOUR)
    await start(farm, mill, shop)
    signed = await booked(farm, mill)
    await farm.stop()
    await mill.stop()
    mill.restore(backup)
    await mill.start()
    await until(lambda: mill.payments() == {"mill": 0})
    await farm.start()
    assert await booked(farm, mill) == signed


async def test_a_ledger_that_was_changed_fails_health_on_both_sides_and_is_not_copied(federation):
    farm, mill, shop = (daemons := federation[1]).values()
    await meter(daemons, quarters=HOUR)
    await start(farm, mill, shop)
    signed = await booked(farm, mill, shop)
    mill.ledger.record(replace(mill.account(), payments=dict.fromkeys(signed, 0)), NOW)
    await farm.has_compared()
    assert differences(farm) == [f"the ledger of mill differs from this one on {YESTERDAY}"]
    await until(lambda: len(differences(mill)) == 2)
    assert farm.payments() == shop.payments() == signed


async def test_a_day_is_settled_after_its_tie_was_removed_from_one_file(federation):
    farm, mill, shop = (daemons := federation[1]).values()
    await meter(daemons, quarters=HOUR)
    await farm.start()
    await until(lambda: farm.neighbours.peer_ledger.open_days)
    await farm.stop()
    farm.edit(lambda file: file.update(ties=file["ties"][:1]))
    shop.edit(lambda file: file["ties"][1].update(limit_kw=1))
    await start(farm, mill, shop)
    assert (await booked(farm, mill, shop))["shop"] > 0


@pytest.mark.parametrize(
    ("key", "mill_kwh", "shop_kwh"),
    [
        ({"key": "static", "shares": {"mill": 0.25, "shop": 0.75}}, 20, 60),
        ({"key": "consumption"}, 45, 35),
        ({"key": "rank", "ranks": ["shop", "mill"]}, 10, 70),
    ],
)
async def test_owners_settle_at_agreed_prices_on_their_meters(tmp_path, key, mill_kwh, shop_kwh):
    community = {"community": {"price_per_kwh": 0.1, **key}}
    async with federated_sites(tmp_path, lambda file: file.update(community)) as (_, daemons):
        farm, mill, shop = daemons.values()
        backup = shop.back_up()
        await meter(daemons, sun_kw=80, shop_kw=0, quarters=HOUR)
        await start(farm, mill, shop)
        expected = {"farm": -800, "mill": 10 * mill_kwh, "shop": 10 * shop_kwh}
        assert await booked(farm, mill, shop) == expected
        assert farm.account().rule is Rule.AGREED_PRICE
        await shop.stop()
        shop.restore(backup)
        await shop.start()
        assert await booked(farm, mill, shop) == expected
        assert shop.account().evidence.deliveries == farm.account().evidence.deliveries


async def test_a_tie_stays_idle_while_its_ends_state_other_prices(federation):
    farm, mill, _ = federation[1].values()
    mill.edit(lambda file: file.update(community={"key": "consumption", "price_per_kwh": 0.1}))
    await start(farm, mill)
    await until(lambda: any("community differs" in text for text in farm.neighbours.warnings()))
    assert farm.sent_kw == {}


async def test_a_site_is_made_whole_on_a_day_on_which_it_shared_nothing(tmp_path):
    def charged(file):
        file["sites"]["mill"]["grid"]["nets_ties"] = True
        file["sites"]["mill"]["tariff"] = {**file["tariff"], "demand_charge_per_kw": 10}

    async with federated_sites(tmp_path, charged) as (_, daemons):
        farm, mill, _ = daemons.values()
        earlier = YESTERDAY.replace(day=YESTERDAY.day - 1)
        await meter(daemons, day=earlier, shop_kw=0, quarters=HOUR)
        await start(farm, mill)
        assert await booked(farm, mill, day=earlier) == {"farm": -31_200, "mill": 31_200}
        await farm.has_metered(quarters=HOUR, grid=(0, 0), tie_mill=(None, 0))
        await mill.has_metered(quarters=HOUR, grid=(90, 90), tie_farm=(None, 0))
        await mill.runtime.accounts.catch_up()
        assert await booked(farm, mill) == {"farm": 29_400, "mill": -29_400}
        assert account_digest(farm.account()) == account_digest(mill.account())
