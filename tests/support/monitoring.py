"""A real Prometheus, Grafana's way of asking it, and a daemon whose names are awkward."""

import asyncio
import json
import re
import subprocess
import time
from contextlib import asynccontextmanager, suppress
from urllib.parse import quote

import aiohttp
import yaml

from tests.support.needs import ROOT, tool
from tests.support.ports import reserved_port
from tests.support.running import eventually
from tieline.api import health
from tieline.clock import Clock
from tieline.config.load import load_config
from tieline.daemon.service import Daemon
from tieline.sim.loopback_links import add_loopback_links
from tieline.sim.simulation import Simulation

MONITORING = ROOT / "monitoring"
DASHBOARDS = {
    path.stem: json.loads(path.read_text())
    for path in sorted((MONITORING / "grafana/dashboards").glob("*.json"))
}
ODD = 'Joe\'s "Süd" (a\\d+) `[1]/#$ {{x}}|.*'
PLAIN = "plain"


def write_odd_sites(folder, broker_port=None, **settings):
    """Two tied sites with nothing to gain from their storage, which the plan leaves idle."""
    storage = {"capacity_kwh": 1000, "charge_kw": 100, "discharge_kw": 100, "upkeep_per_kwh": 0.5}
    devices = {
        "a b": {"type": "battery", "initial_soc": 0.25, **storage},
        "a_b": {"type": "heat_store", "initial_soc": 0.75, **storage},
        "pump": {"type": "heat_pump", "heat_kw": 100, "cop": 3},
    }
    grid = {"import_kw": 400, "export_kw": 300}
    document = {
        "horizon": {"length": "4h"},
        "tariff": {"buy": 0.3, "sell": 0.1},
        "sites": {
            ODD: {"grid": grid, "loads": {"electric": 120, "heat": 60}, "devices": devices},
            PLAIN: {"grid": {**grid, "import_kw": 150}, "loads": {"electric": 200}},
        },
        "ties": [{"between": [ODD, PLAIN], "limit_kw": 80}],
    }
    (folder / "bare.yaml").write_text(yaml.safe_dump(document, sort_keys=False))
    settings["control"] = {"period": "200ms", "stale_after": "2s"}
    return add_loopback_links(
        folder / "bare.yaml", folder, broker_port=broker_port, settings=settings
    )


@asynccontextmanager
async def controlled(site_file, dry_run=False):
    """A simulated plant and its daemon in this process, once all is well."""
    async with Simulation(load_config(site_file), Clock()) as plant:
        daemon = Daemon(site_file, Clock(), dry_run)
        task = asyncio.create_task(daemon.run())
        try:
            await eventually(lambda: task.done() or daemon.ready.is_set())
            await eventually(lambda: task.done() or not any(health.problems(daemon.status())))
            assert not task.done()
            yield plant, daemon
        finally:
            daemon.stop()
            await task


def _regex(values):
    escaped = [re.sub(r"[\\^$*+?.()|[\]{}/]", r"\\\g<0>", value) for value in values]
    return escaped[0] if len(escaped) == 1 else f"({'|'.join(escaped)})"


def fill_in(query, choices):
    """As Grafana's formats do. `choices` has a list of values for each variable."""
    formats = {"regex": _regex, "percentencode": lambda values: quote(*values, safe="")}
    variable, query = r"\$\{(\w+):(\w+)\}", query.replace("$__rate_interval", "40s")
    assert "$" not in re.sub(variable, "", query)
    return re.sub(variable, lambda match: formats[match[2]](choices[match[1]]), query)


class Prometheus:
    def __init__(self, url):
        self._url = url

    async def get(self, route, **parameters):
        """The data of an answer, or None while it is starting."""
        with suppress(aiohttp.ClientConnectionError):
            async with aiohttp.request("GET", f"{self._url}/{route}", params=parameters) as answer:
                if answer.status != 503:
                    assert answer.ok, (parameters, await answer.text())
                    return (await answer.json())["data"]
        return None

    async def query(self, promql):
        """The series that have a number now."""
        data = await self.get("query", query=promql)
        return [one for one in (data or {}).get("result", []) if one["value"][1] != "NaN"]

    async def options(self, variable, choices):
        """What a dashboard's variable offers, given the choices before it."""
        series, label = re.fullmatch(r"label_values\((.+), (\w+)\)", variable["query"]).groups()
        return await self.get(f"label/{label}/values", **{"match[]": fill_in(series, choices)})

    async def draw(self, target, choices):
        """The series of one of a panel's queries."""
        promql, now = fill_in(target["expr"], choices), time.time()
        if target["instant"]:
            return await self.query(promql)
        data = await self.get("query_range", query=promql, start=now - 60, end=now, step=1)
        return [one for one in data["result"] if any(v != "NaN" for _, v in one["values"])]


@asynccontextmanager
async def prometheus(folder, targets):
    """It runs on the shipped configuration, with these targets and shorter intervals."""
    config = yaml.safe_load((MONITORING / "prometheus/prometheus.yml").read_text())
    config["rule_files"] = [str(MONITORING / "prometheus" / name) for name in config["rule_files"]]
    config["global"]["evaluation_interval"] = "1s"
    config["scrape_configs"][0].update(scrape_interval="1s", static_configs=[{"targets": targets}])
    (path := folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    address = f"127.0.0.1:{reserved_port()}"
    flags = [f"--config.file={path}", f"--web.listen-address={address}", "--log.level=warn"]
    process = subprocess.Popen([tool("prometheus"), *flags, f"--storage.tsdb.path={folder}/data"])
    try:
        yield Prometheus(f"http://{address}/api/v1")
    finally:
        process.kill()
        process.wait()
