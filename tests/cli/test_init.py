import json
import re

from tests.support.feeds import hourly_csv
from tests.support.ports import reserved_port
from tieline.config.load import load_config


def test_the_new_file_can_be_checked_and_planned_as_it_is(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("TZ", "Asia/Tokyo")
    assert cli("init").status == cli("check", "site.yaml").status == 0
    plan = json.loads(cli("plan", "site.yaml", "--json").out)
    assert max(plan["sites"]["plant"]["devices"]["battery"]["power_kw"][0]) > 0
    assert load_config(tmp_path / "site.yaml").timezone.key == "Asia/Tokyo"
    schema = re.search(r"\$schema=(.+)", (tmp_path / "site.yaml").read_text())[1]
    assert "sites" in json.loads((tmp_path / schema).read_text())["properties"]


def test_its_commented_blocks_are_valid_too(cli, tmp_path):
    cli("init", tmp_path)
    path = tmp_path / "site.yaml"
    text = re.sub(r"(?m)^( *)# (?= *\w+:( |$))(?! *[A-Z])", r"\1", path.read_text())
    path.write_text(text.replace("1883", str(reserved_port())))
    for name in ("prices", "meter", "pv"):
        (tmp_path / f"{name}.csv").write_text(hourly_csv([0.1] * 24, name="load_kw"))
    outcome = cli("check", path)
    assert outcome.status == 0, outcome.err
    assert load_config(path).sites["plant"].devices["battery"].modbus
    assert "2 devices" in outcome.out


def test_nothing_is_overwritten(cli, tmp_path):
    (path := tmp_path / "site.yaml").write_text("mine")
    (schema := tmp_path / "tieline.schema.json").write_text("mine")
    outcome = cli("init", path)
    assert (outcome.status, "exists" in outcome.err) == (2, True)
    assert cli("init", tmp_path / "other.yaml").status == 0
    assert cli("init", path / "below.yaml").status == 2
    assert path.read_text() == schema.read_text() == "mine"
