import pytest
from pydantic import ValidationError

from tests.support.feeds import config_with
from tests.support.modbus import BATTERY_POINTS, by_key, item
from tieline.config.modbus import ModbusLink
from tieline.drivers.modbus import link_problems
from tieline.errors import InputError

SOC = {"soc": {"address": 0}}
POWER = {"power": {"address": 0}}


def problems(*items):
    return "\n".join(f"{key.name}: {text}" for key, text in link_problems(by_key(*items)))


@pytest.mark.parametrize(
    ("kind", "link", "expected"),
    [
        ("battery", {"points": POWER}, "a store needs a soc point"),
        ("grid", {"points": SOC}, "a meter needs a power point"),
        ("pv", {}, "has no points"),
        ("pv", {"points": {"setpoint": {"address": 1, "mask": 1}}}, "remove its mask"),
        ("grid", {"points": {**POWER, "setpoint": {"address": 1}}}, "a meter takes no setpoint"),
        ("pv", {"points": {"setpoint": {"address": 1, "table": "input"}}}, "cannot be written"),
        ("pv", {"points": {"setpoint": {"address": 1, "scale": 0.0001}}}, "cannot hold 10 at"),
        ("battery", {"points": {**SOC, "setpoint": {"address": 1}}}, "cannot hold -10 at"),
        ("battery", {"points": BATTERY_POINTS, "invert": True}, "use negative scales"),
        ("battery", {"template": "sunspec", "invert": True}, "invert would flip"),
        ("battery", {"points": BATTERY_POINTS, "max_registers": 1}, "raise max_registers"),
        ("grid", {"points": POWER, "framing": "rtu", "unit": 0}, "unit 0 is no address"),
        ("pv", {"template": "sunspec", "min_interval": "50s"}, "no time to feed the watchdog"),
        ("grid", {"template": "sdm630"}, "did you mean eastron-sdm630?"),
        ("grid", {"template": "../x"}, "use one of eastron-sdm630, fronius"),
        ("battery", {"template": "janitza-umg"}, "no map for battery, only for grid"),
        ("grid", {"template": "absent.yaml"}, "absent.yaml"),
    ],
)
def test_a_link_that_cannot_work_is_explained(kind, link, expected):
    assert expected in problems(item(kind, link))


def test_a_point_may_have_any_letter_case_but_no_other_name(tmp_path):
    def points_of(name):
        modbus = {"host": "plc", "points": {name: {"address": 0}}}
        grid = {"import_kw": 1, "export_kw": 1, "modbus": modbus}
        return config_with(tmp_path, site={"grid": grid}).sites["a"].grid.modbus.points

    assert list(points_of("POWER")) == ["power"]
    with pytest.raises(InputError, match=r"points\.Powr is not a known key: did you mean power\?"):
        points_of("Powr")


def test_a_share_needs_a_rating():
    assert "add rated_kw" in problems(item("pv", {"template": "solaredge"}, rated_kw=None))


def test_two_devices_may_not_write_one_register():
    first = item("battery", {"points": BATTERY_POINTS})
    second = {"points": {"setpoint": {"address": 201}}}
    assert "pv: site/battery also writes holding 201" in problems(first, item("pv", second))
    assert problems(first, item("pv", {**second, "unit": 2})) == ""


def test_two_arrays_may_not_share_one_sunspec_limit():
    arrays = [item("pv", {"template": "sunspec"}, name) for name in ("east", "west")]
    assert "west: site/east also writes the SunSpec limit" in problems(*arrays)


def test_one_serial_port_has_one_setting():
    line = {"serial": "/dev/ttyUSB0", "points": POWER}
    found = problems(item("grid", line), item("pv", {**line, "unit": 2, "baud": 19200}))
    assert found == "pv: baud is 19200, but 9600 for site/grid on /dev/ttyUSB0: use one"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("title: [", "this is not valid YAML"),
        ("- 1", "own.yaml:1: this is no template"),
        ("title: a\nmaps: [{kinds: [pv]}]", "source: this key is missing"),
        ("version: 2\ntitle: a\nsource: b\nmaps: [{kinds: [pv]}]", "own.yaml:1: version"),
        (
            "title: a\nsource: b\nmaps:\n- kinds: [pv]\n  points:\n    soc: {address: 1, scal: 2}",
            "own.yaml:6: maps[0].points.soc.scal: this is not a known key",
        ),
    ],
)
def test_a_wrong_template_file_is_named_with_its_line(tmp_path, text, expected):
    (tmp_path / "own.yaml").write_text(text)
    found = problems(item("pv", {"template": str(tmp_path / "own.yaml")}))
    assert expected in found
    assert len(found.splitlines()) == 1


def test_a_template_file_is_found_beside_the_site_file(tmp_path):
    link = ModbusLink.model_validate(
        {"host": "a", "template": "x.yaml"}, context={"folder": tmp_path}
    )
    assert link.template == str(tmp_path / "x.yaml")


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"serial": "/dev/ttyS0"}, "either host"),
        ({"template": "a\0.yaml"}, "no NUL character"),
        ({"host": "[::1]"}, "name or address alone"),
        ({"host": "plc:502"}, "put the port under port"),
        ({"points": {"power": {"address": 65535, "type": "int32"}}}, "ends past 65535"),
        ({"points": {"power": {"address": 0, "scale": 0}}}, "scale is 0"),
        ({"points": {"power": {"address": 0, "scale_factor": 300}}}, "at most 124 away"),
        ({"control": {"modes": [{"name": "on", "above": 0, "writes": []}]}}, "fits no mode"),
    ],
)
def test_an_impossible_block_is_refused(keys, expected):
    with pytest.raises(ValidationError, match=expected):
        ModbusLink.model_validate({"host": "plc", **keys})
