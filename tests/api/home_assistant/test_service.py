import json

import pytest
from jinja2 import StrictUndefined, Template
from pytest import approx

from tests.support.broker import client, listen, mosquitto, settle, until
from tests.support.monitoring import ODD, PLAIN, controlled, write_odd_sites
from tests.support.running import edit
from tieline.config.equipment import Key

BATTERY, TANK, PUMP = (f"{ODD} {name}" for name in ("a b", "a_b", "pump"))


class Hub:
    """Reads messages by Home Assistant's rules for discovery, availability and templates."""

    def __init__(self, heard):
        self.heard = heard

    @property
    def entities(self):
        latest = {m.topic: m.payload for m in self.heard if m.topic.endswith("/config")}
        configs = (json.loads(payload) for payload in latest.values() if payload)
        return {(config["device"]["name"], config["name"]): config for config in configs}

    def read(self, topic, template=None):
        payload = next((m.payload.decode() for m in reversed(self.heard) if m.topic == topic), None)
        if payload is None or template is None:
            return payload
        return Template(template, undefined=StrictUndefined).render(value_json=json.loads(payload))

    def state(self, device, name):
        config = self.entities.get((device, name))
        if config is None or any(
            self.read(one["topic"], one.get("value_template")) != "online"
            for one in config["availability"]
        ):
            return "unavailable"
        text = self.read(config["state_topic"], config["value_template"])
        return float(text) if "unit_of_measurement" in config else text

    def details(self, device, name):
        config = self.entities[device, name]
        text = self.read(config["json_attributes_topic"], config["json_attributes_template"])
        return json.loads(text)["details"]

    async def shows(self, device, name, state):
        await until(lambda: self.state(device, name) == state)


@pytest.fixture
def broker(tmp_path):
    with mosquitto(tmp_path) as running:
        yield running


@pytest.fixture
def site_file(tmp_path, broker):
    path = write_odd_sites(tmp_path, broker.port)
    edit(path, lambda document: document["mqtt"].update(home_assistant={"interval": "1s"}))
    return path


async def test_entities_follow_the_plant_and_are_unavailable_without_it(broker, site_file):
    async with client(broker.port) as connection:
        hub = Hub(await listen(connection, "#"))
        async with controlled(site_file) as (plant, daemon):
            await hub.shows(PUMP, "Power", approx(60, rel=0.01))
            await hub.shows(PUMP, "Setpoint", approx(60, rel=0.01))
            await hub.shows(BATTERY, "Level", approx(25, abs=0.5))
            await hub.shows(TANK, "Level", approx(75, abs=0.5))
            shared_kw = daemon.runtime.controller.decision.virtual_kw[ODD, f"tie_{PLAIN}"]
            await hub.shows(f"{ODD} tie_{PLAIN}", "Power", approx(shared_kw, abs=0.001))
            await hub.shows("tieline", "Problem", "OFF")
            await until(lambda: "unavailable" not in {hub.state(*key) for key in hub.entities})

            await plant.set_fault(Key(ODD, "a b"), "drop")
            await hub.shows(BATTERY, "Level", "unavailable")
            await hub.shows(BATTERY, "Cause", "device_lost")
            await hub.shows("tieline", "Problem", "ON")
            assert hub.state(BATTERY, "Problem") == "ON"
            assert f"{ODD}/a b is lost" in " ".join(hub.details("tieline", "Problem"))
            assert hub.state(TANK, "Level") != "unavailable"
        await until(lambda: {hub.state(*key) for key in hub.entities} == {"unavailable"})
        assert not [m for m in await listen(connection, "tieline/+/+/state") if m.retained]


async def test_entities_come_back_after_restarts_and_leave_with_their_device(broker, site_file):
    async with controlled(site_file) as (_, daemon):
        async with client(broker.port) as connection:
            hub = Hub(await listen(connection, "#"))
            await hub.shows(BATTERY, "Level", approx(25, abs=0.5))
            before = hub.entities
        broker.stop()
        broker.start()
        async with client(broker.port) as connection:
            hub = Hub(await listen(connection, "#"))
            await until(lambda: hub.entities == before)
            await hub.shows(BATTERY, "Level", approx(25, abs=0.5))

            hub.heard.clear()
            connection.publish("homeassistant/status", "online")
            await until(lambda: hub.entities == before)

            stranger = {"device": {"name": "lamp"}, "name": "Power"}
            connection.publish("homeassistant/sensor/x/y/config", json.dumps(stranger), retain=True)
            await settle(connection)
            edit(site_file, lambda document: document["sites"][ODD]["devices"].pop("a b"))
            daemon.reload()
            kept = {key: config for key, config in before.items() if key[0] != BATTERY}
            kept["lamp", "Power"] = stranger
            await until(lambda: hub.entities == kept)
        async with client(broker.port) as latecomer:
            late = Hub(await listen(latecomer, "homeassistant/#"))
            await until(lambda: late.entities == kept)


async def test_a_dry_run_shows_readings_but_no_setpoint(broker, site_file):
    async with client(broker.port) as connection:
        hub = Hub(await listen(connection, "#"))
        async with controlled(site_file, dry_run=True):
            await hub.shows("tieline", "Problem", "OFF")
            await hub.shows(BATTERY, "Level", approx(25, abs=0.5))
            assert hub.state("tieline", "Dry run") == "ON"
            assert hub.state(PUMP, "Setpoint") == "unavailable"
        await until(lambda: hub.read("tieline/status") == "offline")
    assert [message.topic for message in hub.heard if "/setpoint" in message.topic] == []
    states = [json.loads(m.payload) for m in hub.heard if m.topic.endswith("/a b/state")]
    assert {state["setpoint_kw"] for state in states} == {None}
