"""A small site for fault tests, in which a test can add load that the daemon does not expect."""

from contextlib import asynccontextmanager

import yaml
from pytest import approx

from tests.support.running import WatchedPlant, edit, eventually
from tieline.clock import Clock
from tieline.config.devices import Battery
from tieline.config.equipment import Key
from tieline.config.load import load_config
from tieline.sim.loopback_links import add_loopback_links

GRID, MAIN, SPARE, CHP, HOG = (Key("yard", n) for n in ("grid", "main", "spare", "chp", "hog"))
STALE_CYCLES = 10
_BATTERY = {"type": "battery", "capacity_kwh": 1000, "charge_kw": 300, "discharge_kw": 300}
_CHP = {"type": "chp", "electric_kw": 100, "electric_efficiency": 0.4, "heat_efficiency": 0}


def write_yard(folder, broker_port=None, chp=None, **settings):
    """The plan leaves both batteries idle, `main` is the cheaper to use, and 100 kW are spare."""
    devices = {
        "main": {**_BATTERY, "fallback_kw": -20, "upkeep_per_kwh": 0.5},
        "spare": {**_BATTERY, "upkeep_per_kwh": 0.55},
        **({"chp": {**_CHP, **chp}} if chp else {}),
    }
    grid = {"import_kw": 400, "export_kw": 400}
    document = {
        "horizon": {"length": "4h"},
        "gas": {"price_per_m3": 0.1, "kwh_per_m3": 10},
        "tariff": {"buy": 0.3, "sell": 0.1},
        "sites": {"yard": {"grid": grid, "loads": {"electric": 300}, "devices": devices}},
    }
    (folder / "bare.yaml").write_text(yaml.safe_dump(document))
    control = {"period": "200ms", "stale_after": "2s", "follow_within": "1500ms"}
    site_file = add_loopback_links(
        folder / "bare.yaml",
        folder,
        broker_port=broker_port,
        over_mqtt=lambda item: item.key == SPARE,
        settings={**settings, "control": control | settings.get("control", {})},
    )
    edit(site_file, lambda d: d["sites"]["yard"]["loads"].update(electric=300))
    return site_file


class Yard(WatchedPlant):
    async def survives_a_surge(self):
        """200 kW more take the site past its limit, and the daemon must bring it back."""
        self.plant.command(HOG, -200)
        assert self.kw(GRID) > 400
        await eventually(lambda: 390 < self.kw(GRID) <= 400)
        self.plant.command(HOG, 0)
        await eventually(lambda: self.kw(GRID) < 390 and self.kw(SPARE) == approx(0, abs=0.01))
        await self.cycles(2)

    async def cycles(self, count):
        goal = len(self.polls) + count
        await eventually(lambda: len(self.polls) >= goal)

    def late_reactions(self):
        """Violations that outlasted `stale_after` and two cycles."""
        self.catch_up()
        return [v for v in self.plant.record.violations() if self.cycles_of(v) > STALE_CYCLES + 2]


@asynccontextmanager
async def yard(site_file):
    config = load_config(site_file)
    site = config.sites["yard"]
    site = site.model_copy(update={"devices": {**site.devices, HOG.name: Battery(**_BATTERY)}})
    async with Yard(config.model_copy(update={"sites": {"yard": site}}), Clock()) as plant:
        yield plant
