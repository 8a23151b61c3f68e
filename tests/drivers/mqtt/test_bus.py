import json
from datetime import timedelta
from math import inf

import pytest

from tests.support.broker import client, listen, mosquitto, settle, until
from tieline.clock import Clock
from tieline.config.equipment import Key, list_equipment
from tieline.config.site import Config
from tieline.drivers.mqtt import MqttBus, link_problems

GRID, DEVICE = Key("a", "grid"), Key("a", "device")
BATTERY = {"type": "battery", "capacity_kwh": 10, "charge_kw": 5, "discharge_kw": 5}
WATTS = {"power": {"topic": "meter", "scale": 0.001}}
DATED = {"power": {"topic": "meter", "field": "kw", "time_field": "at"}}
COMMANDED = {"soc": {"topic": "soc"}, "setpoint": {"topic": "set", "scale": -0.001}}


def equipment(meter=WATTS, points=COMMANDED, device=BATTERY):
    site = {
        "grid": {"import_kw": 10, "export_kw": 10, "mqtt": {"points": meter}},
        "loads": {"electric": 1},
        "devices": {"device": {**device, "mqtt": {"points": points}}},
    }
    return list_equipment(Config.model_validate({"tariff": {"buy": 0.3}, "sites": {"a": site}}))


@pytest.fixture
def broker(tmp_path):
    with mosquitto(tmp_path) as running:
        yield running


@pytest.fixture
async def connection(broker):
    async with client(broker.port) as connected:
        yield connected


async def say(connection, topic, payload, **options):
    connection.publish(topic, payload, **options)
    await settle(connection)


def dated(kw, seconds_ago):
    return json.dumps(
        {"kw": kw, "at": (Clock().now() - timedelta(seconds=seconds_ago)).isoformat()}
    )


async def test_a_retained_value_without_a_time_is_not_a_reading(connection):
    await say(connection, "meter", "3000", retain=True)
    meter = MqttBus(equipment(), connection, Clock()).links[GRID]
    await until(lambda: "retained" in meter.health().read_error)
    assert meter.readings() == {}
    await say(connection, "meter", "2000", retain=True)
    assert meter.readings()["power"].value == 2
    assert meter.health().read_error is None


async def test_a_retained_value_with_a_time_is_as_old_as_it_says(connection):
    await say(connection, "meter", dated(3, seconds_ago=3600), retain=True)
    meter = MqttBus(equipment(DATED), connection, Clock()).links[GRID]
    reading = (await until(meter.readings))["power"]
    assert Clock().monotonic() - reading.at == pytest.approx(3600, abs=60)


async def test_a_late_or_future_value_does_not_replace_the_latest(connection):
    meter = MqttBus(equipment(DATED), connection, Clock()).links[GRID]
    for kw, seconds_ago in [(1, 0), (2, 600), (3, -600)]:
        await say(connection, "meter", dated(kw, seconds_ago))
    assert meter.readings()["power"].value == 1
    assert "set both clocks" in meter.health().read_error


async def test_nonsense_is_rejected_and_the_next_number_is_read(connection):
    meter = MqttBus(equipment(), connection, Clock()).links[GRID]
    for nonsense in ("unavailable", "", "NaN"):
        await say(connection, "meter", nonsense)
        assert meter.readings() == {}
        assert f"{nonsense!r} is not a number" in meter.health().read_error
    await say(connection, "meter", "1200")
    assert meter.readings()["power"].value == pytest.approx(1.2)


async def test_each_field_ages_by_itself_when_a_device_sends_only_changes(connection):
    points = {name: {"topic": "state", "field": name} for name in ("power", "soc")}
    battery = MqttBus(equipment(points=points), connection, Clock()).links[DEVICE]
    await say(connection, "state", '{"power": 1, "soc": 0.36}')
    await say(connection, "state", '{"power": 2}')
    assert battery.readings()["soc"].at < battery.readings()["power"].at
    assert battery.health().read_error is None


async def test_a_setpoint_is_scaled_sent_once_and_not_retained(connection):
    heard = await listen(connection, "set")
    bus = MqttBus(equipment(), connection, Clock())
    bus.links[DEVICE].command(1)
    bus.links[DEVICE].command(2.5)
    await bus.flush(1)
    await bus.flush(1)
    await settle(connection)
    assert [message.payload for message in heard] == [b"-2500"]
    assert await listen(connection, "set") == []


async def test_lifting_a_curtailment_limit_writes_the_rating(connection):
    heard = await listen(connection, "set")
    roof = equipment(points={"setpoint": {"topic": "set"}}, device={"type": "pv", "rated_kw": 30})
    bus = MqttBus(roof, connection, Clock())
    bus.links[DEVICE].fall_back(inf)
    await bus.flush(1)
    assert (await until(lambda: heard))[0].payload == b"30"


async def test_a_read_only_bus_publishes_nothing(connection):
    heard = await listen(connection, "set")
    bus = MqttBus(equipment(), connection, Clock(), read_only=True)
    bus.links[DEVICE].fall_back(0)
    await bus.flush(1)
    await settle(connection)
    assert heard == []


async def test_an_outage_shows_in_health_and_clears_by_itself(broker, connection):
    bus = MqttBus(equipment(), connection, Clock())
    battery = bus.links[DEVICE]
    broker.stop()
    await until(lambda: not connection.connected and connection.error)
    battery.command(1)
    await bus.flush(1)
    assert "no broker" in battery.health().read_error
    assert "no broker" in battery.health().write_error
    broker.start()
    await settle(connection)
    await say(connection, "soc", "0.5")
    battery.command(1)
    await bus.flush(1)
    assert (battery.health().read_error, battery.health().write_error) == (None, None)


async def test_a_setpoint_that_the_access_rules_deny_is_a_write_error(tmp_path):
    (rules := tmp_path / "acl").write_text("topic read #\n")
    with mosquitto(tmp_path, "allow_anonymous true", f"acl_file {rules}") as broker:
        async with client(broker.port) as connection:
            bus = MqttBus(equipment(), connection, Clock())
            bus.links[DEVICE].command(1)
            await bus.flush(1)
            assert "Not authorized" in await until(lambda: bus.links[DEVICE].health().write_error)


async def test_a_closed_bus_hears_nothing_more(connection):
    bus = MqttBus(equipment(), connection, Clock())
    await bus.close()
    await say(connection, "meter", "1")
    assert bus.links[GRID].readings() == {}


@pytest.mark.parametrize(
    ("changes", "key", "words"),
    [
        ({"meter": {}}, GRID, "has no power"),
        ({"meter": {**WATTS, "setpoint": {"topic": "x"}}}, GRID, "takes no setpoint"),
        ({"points": {}}, DEVICE, "has no soc"),
        ({"device": {"type": "pv"}}, DEVICE, "add rated_kw"),
        ({"points": {**COMMANDED, "setpoint": {"topic": "meter"}}}, DEVICE, "power of a/grid"),
    ],
)
def test_a_block_that_cannot_work_is_found_without_connecting(changes, key, words):
    assert link_problems(equipment()) == []
    [(place, problem)] = link_problems(equipment(**changes))
    assert place == key
    assert words in problem
