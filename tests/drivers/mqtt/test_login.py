import logging
import subprocess

import pytest
from pydantic import ValidationError

from tests.support.broker import client, listen, mosquitto, until
from tests.support.needs import tool
from tieline.config.load import load_config
from tieline.config.mqtt import Broker
from tieline.config.secrets import Secret
from tieline.drivers.mqtt import broker_problems
from tieline.drivers.mqtt.login import Login
from tieline.errors import InputError

PASSWORD = "correct horse"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    """An authority, and certificates from it for the broker and for a client."""
    folder = tmp_path_factory.mktemp("keys")

    def issue(name, options):
        command = (
            f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -days 2 -subj /CN={name} "
            f"-keyout {name}.key -out {name}.crt {options}"
        )
        subprocess.run(
            [tool("openssl"), *command.split()], cwd=folder, check=True, capture_output=True
        )

    signed = "-CA ca.crt -CAkey ca.key -addext basicConstraints=CA:FALSE"
    issue("ca", "-nodes -addext keyUsage=keyCertSign")
    issue("broker", f"{signed} -nodes -addext subjectAltName=IP:127.0.0.1")
    issue("client", f"{signed} -passout pass:sesame")
    return folder


def with_tls(folder, keys, *more, name="broker"):
    files = f"cafile {keys}/ca.crt", f"certfile {keys}/{name}.crt", f"keyfile {keys}/{name}.key"
    return mosquitto(folder, "allow_anonymous true", *files, *more)


async def test_the_right_password_connects_and_neither_is_logged(tmp_path, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG)
    users = tmp_path / "users"
    subprocess.run([tool("mosquitto_passwd"), "-c", "-b", users, "site", PASSWORD], check=True)
    login = {"username": "site", "password": {"env": "SECRET"}}
    with mosquitto(tmp_path, f"password_file {users}") as broker:
        monkeypatch.setenv("SECRET", "wrong horse")
        async with client(broker.port, wait=False, **login) as connection:
            await until(lambda: "check username and password" in connection.error)
        monkeypatch.setenv("SECRET", PASSWORD)
        async with client(broker.port, **login) as connection:
            assert connection.connected
    assert "horse" not in caplog.text + repr(Broker(**login)) + repr(Login.load(Broker(**login)))


async def test_tls_carries_bursts_and_large_messages(tmp_path, keys):
    with with_tls(tmp_path, keys) as broker:
        async with client(broker.port, tls={"ca_file": keys / "ca.crt"}) as connection:
            heard = await listen(connection, "a")
            sizes = [1] * 50 + [900_000, 2]
            for size in sizes:
                connection.publish("a", "x" * size)
            await until(lambda: [len(message.payload) for message in heard] == sizes)


async def test_a_broker_from_an_unknown_authority_is_not_trusted(tmp_path, keys):
    with with_tls(tmp_path, keys) as broker:
        async with client(broker.port, tls=True, wait=False) as connection:
            await until(lambda: "certificate verify failed" in connection.error)


async def test_a_certificate_for_another_name_is_not_trusted(tmp_path, keys):
    with with_tls(tmp_path, keys, name="ca") as broker:
        async with client(broker.port, tls={"ca_file": keys / "ca.crt"}, wait=False) as connection:
            await until(lambda: "certificate verify failed" in connection.error)


async def test_a_client_certificate_opens_a_broker_that_demands_one(tmp_path, keys, monkeypatch):
    monkeypatch.setenv("SECRET", "sesame")
    trust = {"ca_file": keys / "ca.crt"}
    own = {"certificate_file": keys / "client.crt", "key_file": keys / "client.key"}
    assert "key_password" in broker_problems(Broker(tls=trust | own))[0]
    with with_tls(tmp_path, keys, "require_certificate true") as broker:
        async with client(broker.port, tls=trust, wait=False) as connection:
            await until(lambda: "certificate" in connection.error)
        unlocked = trust | own | {"key_password": {"env": "SECRET"}}
        async with client(broker.port, tls=unlocked) as connection:
            assert connection.connected


def test_a_missing_authority_file_is_named(tmp_path):
    [problem] = broker_problems(Broker(tls={"ca_file": tmp_path / "gone.crt"}))
    assert problem.startswith("mqtt.tls.ca_file: cannot use")


def test_tls_changes_the_default_port_only():
    assert [Broker(**keys).port for keys in ({}, {"tls": True}, {"tls": {}, "port": 1})] == [
        1883,
        8883,
        1,
    ]


def test_a_systemd_credential_is_read_without_its_line_end(tmp_path, monkeypatch):
    (tmp_path / "mqtt").write_text(PASSWORD + "\r\n")
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    assert Secret(credential="mqtt").reveal("key") == PASSWORD


@pytest.mark.parametrize(
    ("place", "words"),
    [
        ({"env": "TIELINE_UNSET"}, "TIELINE_UNSET is empty or not set"),
        ({"credential": "tieline-gone"}, "LoadCredential=tieline-gone"),
        ({"file": "gone"}, "cannot read its file"),
        ({"file": "two-lines"}, "one line"),
    ],
)
def test_a_secret_that_cannot_be_had_names_the_fix(place, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("CREDENTIALS_DIRECTORY", raising=False)
    (tmp_path / "two-lines").write_text("horse\nhorse")
    with pytest.raises(InputError, match=words) as caught:
        Secret(**place).reveal("mqtt.password")
    assert "horse" not in str(caught.value)


@pytest.mark.parametrize("value", [PASSWORD, {"value": PASSWORD}, {"env": "A", "file": "b"}, {}])
def test_a_secret_in_the_site_file_is_refused_without_repeating_it(value):
    with pytest.raises(ValidationError, match="never written in the site file") as caught:
        Secret.model_validate(value)
    assert PASSWORD not in str(caught.value)


@pytest.mark.parametrize("keys", ["password: %s", "pasword: %s", "host: 'mqtt://me:%s@broker'"])
def test_the_site_files_errors_do_not_repeat_a_password(keys, tmp_path):
    (path := tmp_path / "site.yaml").write_text(f"mqtt: {{username: me, {keys % PASSWORD}}}")
    with pytest.raises(InputError, match="mqtt") as caught:
        load_config(path)
    assert "horse" not in str(caught.value)
