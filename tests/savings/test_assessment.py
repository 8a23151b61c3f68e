"""A 10 kW load at 0.10 before 06:00 and 0.30 after, with a lossless battery of 40 kWh."""

from datetime import date, timedelta

import numpy as np
import pytest
from pytest import approx

from tests.support.backtest import CHEAP_NIGHTS, FIRST, daily, site, write_site
from tests.support.recorded import assess_days, assessed_days, bookkeeping, meter
from tieline.billing.day import DayAccount, Delivery, Evidence
from tieline.config.devices import DEVICE_KINDS
from tieline.config.load import load_config
from tieline.daemon.state_db import tables
from tieline.daemon.state_db.reader import reading
from tieline.optimizer.planner import Planner
from tieline.optimizer.settlement import Position, Rule
from tieline.planning import Inputs
from tieline.savings.assessment import DayRecords, assess
from tieline.savings.figures import total
from tieline.savings.passive import is_in_passive_plant
from tieline.savings.periods import quarter_starts
from tieline.sim.backtest.assets import unit_of

SECOND, LATER = FIRST + timedelta(1), FIRST + timedelta(10)
BATTERY = {"type": "battery", "capacity_kwh": 40, "charge_kw": 20, "discharge_kw": 20}
BATTERY |= {"charge_efficiency": 1, "discharge_efficiency": 1}
PASSIVE_COST = 10 * (6 * 0.1 + 18 * 0.3)


def house(folder, start=FIRST, **tariff):
    sites = {"a": site({"electric": 10}, battery=BATTERY)}
    tariff = {"buy": "$buy", **tariff}
    prices = {"buy": daily(CHEAP_NIGHTS, 3)}
    return load_config(write_site(folder, sites, prices, start=start, tariff=tariff))


def run_day(config, day, charge=True, discharge=True, opening=0.0, load=None, lost=(), **keys):
    """The battery fills from 01:00 to 05:00, and empties from 18:00 to 22:00."""
    battery = np.zeros(96)
    battery[4:20], battery[72:88] = -10 * charge, 10 * discharge
    grid = list((10 if load is None else load) - battery)
    for index in lost:
        grid[index] = None
    soc = {"a/battery": opening - battery.cumsum() / 4 / 40}
    meter(config, day, {"a/grid": grid, "a/battery": battery}, soc, **keys)


async def test_single_site_saves_the_price_difference_on_what_its_battery_moved(tmp_path):
    run_day(config := house(tmp_path), FIRST)
    (day,) = (await assess_days(config, LATER)).values()
    assert (day.passive_cost, day.cost) == approx((PASSIVE_COST, PASSIVE_COST - 8))
    assert day.savings == approx({"energy": 8, "peak": 0, "sharing": 0, "stored": 0})
    assert (day.used_kwh, day.import_kwh, day.battery_cycles) == approx((240, 240, 1))
    assert (day.peak_kw, day.passive_peak_kw, day.self_sufficiency) == approx((20, 10, 0))
    assert (day.days, day.estimated_days, day.controlled_days) == (1, 0, 1)


async def test_what_is_left_in_store_counts_on_its_day_and_cancels_when_it_is_used(tmp_path):
    run_day(config := house(tmp_path), FIRST, discharge=False)
    run_day(config, SECOND, charge=False, opening=1.0)
    first, second = (await assess_days(config, LATER)).values()
    assert (first.energy_saving, first.stored_saving) == approx((-4, 12))
    assert (second.energy_saving, second.stored_saving) == approx((12, -12))
    assert total([first, second]).saving == approx(8)


async def test_demand_charge_is_saved_once_in_a_month(tmp_path):
    config, load = house(tmp_path, demand_charge_per_kw=5), np.full(96, 10.0)
    load[72:88] = 35
    for day in (FIRST, SECOND):
        run_day(config, day, load=load)
    first, second = (await assess_days(config, LATER)).values()
    assert (first.peak_saving, second.peak_saving) == approx((5 * (35 - 25), 0))
    assert (first.energy_saving, second.energy_saving) == approx((8, 8))


@pytest.mark.parametrize(("controlled", "saved"), [((), 0), (range(48, 96), 12 - 12)])
async def test_what_a_battery_did_without_control_is_no_saving(tmp_path, controlled, saved):
    run_day(config := house(tmp_path), FIRST, controlled=controlled)
    (day,) = (await assess_days(config, LATER)).values()
    assert (day.cost, day.saving) == approx((PASSIVE_COST - 8, saved))
    assert day.energy_saving == approx(12 if controlled else 0)
    assert day.controlled_days == bool(controlled)


async def test_late_readings_correct_their_day_and_the_next_at_the_prices_of_then(tmp_path):
    config, load = house(tmp_path, demand_charge_per_kw=5), np.full(96, 10.0)
    run_day(config, FIRST, lost=[40])
    load[40] = 30
    run_day(config, SECOND, load=load)
    first, second = (await assess_days(config, LATER)).values()
    assert (first.estimated_days, first.cost) == (1, approx(PASSIVE_COST - 8 + 5 * 20))
    assert second.cost == approx(PASSIVE_COST - 8 + 1.5 + 5 * 10)

    meter(config, FIRST, {"a/grid": [30 if index == 40 else None for index in range(96)]})
    config = house(tmp_path, buy=9.0, demand_charge_per_kw=5)
    first, second = (await assess_days(config, LATER)).values()
    assert (first.estimated_days, first.cost) == (0, approx(PASSIVE_COST - 8 + 1.5 + 5 * 30))
    assert second.cost == approx(PASSIVE_COST - 8 + 1.5)


async def test_each_start_is_paid_for_and_running_through_midnight_is_none(tmp_path):
    engine = {"type": "chp", "electric_kw": 10, "electric_efficiency": 0.25, "heat_efficiency": 0}
    engine |= {"min_load_kw": 5, "start_cost": 3}
    config = load_config(write_site(tmp_path, {"a": site({"electric": 10}, engine=engine)}))
    for day, hours in ((FIRST, [0] * 12 + [10] * 12), (SECOND, [10] * 24)):
        power_kw = np.repeat(hours, 4)
        meter(config, day, {"a/grid": 10 - power_kw, "a/engine": power_kw})
    first, second = (await assess_days(config, LATER)).values()
    assert (first.cost, first.passive_cost) == approx((36 + 3 + 24, 3 + 48))
    assert (second.cost, second.passive_cost) == approx((48, 48))


async def test_member_of_a_community_buys_less_from_the_grid_but_keeps_its_peak(tmp_path):
    tariff = {"buy": 0.3, "sell": 0.1, "demand_charge_per_kw": 5}
    config = load_config(write_site(tmp_path, {"a": site({"electric": 10})}, tariff=tariff))
    meter(config, FIRST, {"a/grid": [10] * 96})
    start = quarter_starts(FIRST, SECOND, config.timezone).start
    evidence = Evidence(start, [], [], [], [], "", deliveries=[Delivery("b", "a", [1] * 96, 0.2)])
    positions = {"a": Position(72, 72 - 96 * 0.3, 96, 0)}
    booked = DayAccount(
        FIRST, "EUR", 2, positions, {"a": 1920}, Rule.AGREED_PRICE, 0.2, 0.2, frozenset(), evidence
    )
    with reading(config.state_dir) as database:
        intervals = tables.read_intervals(database, start, start + 86400)
    records = DayRecords(FIRST, "a", intervals, range(start, start + 86400, 900), booked)
    day = assess(Inputs.load(config), records, None, Planner()).figures
    assert day.savings == approx({"energy": 0, "peak": 0, "sharing": 9.6, "stored": 0})
    assert (day.import_kwh, day.peak_kw) == approx((240 - 96, 10))


async def test_day_is_assessed_once_and_only_when_it_is_over(tmp_path):
    run_day(config := house(tmp_path), FIRST, lost=[40])
    run_day(config, SECOND)
    async with bookkeeping(config, SECOND) as books:
        for _ in range(2):
            await books.savings.catch_up()
        assert (books.worker.calls, books.savings.summary.last_day) == (1, FIRST)
    assert list(assessed_days(config)) == [FIRST]


async def test_day_without_prices_is_marked_as_an_estimate(tmp_path):
    run_day(config := house(tmp_path), FIRST + timedelta(5))
    (day,) = (await assess_days(config, LATER)).values()
    assert (day.estimated_days, day.cost, day.saving) == (1, approx(240 * 0.25), approx(0))


async def test_day_of_25_hours_is_assessed_whole(tmp_path):
    config = house(tmp_path, buy=0.2, start=(long_day := date(2025, 10, 26)))
    meter(config, long_day, {"a/grid": [10] * 100, "a/battery": [0] * 100})
    (day,) = (await assess_days(config, long_day + timedelta(1))).values()
    assert (day.cost, day.passive_cost, day.estimated_days) == approx((50, 50, 0))


@pytest.mark.parametrize("kind", DEVICE_KINDS.values())
def test_passive_plant_has_the_kinds_that_it_has_in_a_back_test(kind):
    device = kind.model_construct()
    assert is_in_passive_plant(device) == (unit_of(device).in_passive_plant() is not None)
