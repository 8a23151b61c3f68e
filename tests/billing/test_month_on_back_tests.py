"""Seeded back-tests of three days of a month, settled from what their controller recorded."""

from datetime import date, timedelta

import numpy as np
import pytest

from tieline.control.loop import Controller
from tieline.metering.interval import merge
from tieline.planning import Inputs
from tieline.sim.backtest.date_range import DateRange
from tieline.sim.backtest.jobs import BacktestConditions, BacktestJob, run_job
from tieline.sim.backtest.strategy import Strategy

FIRST, AFTER = date(2025, 3, 26), date(2025, 3, 29)
SITES = ("farm", "mill", "shop")


def community(office, seed):
    """A farm with PV and two loads, with random peaks, fees, tax, netting and kinds of payer."""
    random = np.random.default_rng(seed)
    hours = np.arange("2025-03-25", "2025-04-01", dtype="datetime64[h]")
    sun = np.sin((np.arange(len(hours)) % 24 - 6) / 12 * np.pi).clip(min=0)
    columns = {"pv": 250 * sun * np.repeat(random.uniform(0, 1, len(hours) // 24), 24)}
    for name in SITES:
        columns[name] = random.uniform(10, 50, len(hours)) + 60 * sun * random.random(len(hours))
    rows = [
        f"{hour}:00Z,{','.join(map(str, kw))}"
        for hour, *kw in zip(hours, *columns.values(), strict=True)
    ]
    (office.folder / "kw.csv").write_text("\n".join([",".join(["time", *columns]), *rows]))

    def site(name):
        grid = {"import_kw": 500, "export_kw": 500, "nets_ties": seed % 3 > 0}
        return {"grid": grid, "loads": {"electric": {"file": "kw.csv", "column": name}}}

    def tie(name):
        payer = str(random.choice(["both", "buyer", "seller"]))
        return {
            "between": ["farm", name],
            "limit_kw": 80,
            "fee_per_kwh": 0.01,
            "fee_paid_by": payer,
        }

    buy = {"spot": 0.2, "fee_per_kwh": random.uniform(0, 0.08), "tax_fraction": 0.1}
    office.site |= {
        "horizon": {"length": "12h"},
        "control": {"replan": "12h"},
        "tariff": {"buy": buy, "sell": 0.05, "demand_charge_per_kw": random.uniform(0, 12)},
        "sites": {name: site(name) for name in SITES},
        "ties": [tie("mill"), tie("shop")],
    }
    pv = {"type": "pv", "rated_kw": 250, "forecast": {"file": "kw.csv", "column": "pv"}}
    office.site["sites"]["farm"]["devices"] = {"pv": pv}
    return office.config


def back_test(config, strategy, after=AFTER):
    period = DateRange(FIRST, after, config.timezone)
    return run_job(Inputs.load(config), BacktestJob(strategy, period, period, BacktestConditions()))


def bill_with_sharing(office, config, name):
    """What the supplier would bill for the site's meter and the settled tie energy."""
    accounts = [each.account for each in office.ledger.revisions(FIRST, AFTER)]
    meter = [part for (_, key), part in sorted(office.intervals.items()) if key == (name, "grid")]
    metered = np.array([np.subtract(*part.energy_kwh()) for part in meter])
    inflow, bill = np.zeros_like(metered), 0.0
    for index, tie in enumerate(config.ties):
        if name in tie.between:
            kwh = np.concatenate([each.evidence.ties[index].settled_kwh for each in accounts])
            inflow += (kwh := -kwh if name == "farm" else kwh)
            paid = {"both": abs(kwh) / 2, "buyer": kwh.clip(min=0), "seller": -kwh.clip(max=0)}
            bill += tie.fee_per_kwh * paid[tie.fee_paid_by].sum()
    tariff, exchange = config.tariff, metered - inflow
    buy = (tariff.buy.spot + tariff.buy.fee_per_kwh) * (1 + tariff.buy.tax_fraction)
    bill += buy * exchange.clip(min=0).sum() + tariff.sell * exchange.clip(max=0).sum()
    if config.sites[name].grid.nets_ties:
        return bill + tariff.demand_charge_per_kw * 4 * exchange.max()
    levy = (buy - tariff.buy.spot) * inflow.clip(min=0).sum()
    return bill + levy + tariff.demand_charge_per_kw * 4 * metered.max()


@pytest.mark.parametrize("seed", range(3))
async def test_no_site_ends_worse_off_than_alone(office, monkeypatch, seed):
    config, take_batch = community(office, seed), Controller.take_batch
    alone, period = back_test(config, Strategy.NO_SHARING), DateRange(FIRST, AFTER, config.timezone)

    def stored(controller, now):
        parts = (batch := take_batch(controller, now)).intervals
        merge(
            office.intervals, {at: parts[at] for at in parts if period.start <= at[0] < period.end}
        )
        return batch

    monkeypatch.setattr(Controller, "take_batch", stored)
    # A controller records an hour when the next one begins.
    back_test(config, Strategy.TIELINE, AFTER + timedelta(1))
    await office.settle()

    totals = office.ledger.totals("EUR")
    gains = {
        name: sum(day.cost for day in alone.site_days(name))
        - bill_with_sharing(office, config, name)
        - totals[name].payment
        for name in SITES
    }
    # Each day's two costs are rounded to the cent.
    rounding = 0.01 * len(period.days)
    assert gains == pytest.approx({name: totals[name].saving for name in SITES}, abs=rounding)
    assert sum(gains.values()) > 0 <= min(total.saving for total in totals.values())
