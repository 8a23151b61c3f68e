import random
from math import nan
from types import SimpleNamespace

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from tests.support.plant import GRID, START, at, config, engine, episodes, plant, site, steps, store
from tieline.config.equipment import Key
from tieline.config.site import Tie
from tieline.errors import InputError
from tieline.sim.plant import Bill, Plant
from tieline.sim.plant.network import route
from tieline.sim.plant.record import KEPT_QUARTERS, KEPT_VIOLATIONS

UNIT = Key("a", "unit")
TIGHT = {"import_kw": 100, "export_kw": 20}
CONVERTER = {"mqtt": {"points": {"power": {"topic": "tie"}}}}


def tie(first, second, limit_kw, **keys):
    return {"between": [first, second], "limit_kw": limit_kw, **keys}


def test_limits_are_judged_at_the_edges_of_the_series_within_one_step():
    load = steps(90, 130, 110, -25, minutes=7)
    simulated = plant({"a": site(grid=TIGHT | {"connection_kw": 120})}, {"a/electric_load": load})
    simulated.advance(at(minutes=28))
    assert episodes(simulated) == [
        ("connection", "a/grid", 420, 420, 10),
        ("import", "a/grid", 420, 840, 30),
        ("export", "a/grid", 1260, 420, 5),
    ]


def test_a_ramp_is_followed_through_zero_and_across_a_limit():
    simulated = plant(
        {"a": site(grid=TIGHT, unit=engine(ramp_kw_per_min=10))}, {"a/electric_load": 60}
    )
    simulated.command(UNIT, 100)
    simulated.advance(at(minutes=10))
    meter = simulated.read(GRID)
    assert (meter["import_energy"], meter["export_energy"]) == approx((30 * 6 / 60, 20 * 4 / 60))
    assert episodes(simulated) == [("export", "a/grid", 480.1, 119.9, 20)]


@pytest.mark.parametrize(
    ("loads", "broken"),
    [
        ((150, 50, 100), []),
        ((150, 100, 70), [("import", "a/grid", 20)]),
        ((170, 0, 0), [("import", "a/grid", 10)]),
        ((140, 100, 0), [("import", "a/grid", 10)]),
        ((-80, 40, 0), []),
        ((-50, -20, -10), [("export", "a/grid", 20)]),
    ],
)
def test_virtual_ties_lend_a_neighbours_limit_as_far_as_they_carry(loads, broken):
    actual = {f"{name}/electric_load": kw for name, kw in zip("abc", loads, strict=True)}
    sites = {name: site(grid=TIGHT) for name in "abc"}
    simulated = plant(sites, actual, ties=[tie("a", "b", 60), tie("c", "b", 30)])
    simulated.advance(at(minutes=1))
    assert simulated.read(GRID)["power"] == loads[0]
    assert [(kind, key, worst) for kind, key, _, _, worst in episodes(simulated)] == broken


@pytest.mark.parametrize("seed", range(40))
def test_routing_meets_as_much_need_as_a_linear_program(seed):
    chance, names = random.Random(seed), "abcdef"
    offers = {name: chance.uniform(-100, 100) for name in names}
    ties = [
        Tie(**tie(*chance.sample(names, 2), chance.uniform(0, 60), loss_fraction=loss))
        for loss in chance.choices([0, 0, 0.05, 0.3], k=8)
    ]
    lanes = [(ends, each) for each in ties for ends in (each.between, each.between[::-1])]
    outflow = [
        [(name == ends[0]) - (name == ends[1]) * (1 - each.loss_fraction) for ends, each in lanes]
        for name in names
    ]
    least_unmet = linprog(
        [0] * len(lanes) + [1] * len(names),
        A_ub=np.hstack([outflow, -np.eye(len(names))]),
        b_ub=list(offers.values()),
        bounds=[(0, each.limit_kw) for _, each in lanes] + [(0, None)] * len(names),
    ).fun
    unmet = -sum(min(left, 0) for left in route(offers, ties).left.values())
    assert unmet == approx(least_unmet, abs=1e-6)


def test_a_converter_obeys_with_losses_and_relieves_the_meters():
    link = tie("a", "b", 50, loss_fraction=0.1, **CONVERTER)
    simulated = plant({"a": site(), "b": site()}, {"a/electric_load": 100}, ties=[link])
    simulated.command(Key("a", "tie_b"), -60)
    simulated.advance(at(minutes=1))
    assert [simulated.read(Key(name, "grid"))["power"] for name in "ab"] == approx([55, 50])
    assert episodes(simulated) == [("tie", "a/tie_b", 0, 60, 10)]


@pytest.mark.parametrize("seed", range(5))
def test_the_length_of_the_steps_does_not_change_the_outcome(seed):
    devices = {
        "engine": engine(heat_efficiency=0.5, min_load_kw=30, ramp_kw_per_min=7, min_run="1h"),
        "battery": store(capacity_kwh=20, charge_efficiency=0.9, min_soc=0.2, max_soc=0.8),
        "tank": store("heat_store", capacity_kwh=30, loss_per_hour=0.05),
        "roof": {"type": "pv"},
    }

    def outcome(cuts):
        chance = random.Random(seed)
        names = ("electric_load", "heat_load", "roof")
        actual = {f"a/{n}": steps(*chance.sample(range(90), 30), minutes=13) for n in names}
        simulated = plant({"a": site(("electric", "heat"), TIGHT, **devices)}, actual)
        for hour in range(6):
            for name in devices:
                simulated.command(Key("a", name), chance.uniform(-60, 110))
            for second in [*cuts, 3600]:
                simulated.advance(at(hours=hour, seconds=second))
        totals = simulated.record.totals()
        figures = [totals.positive_kwh, totals.negative_kwh, totals.unserved_kwh, totals.vented_kwh]
        return [kwh for each in figures for kwh in each.values()], simulated.record.violations()

    coarse, coarse_violations = outcome([])
    fine, fine_violations = outcome(sorted([0.001, 0.002, *np.linspace(1, 3599, 300)]))
    assert fine == approx(coarse, abs=1e-3)
    assert [v.seconds for v in fine_violations] == approx(
        [v.seconds for v in coarse_violations], abs=0.05
    )


def test_quarters_follow_the_clock_and_drain_once():
    simulated = Plant(config({"a": site()}), lambda key: 60.0, at(minutes=10))
    simulated.advance(at(minutes=40))
    assert [(q.start, q.net_kwh(GRID)) for q in simulated.record.drain()] == [
        (at(minutes=10), approx(5)),
        (at(minutes=15), approx(15)),
    ]
    assert simulated.record.drain() == []
    assert [q.net_kwh(GRID) for q in simulated.record.drain(to_now=True)] == approx([10])


def test_a_record_that_is_never_drained_stays_bounded_and_loses_no_energy():
    simulated = plant({"a": site()}, {"a/electric_load": 1})
    simulated.advance(at(days=20))
    quarters = simulated.record.drain()
    assert len(quarters) == KEPT_QUARTERS
    assert sum(quarter.net_kwh(GRID) for quarter in quarters) == approx(480)


def test_the_longest_and_the_worst_violation_outlive_any_number_of_small_ones():
    load = steps(101, 101, 0, 500, 0, *[101, 0] * 1500, minutes=1)
    simulated = plant({"a": site(grid=TIGHT)}, {"a/electric_load": load})
    simulated.advance(at(minutes=3005))
    assert simulated.record.counts == {("import", GRID): 1502}
    assert len(episodes(simulated)) == KEPT_VIOLATIONS + 2
    assert episodes(simulated)[:2] == [
        ("import", "a/grid", 0, 120, 1),
        ("import", "a/grid", 180, 60, 400),
    ]
    assert [each.start for each in simulated.record.violations(longer_than=60)] == [START]


def test_a_gap_keeps_the_last_value_and_the_end_of_a_series_is_an_error():
    simulated = plant({"a": site()}, {"a/electric_load": steps(10, nan, 30)})
    simulated.advance(simulated.end)
    assert simulated.read(GRID)["import_energy"] == approx(50)
    with pytest.raises(InputError, match=r"a/electric_load: .* does not cover 2025-06-02T04:00Z"):
        simulated.advance(at(hours=4))


def billed(sites, actual, commands=(), buy=(0.3,), sell=0.1, hours=1, firm_kw=None, **keys):
    def prices(edges, live, site):
        return steps(*buy).means(edges), np.full(len(edges) - 1, sell)

    gas = config(sites, **keys).gas.fixed_price_per_kwh
    source = SimpleNamespace(
        prices=prices, gas_prices=lambda edges, _: np.full(len(edges) - 1, gas)
    )
    simulated, bill = plant(sites, actual, **keys), Bill(config(sites, **keys), source)
    for name, power_kw in commands:
        simulated.command(Key("a", name), power_kw)
    simulated.advance(at(hours=hours))
    bill.add(simulated.record.drain(), firm_kw)
    return bill


def test_the_bill_has_every_cost_of_a_site():
    devices = {
        "engine": engine(min_load_kw=10, start_cost=7, upkeep_per_kwh=0.01),
        "flex": {"type": "shiftable_load", "in_fraction": 1, "out_fraction": 1}
        | {"compensation_per_kwh": 0.05},
    }
    bill = billed(
        {"a": site(grid={"imbalance_per_kwh": 0.02}, **devices)},
        {"a/electric_load": steps(100, 20)},
        [("engine", 40), ("flex", 10)],
        buy=(0.3, 9),
        hours=2,
        firm_kw={"a": 0},
        tariff={"buy": 0, "demand_charge_per_kw": 2},
    )
    expected = {"bought": 15, "sold": -3, "demand_charge": 100, "imbalance": 1.6, "gas": 10}
    expected |= {"starts": 7, "upkeep": 0.8, "compensation": 1, "tie_fees": 0, "fixed_charge": 0}
    assert vars(bill.sites["a"]) == approx(expected)
    assert bill.total == approx(sum(expected.values()))


@pytest.mark.parametrize(
    ("keys", "sell", "total"),
    [
        ({}, 0.1, 50 * 0.3 - 30 * 0.1),
        ({"loss_fraction": 0.1, "fee_per_kwh": 0.02}, 0.1, 55 * 0.3 - 30 * 0.1 + 1),
        ({"fee_per_kwh": 0.25}, 0.1, 100 * 0.3 - 80 * 0.1),
        ({}, 0.4, 100 * 0.3 - 80 * 0.4),
    ],
)
def test_export_covers_a_neighbours_import_up_to_the_tie_where_that_pays(keys, sell, total):
    actual = {"a/electric_load": 100, "b/electric_load": -80}
    bill = billed({"a": site(), "b": site()}, actual, sell=sell, ties=[tie("a", "b", 50, **keys)])
    assert bill.total == approx(total)


def test_trade_counts_both_kinds_of_tie_after_their_losses():
    ties = [tie("a", "b", 50, loss_fraction=0.1, **CONVERTER), tie("b", "c", 20, loss_fraction=0.5)]
    actual = {"b/electric_load": 100, "c/electric_load": -80}
    bill = billed({name: site() for name in "abc"}, actual, [("tie_b", 40)], ties=ties)
    assert bill.received_kwh == approx({"a": 0, "b": 36 + 10, "c": 0})
    assert bill.sent_kwh == approx({"a": 40, "b": 0, "c": 20})


def test_a_missing_price_is_not_taken_as_zero():
    with pytest.raises(InputError, match="tariff has no price for 2025-06-02T01:00Z"):
        billed({"a": site()}, {}, hours=2)


def test_what_passes_a_grid_limit_is_bought_through_a_neighbour_and_pays_the_fee():
    sites = {name: site(grid=TIGHT | {"nets_ties": True}) for name in "ab"}
    actual = {"a/electric_load": 130, "b/electric_load": 10}
    bill = billed(sites, actual, ties=[tie("a", "b", 50, fee_per_kwh=0.01)])
    assert bill.peak_kw == approx({"a": 100, "b": 40})
    assert bill.total == approx(140 * 0.3 + 30 * 0.01)


def test_a_buyer_over_a_virtual_tie_owes_the_network_fee_and_tax_and_its_part_of_the_ties_fee():
    sites, actual = {"a": site(grid=TIGHT), "b": site(grid=TIGHT)}, {"a/electric_load": 130}
    ties = [tie("a", "b", 50, fee_per_kwh=0.01, fee_paid_by="buyer")]
    rate = {"spot": 0.13, "fee_per_kwh": 0.12, "tax_fraction": 0.2}
    bill = billed(sites, actual | {"b/electric_load": 10}, ties=ties, tariff={"buy": rate})
    assert [cost.tie_fees for cost in bill.sites.values()] == approx([30 * (0.17 + 0.01), 0])


@pytest.mark.parametrize(("is_netted", "spared_kw"), [(True, 25), (False, 0)])
def test_a_neighbours_room_below_its_peak_spares_a_demand_charge_if_netted(is_netted, spared_kw):
    actual = {"a/electric_load": steps(10, 70), "b/electric_load": steps(50, 10)}
    grid = {"import_kw": 1000, "export_kw": 1000, "nets_ties": is_netted}
    bill = billed(
        {"a": site(grid=grid), "b": site(grid=grid)},
        actual,
        buy=(0.3, 0.3),
        hours=2,
        ties=[tie("a", "b", 25)],
        tariff={"buy": 0, "demand_charge_per_kw": 2},
    )
    assert bill.peak_kw == approx({"a": 70 - spared_kw, "b": 50})
