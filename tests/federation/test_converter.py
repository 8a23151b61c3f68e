"""One site commands a converter between two owners, and the other only reads it."""

import pytest
import yaml

from tests.support.broker import mosquitto
from tests.support.neighbours import NOW, TRIANGLE, site_daemons, start
from tests.support.stall_free import StallFreeClock, until
from tieline.config.equipment import Key
from tieline.config.load import load_config
from tieline.sim.loopback import free_ports
from tieline.sim.loopback_links import add_loopback_links
from tieline.sim.owners import split
from tieline.sim.simulation import Simulation

CONVERTER = Key("farm", "tie_mill")


@pytest.fixture
async def federation(tmp_path):
    """The plant and its two owners, once the converter carries 60 kW."""
    document = yaml.safe_load(TRIANGLE)
    del document["sites"]["shop"]
    document["sites"]["farm"]["grid"]["import_kw"] = 10
    document["control"]["stale_after"] = "1s"
    register = {"address": 0, "type": "int32", "scale": 0.001}
    points = {"power": register | {"table": "input"}, "setpoint": register | {"table": "holding"}}
    link = {"host": "127.0.0.1", "port": free_ports(1)[0], "points": points}
    document["ties"] = [{"between": ["farm", "mill"], "limit_kw": 60, "modbus": link}]
    (tmp_path / "bare.yaml").write_text(yaml.safe_dump(document))
    site_file, clock = (
        add_loopback_links(tmp_path / "bare.yaml", tmp_path),
        StallFreeClock.simulated(NOW, 10),
    )
    with mosquitto(tmp_path) as broker:
        async with (
            Simulation(load_config(site_file), clock) as plant,
            site_daemons(split(site_file, "1s", broker.port), clock) as daemons,
        ):
            await start(*daemons.values())
            await carries(plant, 60)
            yield plant, daemons


async def carries(plant, power_kw):
    await until(lambda: round(plant.read(CONVERTER)["power"]) == power_kw)


async def test_it_stops_when_the_reading_site_dies(federation):
    plant, daemons = federation
    watched = daemons["mill"].runtime.controller
    await until(
        lambda: round(watched.state.estimator.values[Key("mill", "tie_farm")]["power"]) == -60
    )
    assert not watched.decision.setpoints and not watched.decision.virtual_kw
    await daemons["mill"].kill()
    await carries(plant, 0)


async def test_it_stops_when_the_reading_site_loses_its_meter(federation):
    plant, daemons = federation
    daemons["mill"].runtime.worker.is_free.clear()
    await plant.set_fault(Key("mill", "grid"), "drop")
    await carries(plant, 0)
    daemons["mill"].runtime.worker.is_free.set()
    await plant.set_fault(Key("mill", "grid"), None)
    await carries(plant, 60)


async def test_it_stops_when_it_breaks_the_senders_import_limit(federation, caplog):
    plant, daemons = federation
    daemons["farm"].runtime.worker.is_free.clear()
    plant.plant.trip(Key("farm", "pv"))
    await carries(plant, 0)
    assert "the flow over a converter broke a limit" in caplog.text
