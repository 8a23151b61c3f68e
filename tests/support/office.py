"""One daemon's accounts without the daemon: a farm with PV beside a mill."""

from datetime import UTC, date, datetime, time

import yaml

from tieline.billing.ledger import FILE, Ledger
from tieline.billing.metered import day_edges
from tieline.billing.service import Accounts
from tieline.clock import Clock
from tieline.config.equipment import Key
from tieline.config.load import load_config
from tieline.metering.interval import QUARTER, Interval
from tieline.optimizer.planner import Planner
from tieline.planning import Inputs
from tieline.planning.worker.context import WorkerContext

DAY = date(2025, 3, 10)
FARM, PV, MILL = Key("farm", "grid"), Key("farm", "pv"), Key("mill", "grid")
TIE, BATTERY = Key("farm", "tie_mill"), Key("farm", "battery")
SITE = """
timezone: Europe/Berlin
mqtt: {host: 127.0.0.1}
tariff: {buy: 0.3, sell: 0.1}
sites:
  farm:
    grid: {import_kw: 500, export_kw: 500}
    devices:
      pv: {type: pv, rated_kw: 200, forecast: 0}
  mill:
    grid: {import_kw: 500, export_kw: 500}
    loads: {electric: 150}
ties:
- {between: [farm, mill], limit_kw: 200}
"""


class InProcess:
    """A worker without the process."""

    def __init__(self, config):
        self.context = WorkerContext(config, Inputs.load(config), Planner())

    async def call(self, job, *args):
        return job(self.context, *args)


class Office:
    """A site file, stored intervals and a ledger."""

    def __init__(self, folder):
        self.folder, self.site, self.intervals = folder, yaml.safe_load(SITE), {}
        (folder / "state").mkdir()
        self.ledger = Ledger(folder / "state" / FILE)
        self.now = datetime(2025, 4, 2, 12, tzinfo=UTC)

    @property
    def config(self):
        (self.folder / "site.yaml").write_text(yaml.safe_dump(self.site))
        return load_config(self.folder / "site.yaml")

    def meter(self, sun_kw=100, mill_kw=150, agreed_kw=100, day=DAY, lost=()):
        """The sun shines from the 40th quarter-hour for four hours, while `lost` is not read."""
        for index, start in enumerate(day_edges(day, self.config.timezone)[:-1].astype(int)):
            sunny = 40 <= index < 56
            powers = {FARM: -sun_kw * sunny, PV: sun_kw * sunny, MILL: mill_kw, TIE: None}
            agreed = agreed_kw * sunny
            planned = {FARM: 0, PV: agreed, MILL: 150 - agreed, TIE: agreed}
            for key, kw in powers.items():
                self.put(start, key, None if sunny and key in lost else kw, planned[key])

    def publish(self, buy_by_day):
        """Write the buying price of each of these days of March to `prices.csv`, and use it."""
        rows = [
            f"2025-03-{d:02}T{h:02}:00+01:00,{p}" for d, p in buy_by_day.items() for h in range(24)
        ]
        (self.folder / "prices.csv").write_text("\n".join(["time,buy", *rows]))
        self.site["tariff"]["buy"] = {"file": "prices.csv", "column": "buy"}

    async def start(self, hour, day=DAY, dry_run=False):
        """A daemon starts on the site file as it now is, at this local hour."""
        now, self.now = self.now, datetime.combine(day, time(hour), self.config.timezone)
        intervals, self.intervals = self.intervals, {}
        accounts = self.accounts()
        await (accounts.note_dry_run() if dry_run else accounts.catch_up())
        self.now, self.intervals = now, intervals

    def put(self, start, key, kw, planned_kw=0, soc=None):
        part = Interval(planned_kwh=planned_kw / 4, planned_seconds=QUARTER, soc=soc)
        if kw is not None:
            part.seconds = QUARTER
            part.positive_kwh, part.negative_kwh = max(kw, 0) / 4, max(-kw, 0) / 4
        self.intervals[int(start), key] = part

    def accounts(self, worker=None):
        async def read(start, end):
            return {at: part for at, part in self.intervals.items() if start <= at[0] < end}

        config = self.config
        return Accounts(config, Clock.simulated(self.now), worker or InProcess(config), read, dict)

    async def settle(self):
        """Start afresh, as after a restart, and return all that is booked."""
        accounts = self.accounts()
        await accounts.catch_up()
        assert accounts.error is None
        return self.ledger.revisions(date.min, date.max)
