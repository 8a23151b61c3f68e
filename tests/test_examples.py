"""The site files in config/ work as their comments say."""

import asyncio
import json
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack

import pytest

from tests.support.broker import mosquitto
from tests.support.needs import ROOT
from tieline.clock import Clock
from tieline.config.load import load_config
from tieline.sim.demo.daemon import running_daemon
from tieline.sim.loopback import free_ports

EXAMPLES = ["one-battery", "solar-battery", "heat-and-power", "three-microgrids"]


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_checks_and_plans_with_all_load_served(name, cli):
    path = ROOT / "config" / name / "site.yaml"
    assert cli("check", path).status == 0
    sites = json.loads(cli("plan", path, "--json").out)["sites"].values()
    assert [site["unserved_kwh"] for site in sites] == pytest.approx([0] * len(sites))
    assert all(site["net_cost"] < site["standalone_cost"] for site in sites) or len(sites) == 1


def copy_with_free_ports(name, folder, broker_port):
    """The example as it is, but for its ports and a quicker control cycle."""
    path = shutil.copytree(ROOT / "config" / name, folder / name) / "site.yaml"
    text = re.sub(r"(?m)^(http|control): .*\n", "", path.read_text())
    usual = sorted(set(re.findall(r"port: (50\d\d)", text)))
    http, *free = free_ports(len(usual) + 1)
    ports = dict(zip(usual, free, strict=True)) | {"1883": broker_port}
    text = re.sub(r"port: (\d+)", lambda found: f"port: {ports[found[1]]}", text)
    path.write_text(f"{text}http: {{listen: '127.0.0.1:{http}'}}\ncontrol: {{period: 100ms}}\n")
    return path


@pytest.mark.parametrize("name", EXAMPLES)
async def test_run_controls_what_simulate_serves(name, tmp_path):
    # Peak prices after sunset, when each example discharges storage or runs a CHP unit.
    evening = f"{Clock().now().year}-01-15T19:00"
    with ExitStack() as stack:
        broker = stack.enter_context(mosquitto(tmp_path)) if name == "heat-and-power" else None
        path = copy_with_free_ports(name, tmp_path, broker and broker.port)
        options = ["--start", evening, "--speed", "20", "--json"]
        command = [sys.executable, "-m", "tieline", "simulate", path, *options]
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        plant = stack.enter_context(subprocess.Popen(command, **pipes))
        stack.callback(plant.terminate)
        assert any("Serving" in line for line in plant.stderr)
        async with running_daemon(path) as daemon, asyncio.timeout(120):
            while not is_in_control(await daemon.get("/api/status")):
                await asyncio.sleep(0.1)
        plant.terminate()
        summary = json.loads(plant.communicate()[0])
    assert (plant.returncode, daemon.process.returncode) == (0, 0)
    assert list(summary["sites"]) == list(load_config(path).sites)
    # Heat is out of balance until control begins, and the last fallback cuts a CHP run short.
    assert {each["kind"] for each in summary["violations"]} <= {"unserved", "surplus", "min_run"}


def is_in_control(status):
    """Whether all is well, and a device that would otherwise stand still is working."""
    if not (status and status["healthy"] and status["plans"]) or status["warnings"]:
        return False
    return any(
        abs(points["power"]["value"]) > 1
        for site in status["readings"].values()
        for name, points in site.items()
        if name in ("battery", "engine", "heat_pump") and points
    )
