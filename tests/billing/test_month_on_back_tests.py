"""Seeded back-tests of a month's last days, settled from what their controller recorded."""

from datetime import date

import numpy as np
import pytest

from tieline.control.loop import Controller
from tieline.metering.interval import merge
from tieline.planning import Inputs
from tieline.sim.backtest.date_range import DateRange
from tieline.sim.backtest.jobs import BacktestConditions, BacktestJob, run_job
from tieline.sim.backtest.strategy import Strategy

FIRST, AFTER = date(2025, 3, 27), date(2025, 3, 30)
SITES = ("farm", "mill", "shop")


def community(office, seed):
    """A farm with PV and two loads, with random peaks, fees, tax, netting and kinds of payer."""
    random = np.random.default_rng(seed)
    hours = np.arange("2025-03-26", "2025-04-01", dtype="datetime64[h]")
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
        grid = {"import_kw": 500, "export_kw": 500, "nets_ties": bool(random.random() < 0.7)}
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


def bills(config, strategy):
    period = DateRange(FIRST, AFTER, config.timezone)
    run = run_job(Inputs.load(config), BacktestJob(strategy, period, period, BacktestConditions()))
    return {name: sum(day.cost for day in run.site_days(name)) for name in SITES}


@pytest.mark.parametrize("seed", range(4))
async def test_no_site_ends_worse_off_than_alone(office, monkeypatch, seed):
    config, take_batch = community(office, seed), Controller.take_batch
    alone = bills(config, Strategy.NO_SHARING)

    def stored(controller, now):
        merge(office.intervals, (batch := take_batch(controller, now)).intervals)
        return batch

    monkeypatch.setattr(Controller, "take_batch", stored)
    sharing = bills(config, Strategy.TIELINE)
    await office.settle()
    totals = office.ledger.totals("EUR")

    print(
        "SEED",
        seed,
        {
            n: (
                round(alone[n] - sharing[n], 2),
                round(totals[n].saving + totals[n].payment, 2),
                totals[n].payment,
            )
            for n in SITES
        },
    )
    assert sum(alone.values()) > sum(sharing.values())
    for name in SITES:
        assert totals[name].saving >= 0
        assert sharing[name] + totals[name].payment <= alone[name] + 0.01 * len(totals), name
