"""A state directory as the daemon would have left it, from a back-test or written by hand."""

from contextlib import asynccontextmanager, closing
from datetime import date, datetime, time, timedelta
from types import SimpleNamespace
from unittest.mock import patch

from tieline.billing.service import Accounts
from tieline.clock import Clock
from tieline.config.equipment import Key
from tieline.control.loop import Controller
from tieline.daemon.savings_pass import SavingsPass
from tieline.daemon.state_db import savings, tables
from tieline.daemon.state_db.database import StateDatabase
from tieline.daemon.state_db.reader import reading
from tieline.database import open_database
from tieline.metering.interval import QUARTER, Interval, merge
from tieline.optimizer.planner import Planner
from tieline.planning import Inputs
from tieline.planning.worker.context import WorkerContext
from tieline.savings.day import AssessedDay, Closing
from tieline.savings.decisions import DecisionLog
from tieline.savings.figures import Figures
from tieline.savings.periods import quarter_starts


class InProcessWorker:
    def __init__(self, config):
        self.context, self.calls = WorkerContext(config, Inputs.load(config), Planner()), 0

    async def call(self, job, *args):
        self.calls += 1
        return job(self.context, *args)


def store(config, batch):
    config.state_dir.mkdir(exist_ok=True)
    with closing(open_database(config.state_dir / tables.FILE, tables.MIGRATIONS)) as database:
        tables.write(database, batch)


def run_and_record(backtest, others=()):
    """Run a back-test, and store what its controller metered and decided.

    Of `others`, only `passive` and `perfect` run without a controller.
    """
    batch, logs = tables.Batch(), {}
    cycle, take_batch = Controller.cycle, Controller.take_batch

    def logged_cycle(self, now, monotonic, links, validity_seconds=None):
        decision = cycle(self, now, monotonic, links, validity_seconds)
        log = logs.setdefault(self, DecisionLog(self.config, self.equipment))
        # A back-test skips the cycles in which nothing would change.
        for later in range(int(now), int(now + validity_seconds), QUARTER):
            if finished := log.add(later, decision.setpoints, self.schedule):
                batch.decisions.append(finished)
        return decision

    def kept_batch(self, now):
        taken = take_batch(self, now)
        merge(batch.intervals, taken.intervals)
        return taken

    with patch.multiple(Controller, cycle=logged_cycle, take_batch=kept_batch):
        comparison = backtest.run(others)
    store(backtest.inputs.config, batch)
    return comparison


def meter(config, day, power_kw, soc=None, controlled=range(100)):
    """Store a day. Each maps "site/name" to a value for each quarter-hour, or None for a gap."""
    starts, batch = quarter_starts(day, day + timedelta(1), config.timezone), tables.Batch()
    for name, values in power_kw.items():
        for index, (start, kw) in enumerate(zip(starts, values, strict=True)):
            if kw is not None:
                part = Interval(QUARTER, max(kw, 0) / 4, max(-kw, 0) / 4)
                part.soc = soc[name][index] if name in (soc or {}) else None
                batch.intervals[start, Key(*name.split("/"))] = part
    for index, start in enumerate(starts):
        if index in controlled:
            log = DecisionLog(config, {})
            log.add(start, {}, None)
            batch.decisions.append(log.take())
    store(config, batch)


@asynccontextmanager
async def bookkeeping(config, today):
    """The daemon's settlement and savings passes, at noon of a day."""
    clock = Clock.simulated(datetime.combine(today, time(12), config.timezone))
    state_db, worker = StateDatabase(config.state_dir), InProcessWorker(config)

    async def metered(start, end):
        return await state_db.read(lambda database: tables.read_intervals(database, start, end))

    accounts = Accounts(config, clock, worker, metered, dict)
    passes = SavingsPass(config, clock, worker, state_db, accounts.booked, dict)
    try:
        yield SimpleNamespace(accounts=accounts, savings=passes, worker=worker)
    finally:
        await state_db.close()


async def assess_days(config, today):
    """Settle and assess the days before `today`, and return all sites' together."""
    async with bookkeeping(config, today) as books:
        await books.accounts.catch_up()
        await books.savings.catch_up()
        assert (books.accounts.error, books.savings.error) == (None, None)
    return assessed_days(config)


def assessed_days(config, site=None):
    with reading(config.state_dir) as database:
        return savings.read_days(database, config.currency, site, date.min, date.max)


def assessed(day, site, battery_kwh=10.0, **figures):
    figures = Figures(**{"days": 1, "controlled_days": 1, **figures})
    return AssessedDay(day, site, "EUR", figures, battery_kwh, Closing(), [])


def store_two_months(config):
    """Sites a and b, on 31 March and on 1 and 2 April. The last day was a dry run."""
    a = {"cost": 1000, "passive_cost": 1030, "energy_saving": 10, "peak_saving": 20}
    a |= {"stored_saving": 1.5, "used_kwh": 100, "import_kwh": 80, "battery_cycles": 1}
    b = {"cost": 5, "passive_cost": 8, "sharing_saving": 3, "used_kwh": 100, "battery_cycles": 2}
    days = [assessed(date(2025, 4, 2), "a", cost=7, passive_cost=7, controlled_days=0)]
    for day, peak_kw in ((date(2025, 3, 31), 50), (date(2025, 4, 1), 40)):
        days += [assessed(day, "a", 30, peak_kw=peak_kw, **a), assessed(day, "b", peak_kw=9, **b)]
    store(config, tables.Batch(days=days))
