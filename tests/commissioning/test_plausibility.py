"""Which readings look wrong, and which fix is named."""

import pytest

from tests.support.feeds import BATTERY, config_with
from tieline.commissioning.plausibility import implausible_readings
from tieline.config.equipment import Key, list_equipment

MODBUS = {"host": "127.0.0.1", "points": {"power": {"address": 0, "scale": 0.01}}}
SITE = {
    "loads": {"electric": 1},
    "devices": {
        "store": BATTERY | {"min_soc": 0.1, "modbus": MODBUS},
        "roof": {"type": "pv", "rated_kw": 80, "forecast": 0},
        "pump": {"type": "heat_pump", "heat_kw": 30, "cop": 3},
    },
}
BALANCED = {"grid": 35, "electric_load": 75, "store": -20, "roof": 70, "pump": 30}


def found(folder, soc=0.5, **powers):
    config = config_with(folder, site=SITE)
    given = {name: kw for name, kw in (BALANCED | powers).items() if kw is not None}
    values = {Key("a", name): {"power": kw} for name, kw in given.items()}
    values[Key("a", "store")]["soc"] = soc
    odd = implausible_readings(config, list_equipment(config), values)
    return {key.name: " ".join(texts) for key, texts in odd.items()}


@pytest.mark.parametrize(
    "changes",
    [{}, {"grid": 38}, {"electric_load": None}, {"roof": None}, {"roof": -0.5, "grid": 105}],
)
def test_a_sound_site_has_no_implausible_reading(tmp_path, changes):
    assert found(tmp_path, **changes) == {}


@pytest.mark.parametrize(
    ("changes", "name", "words"),
    [
        ({"roof": -70}, "roof", "sign is likely wrong"),
        ({"electric_load": -75}, "electric_load", "sign is likely wrong"),
        ({"roof": 70_000}, "roof", "multiplied by 0.001 it would read 70"),
        ({"roof": -70_000}, "roof", "multiplied by -0.001 it would read 70"),
        ({"roof": 0.07}, "roof", "likely in MW"),
        ({"store": 635.36}, "store", "with `type: int16` it would read -20"),
        ({"soc": 50}, "store", "multiplied by 0.01 it would read 0.5"),
        ({"soc": 0.005}, "store", "multiply scale by 100"),
        ({"grid": -35}, "grid", "off balance by -70 kW: its sign is likely wrong"),
        ({"store": 20}, "store", "its sign is likely wrong"),
        ({"grid": -90, "electric_load": None}, "grid", "leave a load of -50 kW"),
        ({"grid": 300}, "grid", "what each meter sees"),
    ],
)
def test_a_wrong_reading_is_named_with_its_likely_fix(tmp_path, changes, name, words):
    assert words in found(tmp_path, **changes)[name]
