"""A farm with PV beside a mill, at 0.30 to buy and 0.10 to sell: each shared kWh gains 0.20."""

from datetime import UTC, date, datetime, timedelta

import pytest
from pytest import approx

from tests.support.office import BATTERY, DAY, FARM, MILL, TIE, InProcess
from tieline.billing.metered import day_edges
from tieline.config.equipment import Key
from tieline.metering.accumulator import IntervalAccumulator
from tieline.metering.interval import merge
from tieline.optimizer.settlement import Rule
from tieline.planning.worker.process import Worker, WorkerError


@pytest.fixture
def quarters(office):
    return day_edges(DAY, office.config.timezone)[:-1]


async def test_a_pass_settles_in_the_real_worker_and_sums_up(office):
    office.meter()
    worker = Worker(office.config)
    accounts = office.accounts(worker)
    try:
        await accounts.catch_up()
    finally:
        await worker.close()
    mill, farm = accounts.summary.month["mill"], accounts.summary.all_time["farm"]
    assert (mill.payment, mill.saving, mill.bought_kwh, mill.estimated_days) == (80, 40, 400, 0)
    assert (farm.payment, farm.saving, farm.sold_kwh) == (-80, 40, 400)


async def test_a_day_is_not_settled_before_it_is_over(office):
    office.meter()
    office.now = datetime(2025, 3, 10, 23, 5, tzinfo=UTC)
    assert await office.settle() == []
    office.now += timedelta(minutes=11)
    assert len(await office.settle()) == 1


async def test_days_missed_while_down_are_caught_up_once_with_their_true_length(office):
    days = [date(2024, 10, 27), date(2025, 3, 30)]
    for day in days:
        office.meter(day=day)
    booked = await office.settle()
    assert [revision.account.day for revision in booked] == days
    costs = [revision.account.positions["mill"].standalone_cost for revision in booked]
    assert costs == approx([25 * 150 * 0.3, 23 * 150 * 0.3])
    assert await office.settle() == booked


@pytest.mark.parametrize("exchange", ["flexible", "firm"])
@pytest.mark.parametrize(("sun_kw", "cents"), [(25, 2000), (0, 0)])
async def test_a_site_is_paid_only_for_what_it_delivered(office, exchange, sun_kw, cents):
    for site in office.site["sites"].values():
        site["grid"]["exchange"] = exchange
    office.meter(sun_kw=sun_kw)
    (revision,) = await office.settle()
    assert revision.amounts == {"mill": cents, "farm": -cents}
    (tie,) = revision.account.evidence.ties
    assert (sum(tie.agreed_kwh), sum(tie.settled_kwh)) == (400, 4 * sun_kw)


async def test_a_gap_is_estimated_and_corrected_when_the_counter_comes_back(office, quarters):
    office.meter(sun_kw=50, lost=[FARM])
    (first,) = await office.settle()
    assert (first.amounts["mill"], first.account.estimated) == (8000, {"farm", "mill"})
    assert await office.settle() == [first]

    accumulator = IntervalAccumulator()
    for now, seconds, kwh in [(quarters[40], 0, 9000), (quarters[48], 7200, 0)]:
        accumulator.read_counters(now, seconds, {FARM: {"export_energy": kwh}}, {}, {FARM: 700})
    accumulator.take()
    accumulator.read_counters(quarters[56], 7200, {FARM: {"export_energy": 9200}}, {}, {FARM: 700})
    merge(office.intervals, accumulator.take())

    kept, correction = await office.settle()
    assert kept == first
    assert correction.amounts == {"mill": -4000, "farm": 4000}
    assert correction.account.positions["farm"].sold_kwh == 200


async def test_a_new_tariff_rewrites_no_earlier_day(office):
    office.meter(lost=[FARM])
    booked = await office.settle()
    office.site["tariff"]["buy"] = 0.9
    assert await office.settle() == booked
    office.meter(sun_kw=50)
    assert (await office.settle())[-1].account.payments["mill"] == 4000


async def test_readings_that_the_state_database_has_lost_take_back_no_payment(office, quarters):
    office.meter(lost=[FARM])
    booked = await office.settle()
    office.intervals = {at: part for at, part in office.intervals.items() if at[0] >= quarters[48]}
    assert await office.settle() == booked


async def test_a_missing_price_is_estimated_until_the_real_one_arrives(office):
    office.meter()
    office.publish({9: 0.3})
    (first,) = await office.settle()
    assert (first.amounts["mill"], first.account.estimated) == (8000, {"farm", "mill"})
    office.publish({9: 0.3, 10: 0.5})
    _, correction = await office.settle()
    assert (correction.amounts["mill"], correction.account.estimated) == (4000, set())


async def test_on_a_day_with_no_gain_both_carry_the_loss(office):
    office.site["tariff"]["sell"] = 0.35
    office.meter()
    (revision,) = await office.settle()
    assert (revision.account.rule, revision.amounts["mill"]) == (Rule.SHARED_LOSS, 13_000)


async def test_a_converter_is_settled_on_its_own_meter_with_losses_and_fees(office, quarters):
    link = {"points": {"power": {"topic": "tie/power"}}}
    office.site["ties"][0] |= {"mqtt": link, "loss_fraction": 0.1, "fee_per_kwh": 0.02}
    office.meter()
    for index, start in enumerate(quarters):
        sent = 50 * (40 <= index < 56)
        for key, kw in {TIE: sent, FARM: -sent, MILL: 150 - 0.9 * sent}.items():
            office.put(start, key, kw, planned_kw=2 * sent)
    (revision,) = await office.settle()
    farm, mill = revision.account.positions.values()
    assert (farm.sold_kwh, farm.saving) == approx((200, -20 - 2))
    assert (mill.bought_kwh, mill.saving, mill.standalone_cost) == approx((180, 54 - 2, 1080))


async def test_a_sites_own_poor_dispatch_is_not_charged_to_its_neighbour(office, quarters):
    """The farm cycles its battery at a loss overnight, and ends the day with 100 kWh less."""
    battery = {"type": "battery", "capacity_kwh": 1000, "charge_kw": 100, "discharge_kw": 100}
    office.site["sites"]["farm"]["devices"]["battery"] = battery | {"discharge_efficiency": 1}
    office.meter()
    for index, start in enumerate(quarters):
        kw = {0: -100, 1: 95}.get(index, 100 * (92 <= index < 96))
        office.put(start, BATTERY, kw, soc=0.4 if index == 95 else 0.5)
        if kw:
            office.put(start, FARM, -kw)
            office.intervals.pop((int(start), TIE))
    (revision,) = await office.settle()
    farm = revision.account.positions["farm"]
    assert (farm.standalone_cost, farm.cooperative_cost) == approx((-50, -10))
    assert revision.amounts["mill"] == 8000


async def test_load_that_only_the_tie_can_serve_is_valued_above_the_grid_price(office, quarters):
    office.site["sites"]["mill"]["grid"]["import_kw"] = 50
    office.meter(mill_kw=50)
    for start in quarters[40:56]:
        office.put(start, MILL, 150, planned_kw=50)
    (revision,) = await office.settle()
    assert revision.account.positions["mill"].saving == approx(400 * 2 * 0.3)


async def test_a_site_that_only_passes_energy_on_gets_its_fees_back(office, quarters):
    office.site["sites"]["hub"] = {"grid": {"import_kw": 500, "export_kw": 500}}
    office.site["ties"] = [
        {"between": pair, "limit_kw": 200, "fee_per_kwh": 0.02}
        for pair in (["farm", "hub"], ["hub", "mill"])
    ]
    office.meter()
    for index, start in enumerate(quarters):
        office.put(start, Key("hub", "grid"), 0)
        for key in (Key("farm", "tie_hub"), Key("hub", "tie_mill")):
            office.put(start, key, None, planned_kw=100 * (40 <= index < 56))
    (revision,) = await office.settle()
    assert revision.account.positions["hub"].saving == approx(-8)
    assert revision.amounts["hub"] < -800


async def test_a_first_day_is_settled_from_when_the_daemon_began(office, quarters):
    office.meter()
    office.intervals = {at: part for at, part in office.intervals.items() if at[0] >= quarters[48]}
    (revision,) = await office.settle()
    assert revision.account.positions["mill"].standalone_cost == approx(12 * 150 * 0.3)
    assert (revision.amounts["mill"], revision.account.estimated) == (4000, {"farm", "mill"})


async def test_days_before_a_tie_existed_are_not_billed(office):
    office.meter()
    office.intervals = {at: part for at, part in office.intervals.items() if at[1] != TIE}
    assert await office.settle() == []


async def test_a_day_that_fails_is_reported_and_settled_on_the_next_pass(office):
    class CrashesOnce(InProcess):
        has_crashed = False

        async def call(self, job, *args):
            if not self.has_crashed:
                self.has_crashed = True
                raise WorkerError("the solver crashed")
            return await super().call(job, *args)

    office.meter()
    office.meter(day=DAY + timedelta(1))
    accounts = office.accounts(CrashesOnce(office.config))
    await accounts.catch_up()
    assert accounts.error == "2025-03-10 is not settled: the solver crashed"
    assert accounts.summary.all_time["mill"].days == 1
    await accounts.catch_up()
    assert (accounts.error, accounts.summary.all_time["mill"].days) == (None, 2)
