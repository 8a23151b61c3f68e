import json
import re

import pytest
from pydantic import ValidationError

from tieline.api.home_assistant.discovery import Discovery
from tieline.clock import Clock
from tieline.config.devices import Battery, HeatStore
from tieline.config.equipment import Equipment, Key
from tieline.config.mqtt import Broker, HomeAssistant
from tieline.drivers.mqtt import BrokerConnection

SIZE = {"capacity_kwh": 10, "charge_kw": 5, "discharge_kw": 5}
BATTERY = Battery(type="battery", **SIZE, mqtt={})


def announced(keys, spec=BATTERY, prefix="tieline", **settings):
    topic = BrokerConnection(Broker(prefix=prefix), Clock(), announce=False).topic
    items = [Equipment(key, spec.type, spec, (-5, 5), 0) for key in keys]
    messages = Discovery(HomeAssistant(**settings), topic).messages(items)
    return {topic: json.loads(payload) for topic, payload in messages.items()}


def classes(spec):
    return {
        config["name"]: tuple(
            config.get(key) for key in ("device_class", "unit_of_measurement", "state_class")
        )
        for config in announced([Key("a", "b")], spec).values()
        if config["device"]["name"] == "a b"
    }


def test_a_battery_has_the_classes_and_units_that_home_assistant_expects():
    assert classes(BATTERY) == {
        "Power": ("power", "kW", "measurement"),
        "Level": ("battery", "%", "measurement"),
        "Setpoint": ("power", "kW", "measurement"),
        "Cause": ("enum", None, None),
        "Problem": ("problem", None, None),
    }


def test_a_tank_is_no_battery_and_what_has_no_link_has_no_measurement():
    entities = classes(HeatStore(type="heat_store", **SIZE))
    assert entities.keys() == {"Level", "Setpoint", "Cause"}
    assert entities["Level"] == (None, "%", "measurement")


def test_ids_are_valid_and_differ_for_any_names_and_daemons():
    names = [
        "a",
        "A",
        "a b",
        "a_b",
        "a/b",
        "a%2Fb",
        "b",
        "+",
        "#",
        "電池",
        "蓄電",
        "x" * 64,
        "{{1}}",
    ]
    keys = [Key(site, name) for site in names for name in names]
    configs = {**announced(keys, prefix="a/b"), **announced(keys, prefix="a_b")}
    assert len({config["unique_id"] for config in configs.values()}) == 2 * (5 * len(keys) + 3)
    assert len({c["device"]["identifiers"][0] for c in configs.values()}) == 2 * (len(keys) + 1)
    for topic, config in configs.items():
        assert re.fullmatch(r"homeassistant/(binary_)?sensor/\w+/\w+/config", topic, re.ASCII)
        assert not set(config["state_topic"]) & set("+#")


def test_ids_never_change_since_home_assistant_keeps_history_by_them():
    configs = announced([Key("farm", "battery")], discovery_prefix="ha")
    assert (
        "ha/sensor/tieline_f065564b9415/tieline_farm_battery_ac80f02d1744_power_kw/config"
        in configs
    )


@pytest.mark.parametrize(("interval", "expiry"), [("1s", 30), ("5min", 900)])
def test_a_value_expires_after_some_missed_updates(interval, expiry):
    configs = announced([Key("a", "b")], interval=interval).values()
    assert {config["expire_after"] for config in configs} == {expiry}


def test_it_is_off_unless_asked_for():
    assert Broker().home_assistant is Broker(home_assistant=False).home_assistant is None
    assert Broker(home_assistant=True).home_assistant == HomeAssistant()


@pytest.mark.parametrize("prefix", ["ha/#", "ha/", "$SYS", ""])
def test_a_discovery_prefix_is_one_plain_topic(prefix):
    with pytest.raises(ValidationError):
        HomeAssistant(discovery_prefix=prefix)
