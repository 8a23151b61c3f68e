"""What a site file may look like, and what is said when it is wrong."""

import pickle
import random
from contextlib import suppress
from copy import deepcopy

import pytest
import yaml

from tests.support.feeds import BATTERY, config_with, site_file
from tests.support.needs import ROOT
from tieline.config.load import load_config
from tieline.config.walk import find
from tieline.errors import InputError

SITE = """\
timezone: Europe/Berlin  # Zürich
horizon: {step: 15min}
tariff:
  buy: {file: prices.csv, scale: 0.001, published_at: "13:00"}
sites:
  Müller:
    grid: {import_kw: 400, export_kw: 0, exchange: firm}
    loads: {electric: 12.5}
    devices:
      store:
        type: battery
        capacity_kwh: 500
        charge_kw: 250
        discharge_kw: 250
        min_soc: 0.1
"""
STORE = "sites.Müller.devices.store"


def load(folder, content):
    (path := folder / "site.yaml").write_bytes(
        content.encode() if isinstance(content, str) else content
    )
    return load_config(path)


def problems(folder, content):
    with pytest.raises(InputError) as caught:
        load(folder, content)
    return [problem.removeprefix(f"{folder}/site.yaml") for problem in caught.value.problems]


@pytest.mark.parametrize(
    "content",
    [
        *(SITE.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32", "cp1252")),
        SITE.replace("\n", "\r\n"),
        SITE.replace("  ", "\t"),
        SITE.replace(" ", "\xa0").replace("\xa0\xa0#", " #"),
        SITE.replace("0.1", "0,1").replace("0.001", "0,001").replace("12.5", "12,5"),
        SITE.replace("0.001", "1e-3").replace("500", "0500"),
        SITE.replace('"13:00"', "13:00"),
        SITE.replace('"13:00"', "1 pm"),
        SITE.replace("type: battery", "Type: Battery")
        .replace("_kw", "_kW")
        .replace("firm", "FIRM"),
        SITE.replace("sites", "Sites")
        .replace("electric", "Electric")
        .replace("min_soc", "min-soc"),
        SITE.replace("Europe/Berlin", "europe/berlin") + "currency: eur\n",
        f"---\n{SITE}ties:\nhttp:\n...\n",
        SITE.replace(
            "charge_kw: 250\n        discharge_kw: 250",
            "<<: {charge_kw: &p 250, min_soc: 1}\n        discharge_kw: *p",
        ),
    ],
    ids=range(16),
)
def test_other_spellings_give_the_same_settings(tmp_path, content):
    assert load(tmp_path, content) == load(tmp_path, SITE)


@pytest.mark.parametrize("name", ["no", "on", "010", "1", "2026-01-01", "null"])
def test_a_name_stays_as_it_is_written(tmp_path, name):
    assert list(load(tmp_path, SITE.replace("Müller", name)).sites) == [name]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.1", "10", f":15: {STORE}.min_soc is 10, but it is a fraction: did you mean 0.1?"),
        (
            "0.1",
            "10%",
            f":15: {STORE}.min_soc is '10%', but the key gives the unit: did you mean 0.1?",
        ),
        ("0.1", "true", f":15: {STORE}.min_soc is true: write a number"),
        ("0.1", "no", f":15: {STORE}.min_soc is 'no': write a number"),
        ("0.1", "", f":15: {STORE}.min_soc is empty: write a number"),
        ("0.1", "nan", f":15: {STORE}.min_soc is 'nan'"),
        ("500", "1e999", f":12: {STORE}.capacity_kwh is inf: write a finite number"),
        ("500", "1e12", f":12: {STORE}.capacity_kwh: 1e+12 is too large to plan with"),
        ("500", "-5", f":12: {STORE}.capacity_kwh is -5, which is out of range: make it above 0"),
        ("500", "1,500", f":12: {STORE}.capacity_kwh is '1,500', which can be read two ways"),
        (
            "500",
            "0.5 MWh",
            f":12: {STORE}.capacity_kwh is '0.5 MWh', but the key gives the unit: "
            "did you mean 500?",
        ),
        (
            "capacity_kwh",
            "capacity_mwh",
            f":12: {STORE}.capacity_mwh is not a known key: did you mean capacity_kwh?",
        ),
        ("min_soc", "min_sock", f":15: {STORE}.min_sock is not a known key: did you mean min_soc?"),
        ("        capacity_kwh: 500\n", "", f":10: {STORE}.capacity_kwh is missing: add it"),
        (
            "battery",
            "batery",
            f":11: {STORE}.type is 'batery', which is not known: did you mean battery?",
        ),
        ("0.1", "0.1\n        min_soc: 0.2", f":16: {STORE}.min_soc: it is already set on line 15"),
        ("0.1", "0.9\n        max_soc: 0.2", f":10: {STORE}: min_soc is above max_soc"),
        (
            "electric:",
            "electrik:",
            ":8: sites.Müller.loads.electrik is not a known key: did you mean electric?",
        ),
        (
            "12.5",
            "{file: a.csv, colum: b}",
            ":8: sites.Müller.loads.electric.colum is not a known key: did you mean column?",
        ),
        ("12.5", "a.csv", ":8: sites.Müller.loads.electric is 'a.csv': write a number or a block"),
        ("file: prices.csv", "url: prices.csv", ":4: tariff.buy.url: write an address like"),
        ("file: prices.csv", "column: a", ":4: tariff.buy: a series has one origin"),
        ("13:00", "25:00", ":4: tariff.buy.published_at: '25:00' is not a time of day"),
        ("15min", "15", ":2: horizon.step: a duration needs a unit"),
        ("15min", "2h", ":2: horizon.step is 2h, which is out of range: make it at most 1 hour"),
        ("15min", "999999999d", ":2: horizon.step: a duration is at most"),
        (
            "Europe/Berlin",
            "Berlin",
            ":1: timezone: 'Berlin' is not a time zone: did you mean Europe/Berlin?",
        ),
        ("Europe/Berlin", "Europe", ":1: timezone: 'Europe' is not a time zone"),
        ("15min}", "15min", ":2: this is not valid YAML"),
        ("        min_soc", "\tmin_soc", ":15: this is not valid YAML"),
        ("500", "!!python/name:os.getcwd", ":12: a tag"),
        ("500", "*size", ":12: the alias after * refers to no finished block"),
        ("0.1\n", "0.1\n---\nties: []\n", ":18: a second document"),
        ("Müller", '"a\\e[31m"', ":6: sites.a\\x1b[31m: a name has no control characters"),
    ],
)
def test_one_mistake_gives_one_message_with_its_place_and_fix(tmp_path, old, new, message):
    (problem,) = problems(tmp_path, SITE.replace(old, new))
    assert problem.startswith(message)


def test_all_problems_are_listed_at_once_in_the_order_of_the_file(tmp_path):
    wrong = SITE.replace("15min", "7min").replace("import_kw", "imprt_kw").replace("0.1", "10")
    found = problems(tmp_path, wrong + "ties:\n  - {between: [Müller, Meier], limit_kw: 5}\n")
    assert [problem.split(":")[1] for problem in found] == ["2", "7", "15", "17"]


def test_a_broken_device_is_not_reported_as_missing_too(tmp_path):
    content = SITE.replace("electric:", "heat:") + "      pump: {type: heatpump, heat_kw: 5}\n"
    (problem,) = problems(tmp_path, content)
    assert "did you mean heat_pump?" in problem


@pytest.mark.parametrize(
    "block",
    [
        "{username: a, password: hunter2}",
        "{username: a, pasword: hunter2}",
        "{username: a, password:hunter2}",
        "{username: a, password: {env: hunter2!}}",
        '{host: "mqtt://a:hunter2@b"}',
        '{username: a, password: "hunter2}',
    ],
)
def test_a_pasted_password_is_not_repeated(tmp_path, block):
    assert "hunter2" not in str(problems(tmp_path, f"{SITE}mqtt: {block}\n"))


def test_a_code_page_that_cannot_be_told_matters_only_outside_comments(tmp_path):
    plain = SITE.replace("ü", "u")
    assert load(tmp_path, f"# Площадка\n{plain}".encode("cp1251")) == load(tmp_path, plain)
    (problem,) = problems(tmp_path, plain.replace("store", "Площадка").encode("cp1251"))
    assert problem.startswith(":10:") and "UTF-8" in problem


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "holds no settings"),
        ("- a\n", "holds no settings"),
        (b"\x7fELF\x01\x02", "not plain text"),
        ("#" * 2**22, "larger than the limit"),
        ("a: " + "[" * 40 + "]" * 40, "nested more than"),
        ("a: &a [*a]", "no finished block"),
        (
            "a0: &a0 x\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(12)),
            "aliases",
        ),
    ],
    ids=range(7),
)
def test_what_is_no_site_file_is_refused(tmp_path, content, words):
    assert words in problems(tmp_path, content)[0]


def tie(*ends):
    return {"between": list(ends), "limit_kw": 5}


GRID = {"import_kw": 1, "export_kw": 1}
PAIR = {"a": {"grid": GRID}, "b": {"grid": GRID}}
BOILER = {"type": "boiler", "heat_kw": 5, "efficiency": 0.9}
ABSORBER = {"type": "absorption_chiller", "cooling_kw": 5, "cop": 0.7}
METER = {"points": {"power": {"topic": "m"}}}


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"ties": [tie("a", "c")]}, "ties[0].between: there is no site c"),
        ({"ties": [tie("a", "a")]}, "both ends are the same"),
        ({"sites": PAIR, "ties": [tie("a", "b"), tie("b", "a")]}, "ties[0] joins these sites"),
        ({"horizon": {"step": "7min"}}, "does not divide a day"),
        ({"horizon": {"length": "90min"}}, "did you mean 2h?"),
        ({"horizon": {"length": "100d"}}, "at most 2,016 can be planned"),
        ({"buy": {"topic": "prices"}}, "tariff.buy.topic: there is no broker"),
        ({"site": {"grid": GRID | {"mqtt": METER}}}, "sites.a.grid.mqtt: there is no broker"),
        ({"site": {"grid": GRID | {"notice": "1h"}}}, "only a firm schedule"),
        ({"site": {"grid": GRID | {"notice": "2d", "exchange": "firm"}}}, "nothing to plan"),
        ({"site": {"devices": {"b": BOILER}}}, "it burns gas"),
        ({"site": {"loads": {"heat": 5}}}, "loads.heat: nothing can supply"),
        ({"site": {"loads": {"cooling": 5}, "devices": {"c": ABSORBER}}}, "nothing can supply"),
        ({"site": {"devices": {"grid": BATTERY}}}, "stands for the grid meter"),
        ({"site": {"devices": {"heat_load": BATTERY}}}, "stands for the heat load"),
        ({"site": {"devices": {"b": BATTERY | {"bus": "x"}}}}, "there is no bus x"),
        ({"site": {"devices": {"b": BATTERY | {"charge_efficiency": 1e-9}}}}, "too small"),
        ({"site": {"devices": {"pv": {"type": "pv"}}}}, "nothing tells what it will produce"),
        ({"site": {"scenario_probabilities": [0.5, 0.6]}}, "adds up to 1.1"),
    ],
)
def test_keys_that_do_not_fit_together(tmp_path, keys, words):
    with pytest.raises(InputError) as caught:
        config_with(tmp_path, **keys)
    assert words in str(caught.value)


def test_heat_from_gas_can_drive_cooling(tmp_path):
    site = {"loads": {"cooling": 5}, "devices": {"c": ABSORBER, "b": BOILER}}
    assert config_with(tmp_path, site=site, gas={"price_per_m3": 1, "kwh_per_m3": 10}).gas


def test_later_layers_can_name_the_line_of_a_block(tmp_path):
    config = pickle.loads(pickle.dumps(load(tmp_path, SITE)))
    path = config.key_path(config.sites["Müller"].devices["store"])
    assert config.problem(path, "odd") == f"{tmp_path}/site.yaml:10: {STORE}: odd"


def test_the_state_directory_of_systemd_is_the_default(tmp_path, monkeypatch):
    assert config_with(tmp_path).state_dir == tmp_path / "state"
    monkeypatch.setenv("STATE_DIRECTORY", str(tmp_path / "lib"))
    assert config_with(tmp_path).state_dir == tmp_path / "lib"
    assert config_with(tmp_path, state_dir="own").state_dir == tmp_path / "own"


def test_no_wrong_value_anywhere_gives_a_traceback(tmp_path):
    chance = random.Random(1)
    examples = [
        yaml.safe_load(path.read_text()) for path in sorted(ROOT.glob("config/*/site.yaml"))
    ]
    wrong = [None, True, -1, 0, 1e300, 10**30, "", "x", "\0", [], [[]], [1, "a"], {}, {"x": {}}]
    for _ in range(150):
        data = deepcopy(chance.choice(examples))
        blocks = [block for _, block in find(data, dict) if block]
        block = chance.choice(blocks)
        block[chance.choice(list(block))] = chance.choice(wrong)
        with suppress(InputError):
            assert load_config(site_file(tmp_path, **data)).sites


@pytest.mark.parametrize(
    ("line", "fix"),
    [
        ("mqtt: mqtt://me:hunter2@broker", "write a block of keys"),
        ("mqtt: {password hunter2}", "put a colon after its first word"),
        ("tariff: {buy: 'https://provider/?token=hunter2'}", "such as {url:"),
    ],
)
def test_a_secret_in_the_wrong_place_is_not_repeated(tmp_path, line, fix):
    (path := tmp_path / "site.yaml").write_text(line)
    with pytest.raises(InputError) as caught:
        load_config(path)
    assert fix in str(caught.value) and "hunter2" not in str(caught.value)
