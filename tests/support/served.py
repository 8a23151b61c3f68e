"""A daemon that serves two tied sites, with their simulated plant, for tests of page and API."""

from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path

import aiohttp
import yaml

from tests.support.running import Process, WatchedPlant, daemon, eventually
from tieline.clock import Clock
from tieline.config.equipment import Key
from tieline.config.load import load_config
from tieline.sim.loopback_links import add_loopback_links

MARKUP = '<img src=x onerror="alert(1)">[b]'
BATTERY, METER, MARKED = Key("mill", "battery"), Key("mill", "grid"), Key("<b>farm</b>", MARKUP)


@dataclass
class Served:
    site_file: Path
    plant: WatchedPlant
    daemon: Process

    @property
    def token(self):
        return (self.site_file.parent / "state" / "token").read_text().strip()

    async def ask(self, method, route, headers=(), **request):
        """The status and the JSON of an answer."""
        url = self.daemon.url + route
        async with aiohttp.request(method, url, headers=dict(headers), **request) as answer:
            return answer.status, await answer.json()

    async def command(self, name, headers=(), **fields):
        headers = {"Authorization": f"Bearer {self.token}", **dict(headers)}
        return await self.ask("POST", f"/api/{name}", headers, json=fields)

    async def item(self, key):
        equipment = (await self.daemon.json("/api/status"))["equipment"]
        return next(item for item in equipment if (item["site"], item["name"]) == key)

    async def until_runs_at(self, key, power_kw):
        await eventually(lambda: abs(self.plant.kw(key) - power_kw) < 0.01)

    async def release_all(self):
        for item in (await self.daemon.json("/api/status"))["equipment"]:
            if item["override"]:
                await self.command("release", site=item["site"], device=item["name"])
        await self.until_runs_at(BATTERY, 0)


@asynccontextmanager
async def served(folder, broker_port=None, **control):
    """The farm's spare wind goes to the mill, and the plan leaves both batteries idle."""
    battery = {"type": "battery", "capacity_kwh": 1000, "charge_kw": 200, "discharge_kw": 200}
    battery |= {"upkeep_per_kwh": 0.5}
    wind = {"type": "wind", "rated_kw": 200, "forecast": 150}
    heat_pump = {"type": "heat_pump", "heat_kw": 100, "cop": 3}
    grid = {"import_kw": 600, "export_kw": 600}
    sites = {
        "mill": {
            "grid": dict(grid),
            "loads": {"electric": 300, "heat": 60},
            "devices": {"battery": battery, "pump": heat_pump},
        },
        MARKED.site: {
            "grid": dict(grid),
            "loads": {"electric": 50},
            "devices": {"turbine": wind, MARKUP: dict(battery)},
        },
    }
    document = {
        "timezone": "Asia/Kolkata",
        "horizon": {"length": "4h"},
        "tariff": {"buy": 0.3, "sell": 0.1},
        "sites": sites,
        "ties": [{"between": [MARKED.site, "mill"], "limit_kw": 80}],
    }
    (folder / "bare.yaml").write_text(yaml.safe_dump(document, sort_keys=False))
    site_file = add_loopback_links(
        folder / "bare.yaml",
        folder,
        broker_port=broker_port,
        over_mqtt=lambda _: False,
        settings={"control": {"period": "200ms", "stale_after": "3s", **control}},
    )
    async with WatchedPlant(load_config(site_file), Clock()) as plant, daemon(site_file) as process:
        await process.until_healthy()
        yield Served(site_file, plant, process)


_BARE = """
tariff: {buy: 0.3, sell: 0.1}
state_dir: .
sites:
  a:
    grid: {import_kw: 1, export_kw: 1}
    devices: {battery: {type: battery, capacity_kwh: 1, charge_kw: 1, discharge_kw: 1}}
  b:
    grid: {import_kw: 1, export_kw: 1}
"""


def write_bare(folder, more=""):
    """A site file with no links, and these further lines."""
    (folder / "site.yaml").write_text(_BARE + more)
    return folder / "site.yaml"
