import re
import signal
import socket
import subprocess
import sys
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import takewhile
from pathlib import Path

import psutil
import pytest

from tests.support.needs import tool
from tests.support.plant import logging_kept
from tieline.config.load import load_config
from tieline.optimizer.document import plan_document
from tieline.optimizer.planner import Planner
from tieline.planning import Inputs
from tieline.sim import broker
from tieline.sim.demo.runner import write_site


@pytest.fixture
def usual_port_taken():
    with socket.socket() as squatter:
        squatter.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        with suppress(OSError):
            squatter.bind(("127.0.0.1", 9470))
            squatter.listen()
        yield


@pytest.mark.parametrize("day", ["2027-03-28", "2031-12-31"])
def test_sharing_clearly_pays_for_each_site_on_any_date(day, tmp_path):
    midnight = datetime.fromisoformat(day).replace(tzinfo=UTC)
    config = load_config(write_site(tmp_path, midnight, None))
    plan = Planner().plan(Inputs.load(config).problem(midnight + timedelta(hours=9)))
    sites = plan_document(plan)["sites"].values()
    assert all(site["standalone_cost"] - site["net_cost"] > 100 for site in sites)
    assert sum(s["net_cost"] for s in sites) < 0.85 * sum(s["standalone_cost"] for s in sites)


def test_ctrl_c_ends_a_demo_whose_directions_work_and_leaves_nothing(usual_port_taken):
    subscribe = tool("mosquitto_sub")
    command = [sys.executable, "-m", "tieline", "demo"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with psutil.Popen(command, **pipes) as demo:
        try:
            told = "".join(takewhile(lambda line: "Planned cost" not in line, demo.stdout))
            children = demo.children(recursive=True)
            port = re.search(r"mosquitto_sub -p (\d+)", told)[1]
            topic = "tieline/farm/battery/setpoint"
            listen = [subscribe, "-h", "127.0.0.1", "-p", port, "-t", topic, "-C", "1", "-W", "60"]
            assert b"power_kw" in subprocess.run(listen, capture_output=True, check=True).stdout
        finally:
            demo.send_signal(signal.SIGINT)
        ending = demo.stdout.read()
        assert demo.wait() == 0
    assert "Everything has stopped" in ending
    assert "Traceback" not in ending
    assert ":9470" not in told
    assert len(children) >= 3
    assert not any(child.is_running() for child in children)
    assert not Path(re.search(r"Site file +(.*)", told)[1]).parent.exists()


def test_without_a_broker_it_runs_on_modbus_and_says_how_to_add_mqtt(
    cli, monkeypatch, usual_port_taken
):
    monkeypatch.setattr(broker, "_find", lambda program: None)
    with logging_kept():
        outcome = cli("demo", "--duration", "3s")
    assert outcome.status == 0
    assert "21 simulated devices on Modbus. To add MQTT, install Mosquitto" in outcome.out
    assert "Everything has stopped" in outcome.out


def test_separate_owners_agree_on_payments_that_cancel(cli, usual_port_taken):
    with logging_kept():
        outcome = cli("demo", "--separate", "--duration", "1s")
    assert outcome.status == 0
    assert len(set(re.findall(r"Live page +(.*)", outcome.out))) == 3
    assert re.search(r"(?m)^farm .* -[\d,]+$", outcome.out)
    assert re.search(r"(?m)^All .* 0$", outcome.out)


def test_separate_owners_need_a_broker(cli, monkeypatch):
    monkeypatch.setattr(broker, "_find", lambda program: None)
    with logging_kept():
        outcome = cli("demo", "--separate")
    assert (outcome.status, "install Mosquitto" in outcome.err) == (1, True)


def test_a_duration_without_a_unit_is_refused(cli):
    outcome = cli("demo", "--duration", "20")
    assert (outcome.status, "--duration is '20'" in outcome.err) == (2, True)
