"""config/neighbours works as its comments say, with real Mosquitto."""

import getpass
import re
import shutil
import subprocess
from datetime import UTC, datetime

import pytest

from tests.support.broker import client
from tests.support.needs import ROOT, tool
from tests.support.neighbours import site_daemons, start
from tests.support.ports import reserved_port
from tests.support.stall_free import StallFreeClock, until
from tieline.config.load import load_config
from tieline.sim.broker import LocalBroker
from tieline.sim.loopback import free_ports
from tieline.sim.simulation import Simulation

NAMES = ("farm", "mill", "shop")


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A copy with keys and free ports. Mosquitto is started from inside it."""
    ignore = shutil.ignore_patterns("keys", "state-*")
    folder = shutil.copytree(ROOT / "config/neighbours", tmp_path / "copy", ignore=ignore)
    monkeypatch.chdir(folder)
    tool("openssl")
    subprocess.run(["sh", "make-keys.sh", *NAMES, "guest"], check=True, capture_output=True)
    return folder


@pytest.fixture
def broker(folder):
    port, settings = reserved_port(), folder / "mosquitto.conf"
    # Started by root, Mosquitto would become a user who cannot read the keys.
    text = settings.read_text().replace("listener 8883", f"listener {port}")
    settings.write_text(f"{text}user {getpass.getuser()}\n")
    command = [tool("mosquitto"), "-c", settings.name]
    with LocalBroker("Mosquitto", command, port, folder / "broker.log") as broker:
        yield broker


def login(folder, name):
    keys = folder / "keys"
    own = {"certificate_file": keys / f"{name}.crt", "key_file": keys / f"{name}.key"}
    return {"tls": {"ca_file": keys / "authority.crt", **(own if name else {})}}


async def test_the_three_owners_agree_over_tls(folder, broker):
    paths, ports = {name: folder / f"{name}.yaml" for name in NAMES}, iter(free_ports(9))
    for path in paths.values():
        text = re.sub(r"\b(504\d|947\d)\b", lambda _: str(next(ports)), path.read_text())
        path.write_text(text.replace("    tls:", f"    port: {broker.port}\n    tls:"))
    clock = StallFreeClock.simulated(datetime(2026, 6, 1, 10, 5, tzinfo=UTC))
    farm, mill, shop = (Simulation(load_config(path), clock) for path in paths.values())
    async with farm, mill, shop, site_daemons(paths, clock) as daemons:
        await start(*daemons.values())
        await until(
            lambda: all(
                daemon.neighbours.active_agreement.is_in_force for daemon in daemons.values()
            )
        )
        await until(
            lambda: daemons["farm"].sent_kw["mill"] == -daemons["mill"].sent_kw["farm"] > 100
        )


async def test_a_site_can_publish_only_as_itself(folder, broker):
    async with (
        client(broker.port, **login(folder, "farm")) as farm,
        client(broker.port, **login(folder, "mill")) as mill,
        client(broker.port, **login(folder, "guest")) as guest,
    ):
        heard, overheard = [], []
        guest.subscribe("tieline/neighbours/+", overheard.append)
        farm.subscribe("tieline/neighbours/+", heard.append)
        farm.publish("tieline/neighbours/farm", "own")
        await until(lambda: heard)
        denied = [
            (mill, "tieline/neighbours/farm"),
            (mill, "tieline/farm/battery/setpoint"),
            (guest, "tieline/neighbours/guest"),
        ]
        for sender, topic in denied:
            sender.publish(topic, "denied")
        await until(lambda: all(sender.refusal(topic) for sender, topic in denied))
        mill.publish("tieline/neighbours/mill", "own")
        await until(lambda: len(heard) > 1)
    assert [message.payload for message in heard] == [b"own", b"own"]
    assert not overheard


@pytest.mark.parametrize("encrypted", [True, False])
async def test_nobody_gets_in_without_a_certificate(encrypted, folder, broker):
    keys = login(folder, None) if encrypted else {}
    async with client(broker.port, wait=False, **keys) as stranger:
        await until(lambda: "no broker at" in (stranger.error or ""))
        assert not stranger.connected


def test_check_finds_a_missing_key(folder, cli):
    assert cli("check", "farm.yaml").status == 0
    (folder / "keys/farm.key").unlink()
    outcome = cli("check", "farm.yaml")
    assert (outcome.status, "federation.mqtt.tls.certificate_file" in outcome.err) == (2, True)
