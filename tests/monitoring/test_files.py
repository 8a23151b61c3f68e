import json
import re
import subprocess
from copy import deepcopy
from itertools import product

import pytest
import yaml
from jsonschema import Draft7Validator

from tests.support.monitoring import DASHBOARDS, MONITORING
from tests.support.needs import ROOT, shared, tool
from tieline.api.metrics import GROUPS
from tieline.config.live import Http

RULES = [
    rule
    for group in yaml.safe_load((MONITORING / "prometheus/tieline.rules.yml").read_text())["groups"]
    for rule in group["rules"]
]


@pytest.fixture(scope="module")
def schema():
    return Draft7Validator(json.loads(shared("grafana/dashboard.jsonschema.json").read_text()))


@pytest.mark.filterwarnings("ignore:Prefer using dashboardv2")
def test_the_dashboards_and_the_list_of_metrics_are_current():
    from monitoring.generate.files import generated

    files = generated()
    assert [path.name for path, text in files.items() if path.read_text() != text] == []
    assert {path.stem for path in files if path.suffix == ".json"} == DASHBOARDS.keys()


@pytest.mark.parametrize("name", ["site", "sharing", "health"])
def test_a_dashboard_is_valid(schema, name):
    schema.validate(DASHBOARDS[name])


@pytest.mark.parametrize(
    "spoil",
    [
        lambda board: board.pop("schemaVersion"),
        lambda board: board["panels"][0].pop("type"),
        lambda board: board["panels"][0]["gridPos"].update(w="wide"),
        lambda board: board["panels"][0]["fieldConfig"]["defaults"].update(units="watt"),
        lambda board: board["templating"]["list"][0].update(type="source"),
    ],
)
def test_a_spoilt_dashboard_is_not_valid(schema, spoil):
    spoil(board := deepcopy(DASHBOARDS["site"]))
    assert not schema.is_valid(board)


@pytest.mark.parametrize("name", DASHBOARDS)
def test_panels_fill_the_grid_without_gap_or_overlap(name):
    cells = [
        cell
        for box in (panel["gridPos"] for panel in DASHBOARDS[name]["panels"])
        for cell in product(*(range(box[at], box[at] + box[size]) for at, size in ("xw", "yh")))
    ]
    assert sorted(cells) == list(product(range(24), range(len(cells) // 24)))


def test_the_shipped_settings_agree_with_each_other_and_the_daemon():
    def read(path):
        return yaml.safe_load((MONITORING / path).read_text())

    (job,) = read("prometheus/prometheus.yml")["scrape_configs"]
    (source,) = read("grafana/provisioning/datasources/tieline.yaml")["datasources"]
    (provider,) = read("grafana/provisioning/dashboards/tieline.yaml")["providers"]
    assert job["static_configs"] == [{"targets": [Http().listen]}]
    assert source["jsonData"]["timeInterval"] == job["scrape_interval"]
    assert (
        f"dashboards {provider['options']['path']}\n" in (ROOT / "docs/monitoring.md").read_text()
    )


@pytest.mark.parametrize(
    "arguments", [("check", "config", "prometheus.yml"), ("test", "rules", "tieline.test.yml")]
)
def test_promtool_passes(arguments):
    subprocess.run([tool("promtool"), *arguments], cwd=MONITORING / "prometheus", check=True)


def test_every_alert_is_tested_and_documented():
    alerts = {(rule["alert"], rule["labels"]["severity"]) for rule in RULES}
    page = (ROOT / "docs/monitoring.md").read_text()
    tested = re.findall(r"Tieline\w+", (MONITORING / "prometheus/tieline.test.yml").read_text())
    assert set(re.findall(r"\| `(Tieline\w+)` \| (\w+) \|", page)) == alerts
    assert set(tested) == {name for name, _ in alerts}


def test_alerts_ask_only_for_metrics_that_exist():
    asked = {name for rule in RULES for name in re.findall(r"tieline_(\w+)", rule["expr"])}
    declared = {metric.name for group in GROUPS.values() for metric in group}
    assert asked - declared == {"cycle_duration_seconds_count", "process_start_time_seconds"}
