"""A controller on a simulated plant, without sockets and with a plan written by hand."""

from datetime import UTC, datetime, timedelta

import numpy as np

from tieline.config.equipment import Key
from tieline.config.site import Config
from tieline.control.loop import Controller
from tieline.drivers.link import LinkHealth, Reading
from tieline.planning.schedule import Schedule, SiteTarget
from tieline.series import Series
from tieline.sim.plant import Plant

START = datetime(2026, 3, 2, tzinfo=UTC)
GRID, BATTERY, ENGINE, ROOF = (Key("a", name) for name in ("grid", "battery", "engine", "roof"))


def battery(**keys):
    size = {"capacity_kwh": 1000, "charge_kw": 500, "discharge_kw": 500}
    return {"type": "battery", **size, "charge_efficiency": 1, "discharge_efficiency": 1, **keys}


def engine(**keys):
    return {
        "type": "chp",
        "electric_kw": 400,
        "electric_efficiency": 0.4,
        "heat_efficiency": 0,
        **keys,
    }


def pv(**keys):
    return {"type": "pv", "rated_kw": 1000, "forecast": 0, **keys}


def site(grid=None, loads=("electric",), **devices):
    grid = {"import_kw": 1000, "export_kw": 1000, **(grid or {})}
    return {"grid": grid, "loads": dict.fromkeys(loads, 0), "devices": devices}


def configure(a, **keys):
    sites = {"a": a, **keys.pop("others", {})}
    usual = {"tariff": {"buy": 0.3, "sell": 0.1}, "gas": {"price_per_m3": 1, "kwh_per_m3": 10}}
    return Config.model_validate({**usual, "sites": sites, **keys})


def target(grid_kw=0.0, price=0.3, **keys):
    return SiteTarget(grid_kw, 0.3, 0.1, marginal_prices={"electric": price}, **keys)


def steps(*changes):
    """A series from (second, kW) pairs."""
    starts = START.timestamp() + np.array([second for second, _ in changes], float)
    return Series(
        starts, np.append(starts[1:], starts[-1] + 1e7), np.array([kw for _, kw in changes], float)
    )


class Wire:
    """A link that a test can cut, delay or falsify."""

    controllable = follows_power = True
    points = ("power",)

    def __init__(self, plant, key):
        self.plant, self.key = plant, key
        self.cut = self.deaf = False
        self.delay, self.false, self.obeys = 0, {}, lambda power_kw: power_kw
        self.state, self.sent, self.past, self.latest = LinkHealth(), [], [], {}

    def poll(self, at):
        self.past.append({**self.plant.read(self.key), **self.false})
        values = self.past[max(0, len(self.past) - 1 - self.delay)]
        if not self.cut:
            self.latest |= {
                p: Reading(value, at) for p, value in values.items() if value is not None
            }

    def readings(self):
        return self.latest

    def command(self, power_kw):
        self.sent.append(power_kw)
        if not (self.cut or self.deaf):
            self.plant.command(self.key, self.obeys(power_kw))

    fall_back = command

    def health(self):
        return LinkHealth(read_error="no answer") if self.cut else self.state


class Rig:
    """Cycles are a second apart. `truth` gives kW by device or load name, or by key."""

    def __init__(self, config, truth, plan=None, *, unlinked=(), dry_run=False):
        self.plant = Plant(config, lambda key: truth.get(key, truth.get(key.name, 0.0)), START)
        self.controller = Controller(config, dry_run=dry_run)
        self.wires = {
            key: Wire(self.plant, key)
            for key, item in self.controller.equipment.items()
            if key not in unlinked and (item.kind != "tie" or item.spec.is_linked)
        }
        self.second, self.clock_error = -1, 0.0
        if plan is not None:
            self.follow(plan)

    @property
    def now(self):
        return START.timestamp() + self.second + self.clock_error

    def follow(self, plan):
        plan = plan if isinstance(plan, dict) else {"a": plan}
        self.controller.schedule = Schedule(self.now, START.timestamp(), 86400, (plan,))

    def run(self, cycles=1):
        for _ in range(cycles):
            self.second += 1
            self.plant.advance(START + timedelta(seconds=self.second))
            for wire in self.wires.values():
                wire.poll(self.second)
            self.controller.cycle(self.now, self.second, self.wires)
        return self

    def trace(self, key, cycles):
        """The plant's power after each of the next cycles."""
        return [self.run().kw(key) for _ in range(cycles)]

    def restart(self, after=0):
        memory = self.controller.take_batch(self.now).memory
        schedule, self.second = self.controller.schedule, self.second + after
        self.controller = Controller(self.controller.config)
        self.controller.schedule = schedule
        self.controller.restore(memory, self.now)

    def kw(self, key):
        return self.plant.read(key)["power"]

    def setpoint(self, key):
        return self.controller.decision.setpoints.get(key)

    def violations(self, longer_than=2):
        return self.plant.record.violations(longer_than)

    def events(self):
        return [event.text for event in self.controller.take_batch(self.now).events]
