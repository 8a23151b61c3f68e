import json
import re

from tests.support.feeds import hourly_csv, stamp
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


def export(path, header="Anlage Nr;Beginn;Verbrauch [kWh]", hours=48):
    times = (stamp(n / 4, "%d.%m.%Y %H:%M") for n in range(4 * hours))
    rows = [f"55500011;{time};{25 + n % 2 * 5},0" for n, time in enumerate(times) if n != 9]
    path.write_text("\n".join([header, *rows]))
    return path


def test_from_an_export_to_a_back_test(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made = cli(
        "init", "new/site.yaml", "--from", export(tmp_path / "a: #b.csv"), "--timezone", "UTC"
    )
    assert "Energy: 5,250 kWh" in made.out and "Peak: 120 kW" in made.out and "Gaps: 1" in made.out
    command = made.out.splitlines()[-1].split()[1:]
    assert command == ["backtest", "new/site.yaml", "--from", "2025-06-02", "--to", "2025-06-03"]
    path = tmp_path / "new/site.yaml"
    assert load_config(path).sites["plant"].devices["battery"].upkeep_per_kwh > 0

    text = re.sub(r"(?m)^( *)# (?= *[a-z_]+:( |$))", r"\1", path.read_text())
    path.write_text(text.replace("15min", "60min"))
    config = load_config(path)
    assert (len(config.sites), len(config.ties), len(config.sites["plant"].loads)) == (2, 1, 2)
    outcome = cli(*command, "--compare", "none", "--workers", "1")
    assert outcome.status == 0, outcome.err


def test_an_export_that_leaves_doubt_writes_nothing(cli, tmp_path):
    path, unitless = tmp_path / "site.yaml", export(tmp_path / "a.csv", "Nr;Beginn;Wert")
    refused = cli("init", path, "--from", unitless)
    assert refused.status == 2 and "--set unit=kWh" in refused.err and "5,250 kWh" in refused.err
    assert "too short" in cli("init", path, "--from", export(tmp_path / "b.csv", hours=5)).err
    assert not path.exists()
    assert cli("init", path, "--from", unitless, "--set", "unit=kWh").status == 0
    assert load_config(path).sites["plant"].loads["electric"].history.unit == "kWh"
