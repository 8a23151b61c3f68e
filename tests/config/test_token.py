import pytest

from tests.support.served import write_bare
from tieline.config.load import load_config
from tieline.config.token import http_token, token_problems


def test_made_token_outlasts_a_restart_unless_it_is_damaged_or_others_could_read_it(tmp_path):
    config = load_config(write_bare(tmp_path))
    first = http_token(config)
    assert http_token(config) == first
    (tmp_path / "token").chmod(0o644)
    second = http_token(config)
    (tmp_path / "token").write_text("")
    assert len({first, second, http_token(config)}) == 3


def test_named_secret_is_the_token_and_no_file_is_made(tmp_path, monkeypatch):
    monkeypatch.setenv("API", "sixteen-letters!")
    assert (
        http_token(load_config(write_bare(tmp_path, "http: {token: {env: API}}")))
        == "sixteen-letters!"
    )
    assert not (tmp_path / "token").exists()


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("http: {token: {env: SHORT}}", "http.token: a token is 16 to 512"),
        ("http: {token: {file: absent}}", "http.token: cannot read"),
        ("control: {mqtt_commands: {token: {env: SHORT}}}", "add the mqtt block"),
    ],
)
def test_weak_or_missing_token_is_named_without_quoting_it(tmp_path, monkeypatch, more, words):
    monkeypatch.setenv("SHORT", "hunter2")
    problems = "\n".join(token_problems(load_config(write_bare(tmp_path, more))))
    assert words in problems
    assert "hunter2" not in problems
