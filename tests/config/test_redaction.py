"""A secret that is typed into the site file is not repeated, wherever and however it stands."""

import pytest
import yaml

from tieline.commissioning.access import access_problems
from tieline.config.load import load_config
from tieline.config.redaction import secrets_in
from tieline.config.sources import Source
from tieline.errors import InputError

SITES = "sites: {a: {grid: {import_kw: 1, export_kw: 1}}}\n"
PASSWORDS = ["swordfish", "MadeUpWord77", "QWERTZUIOP", "48151623"]
VALUES = [
    *("§", "*§", "!§", "!!§", "!§ x", "!§!x y", "!<§> x", "&§ x", "@§", "`§", "%§", "|§", ">§"),
    *('"§', "'§", '"\\§"', "[§", "[§]", "{§}", "{§, §}", "{§: §}", "§: §", "? §", "- §"),
    *("a,§", "a, §", "a,§,§", "a,§:x", "a,§: x", "1,2§: x", "§1,2: x", "a}§", "a]§"),
    *("{env: §}", "{file: §}", "{credential: §}", "{env: A, §}", "{env: A,§: x}", "{env: [§]}"),
]
PLACES = [
    "mqtt:\n  username: u\n  password: ¤\n",
    "mqtt: {username: u, password: ¤}\n",
    "mqtt: {username: u, pasword: ¤}\n",
    "http: {token: ¤}\n",
    "control: {mqtt_commands: {token: ¤}}\n",
]
LINES = [
    "mqtt: §",
    "mqtt: {§}",
    "mqtt: {tls: §x}",
    "mqtt: {port: §x}",
    "mqtt: {username: u, password:§}",
    "mqtt: {username: u, password=§}",
    "mqtt: {username: u, password §}",
    "mqtt: {token §}",
    "mqtt: {host: u:a,§@broker}",
    "mqtt: {host: 'mqtt://u:§@broker'}",
    "mqtt:\n  port: 1883\n    password §",
    "mqtt: {tls: {certificate_file: '-----BEGIN PRIVATE KEY----- §'}}",
    "mqtt: {mqtt://u:§@broker}",
    "http: {listen: 'u:§@127.0.0.1:80'}",
    "control: {mqtt_commands: §}",
    "timezone: https://u:§@host",
    "https://u:§@host: 1",
    "gas: {price_per_m3: 'https://host/?token=§'}",
    "gas: {price_per_m3: {file: 'https://u:§@host/prices'}}",
    "gas: {price_per_m3: {url: 'https://host/?token={§}'}}",
    "gas: {price_per_m3: {url: 'ftp://u:§@host'}}",
    "gas: {price_per_m3: {url: http://host/a,§}}",
    "gas: {price_per_m3: {url:http://u:§@host}}",
    "gas: {price_per_m3: {url: 'http://host', repeat: 'token=§'}}",
]


def messages(folder, lines):
    (path := folder / "site.yaml").write_text(f"tariff: {{buy: 1}}\n{SITES}{lines}\n")
    try:
        return "\n".join(access_problems(load_config(path)))
    except InputError as error:
        return str(error).replace(str(folder), "")


def repeated(folder, forms, passwords):
    texts = [(form.replace("§", word), word) for form in forms for word in passwords]
    said = {text: (messages(folder, text), word) for text, word in texts}
    return {text: message for text, (message, word) in said.items() if word in message}


@pytest.mark.parametrize("place", PLACES)
def test_no_form_of_a_secret_at_its_key_is_repeated(tmp_path, place):
    assert repeated(tmp_path, [place.replace("¤", value) for value in VALUES], PASSWORDS[:3]) == {}


def test_nor_is_it_by_the_parser_without_libyaml(tmp_path, monkeypatch):
    monkeypatch.delattr(yaml, "CSafeLoader", raising=False)
    forms = [place.replace("¤", value) for value in VALUES for place in PLACES[:2]]
    assert repeated(tmp_path, forms, PASSWORDS[:1]) == {}


def test_a_secret_in_another_place_is_refused_and_not_repeated(tmp_path):
    assert repeated(tmp_path, LINES, PASSWORDS) == {}
    assert [line for line in LINES if ":3:" not in messages(tmp_path, line)] == [LINES[10]]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("mqtt: {usernme: u}", "mqtt.usernme is not a known key: did you mean username?"),
        ("mqtt: {port: 70000}", "mqtt.port is 70000"),
        ("solver: {gap: small}", "solver.gap is 'small'"),
        ("http: {token: {env: NO_SUCH_VARIABLE}}", "variable NO_SUCH_VARIABLE is empty"),
    ],
)
def test_what_is_plainly_no_secret_is_still_named(tmp_path, line, words):
    assert words in messages(tmp_path, line)


@pytest.mark.parametrize(
    ("url", "secret"),
    [
        ("https://u:swordfish@host.example/prices", "swordfish"),
        ("https://swordfish@host.example/prices", "swordfish"),
        ("https://host.example/prices?appid=swordfish", "swordfish"),
        ("https://host.example/prices?k=MadeUpWord77", "MadeUpWord77"),
        ("https://host.example/prices/MadeUpWord77", "MadeUpWord77"),
        ("https://host.example/01234567-89ab-cdef-0123-456789abcdef/prices", "89ab"),
        ("https://host.example/prices;token=swordfish", "swordfish"),
    ],
)
def test_a_feed_is_named_without_its_secret_which_is_also_cut_from_answers(url, secret):
    origin = Source(url=url).origin
    assert origin.startswith("host.example/") and secret not in origin
    assert secret in "".join(secrets_in(url))


def test_a_login_that_is_taken_for_the_host_is_not_shown():
    assert Source(url="https://u:4815/fish@host.example/").origin == "..."


def test_an_address_without_a_secret_keeps_its_name():
    name = "host.example/v1/AGILE-24-10-01/E-1R-AGILE-24-10-01-C/{date}/DayAheadPrices"
    assert Source(url=f"https://{name}?from=2026-01-01T00:00Z&area=DE-LU").origin == name
    assert secrets_in(f"https://{name}?from=20260101T0000Z&token={{api_key}}") == []
