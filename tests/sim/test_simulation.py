import asyncio
import json
from contextlib import asynccontextmanager
from datetime import timedelta

import pytest
import yaml
from pytest import approx

from tests.support.broker import client, mosquitto, settle, until
from tests.support.needs import tool
from tests.support.plant import GRID, START, logging_kept, site, store
from tests.support.ports import reserved_port
from tieline.clock import Clock
from tieline.config.equipment import Key, list_equipment
from tieline.config.load import load_config
from tieline.daemon import simulated_clock
from tieline.drivers.modbus import ModbusBus
from tieline.drivers.mqtt import MqttBus
from tieline.errors import InputError
from tieline.sim.loopback import is_free
from tieline.sim.loopback_links import add_loopback_links
from tieline.sim.simulation import Simulation

BATTERY, ROOF = Key("a", "battery"), Key("a", "roof")
QUICK = {"control": {"period": "20ms"}}


@pytest.fixture
def bare(tmp_path):
    battery = store(capacity_kwh=10_000, fallback_kw=1)
    one = site(battery=battery, roof={"type": "pv", "history": 30}) | {"loads": {"electric": 100}}
    (path := tmp_path / "bare.yaml").write_text(
        yaml.safe_dump({"tariff": {"buy": 0.3}, "sites": {"a": one}})
    )
    with logging_kept():
        yield path


class SteppedClock(Clock):
    """A plant clock that stands still between calls of `step`, however slow the machine is."""

    def __init__(self, start):
        super().__init__(start.timestamp())
        object.__setattr__(self, "steps", [])

    def step(self, seconds):
        self.steps.append(seconds)

    def at(self, system_seconds):
        return self.start + sum(self.steps)


@asynccontextmanager
async def on_mqtt(bare, change=lambda document: None):
    with mosquitto(bare.parent) as broker:
        keys = {"broker_port": broker.port, "over_mqtt": lambda item: True, "settings": QUICK}
        document = yaml.safe_load(
            (path := add_loopback_links(bare, bare.parent, **keys)).read_text()
        )
        change(document)
        path.write_text(yaml.safe_dump(document))
        clock = SteppedClock(START)
        async with Simulation(load_config(path), clock) as plant, client(broker.port) as daemon:
            bus = MqttBus(plant.equipment, daemon, clock)
            await until(lambda: all("power" in link.readings() for link in bus.links.values()))
            yield plant, daemon, bus


def order(daemon, plant, key, power_kw, seconds=10_000):
    valid_until = (plant.clock.now() + timedelta(seconds=seconds)).isoformat()
    payload = json.dumps({"power_kw": power_kw, "valid_until": valid_until})
    daemon.publish(daemon.topic(*key, "setpoint"), payload)


def shows(bus, key, power_kw):
    return lambda: bus.links[key].readings()["power"].value == approx(power_kw)


async def test_modbus_devices_obey_and_the_meter_shows_it(bare):
    config, clock = load_config(add_loopback_links(bare, bare.parent)), SteppedClock(START)
    async with Simulation(config, clock) as simulation:
        bus = ModbusBus(list_equipment(config), clock, config.control, {})

        async def cycle_until(condition):
            async with asyncio.timeout(30):
                while not condition():
                    bus.links[BATTERY].command(-20)
                    await bus.flush(1)
                    await bus.poll(1)
                    await asyncio.sleep(0.01)

        await cycle_until(lambda: "power" in bus.links[GRID].readings() and shows(bus, GRID, 90)())
        await cycle_until(lambda: "soc" in bus.links[BATTERY].readings())
        clock.step(3600)
        await cycle_until(lambda: bus.links[BATTERY].readings()["soc"].value > 0.5)
        await simulation.set_fault(GRID, "drop")
        await cycle_until(lambda: bus.links[GRID].health().read_error)
        await simulation.set_fault(GRID, None)
        await cycle_until(lambda: not bus.links[GRID].health().read_error)
        await bus.close()
    assert simulation.bill.total == approx(0.3 * simulation.plant.read(GRID)["import_energy"])


async def test_an_mqtt_device_obeys_until_its_setpoint_lapses(bare):
    async with on_mqtt(bare) as (plant, daemon, bus):
        order(daemon, plant, BATTERY, 40, seconds=100)
        await until(shows(bus, GRID, 30))
        plant.clock.step(101)
        await until(shows(bus, GRID, 69))


async def test_null_lifts_a_curtailment_limit_and_bad_or_expired_setpoints_do_nothing(bare):
    async with on_mqtt(bare) as (plant, daemon, bus):
        order(daemon, plant, BATTERY, 40, seconds=-1)
        for payload in ("5", "{}", '{"power_kw": 5, "valid_until": "2999-01-01T00:00"}', "["):
            daemon.publish("tieline/a/battery/setpoint", payload)
        order(daemon, plant, ROOF, 10)
        await until(shows(bus, ROOF, 10))
        plant.clock.step(3600)
        order(daemon, plant, ROOF, None)
        await until(shows(bus, ROOF, 30))
        totals = plant.plant.record.totals()
        assert totals.end - totals.start == timedelta(hours=1)
        assert totals.positive_kwh[BATTERY] == approx(
            (totals.end - totals.start) / timedelta(hours=1)
        )


async def test_a_device_with_its_own_setpoint_topic_takes_the_scaled_number(bare):
    def own_topic(document):
        points = document["sites"]["a"]["devices"]["battery"]["mqtt"]["points"]
        points["setpoint"] = {"topic": "battery/set", "scale": -0.001}

    async with on_mqtt(bare, own_topic) as (_, _, bus):
        bus.links[BATTERY].command(12.5)
        await bus.flush(1)
        await until(shows(bus, BATTERY, 12.5))


async def test_mqtt_devices_fail_on_request_and_recover(bare):
    async with on_mqtt(bare) as (plant, daemon, bus):
        await plant.set_fault(BATTERY, "deaf")
        order(daemon, plant, BATTERY, 40)
        order(daemon, plant, ROOF, 10)
        await until(shows(bus, GRID, 89))
        await plant.set_fault(GRID, "nonsense")
        await until(lambda: bus.links[GRID].health().read_error)
        await until(shows(bus, GRID, 1e12))
        await plant.set_fault(GRID, "silent")
        order(daemon, plant, ROOF, 20)
        await until(shows(bus, ROOF, 20))
        await settle(daemon)
        assert not shows(bus, GRID, 79)()
        await plant.set_fault(GRID, None)
        await until(shows(bus, GRID, 79))


def test_made_up_readings_never_go_to_a_broker_elsewhere(bare):
    elsewhere = {"mqtt": {"host": "broker.invalid"}}
    config = load_config(add_loopback_links(bare, bare.parent, broker_port=1, settings=elsewhere))
    with pytest.raises(InputError, match=r"site.yaml:\d+: mqtt.host: made-up readings"):
        Simulation(config, Clock())


def test_simulate_plays_a_day_and_shares_its_clock(bare, cli):
    path = add_loopback_links(bare, bare.parent)
    outcome = cli(
        "simulate", path, "--start", "2025-01-01", "--speed", 1e5, "--duration", "10h", "--json"
    )
    summary = json.loads(outcome.out)
    assert (summary["start"], summary["end"]) == tuple(
        f"2025-01-01T{hour}:00:00+00:00" for hour in ("00", "10")
    )
    assert summary["total_cost"] == approx(69 * 10 * 0.3)
    assert summary["sites"]["a"]["devices"]["battery"]["soc"] == approx(0.499)
    assert "--simulated-clock" in outcome.err
    assert simulated_clock.load(bare.parent / "state").speed == 1e5


def test_simulate_on_the_real_clock_saves_none_and_names_broken_limits(bare, cli):
    bare.write_text(bare.read_text().replace("import_kw: 1000", "import_kw: 60"))
    outcome = cli("simulate", add_loopback_links(bare, bare.parent), "--duration", "100ms")
    assert outcome.status == 0
    assert outcome.out.splitlines()[-1].split() == ["import", "a/grid", "1", "0.10", "9.00", "kW"]
    assert not (bare.parent / "state").exists()


def test_simulate_can_bring_its_own_broker_and_takes_it_away_again(bare, cli):
    tool("mosquitto")
    path = add_loopback_links(bare, bare.parent, broker_port=(port := reserved_port()))
    outcome = cli("simulate", path, "--broker", "--duration", "1s")
    assert (outcome.status, "no broker" in outcome.err, is_free(port)) == (0, False, True)


def test_simulate_leaves_a_broker_that_is_already_there_alone(bare, cli):
    with mosquitto(bare.parent) as broker:
        outcome = cli(
            "simulate", add_loopback_links(bare, bare.parent, broker_port=broker.port), "--broker"
        )
    assert (outcome.status, f"port {broker.port} is taken" in outcome.err) == (1, True)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ((), "nothing to serve"),
        (("--speed", "0"), "--speed is 0"),
        (("--speed", "nan"), "--speed is nan"),
        (("--duration", "20"), "needs a unit"),
        (("--start", "soon"), "--start is 'soon'"),
        (("--broker",), "--broker needs"),
    ],
)
def test_simulate_refuses_bad_input(bare, cli, options, words):
    outcome = cli("simulate", bare, *options)
    assert outcome.status == 2
    assert words in outcome.err
