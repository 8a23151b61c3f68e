import csv
import json
import re
import subprocess
from collections import Counter
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from pytest import approx

from tests.support.needs import shared, tool
from tests.support.two_sites import AT, write_site
from tieline.cli.planning import parse_instant

MARKUP = "=[b]</script><img src=x>"


def planned(cli, *arguments):
    outcome = cli("plan", *arguments, "--json")
    assert outcome.status == 0, outcome.err
    return json.loads(outcome.out)


def name_the_mill_in_markup(site):
    site["sites"][MARKUP] = site["sites"].pop("mill")
    site["ties"][0]["between"][1] = MARKUP


@pytest.mark.parametrize("method", ["dual", "ccg"])
def test_the_document_holds_the_plan_and_its_settlement(cli, tmp_path, method):
    plan = planned(cli, write_site(tmp_path), "--at", AT, "--method", method)
    farm, mill = plan["sites"]["farm"], plan["sites"]["mill"]
    assert (plan["start"], plan["step_seconds"]) == ("2025-03-09T23:00:00+00:00", 3600)
    assert plan["ties"] == [{"between": ["farm", "mill"], "flow_kw": approx([0, 100, 0])}]
    assert plan["settlement"] == {
        "price_min": approx(0.1),
        "price_max": approx(0.3),
        "rule": "crrd",
    }
    assert (mill["standalone_cost"], mill["payment"], mill["net_cost"]) == approx((135, 20, 125))
    assert (farm["sold_kwh"], mill["bought_kwh"], mill["unserved_kwh"]) == approx((100, 100, 0))
    assert farm["worst_case_probabilities"][0] > farm["probabilities"][0] == 0.5
    assert farm["grid_kw"] == [approx([0, 0, 0]), approx([0, -100, 0])]
    assert farm["devices"]["battery"]["soc"] == [[0.5] * 3] * 2
    assert "soc" not in farm["devices"]["pv"]
    assert plan["lower_bound"] <= plan["total_cost"] == approx(farm["net_cost"] + 125)
    assert bool(plan["rounds"]) == (method == "ccg")


def test_without_a_time_the_plan_starts_in_the_present_step(cli, tmp_path):
    def timeless(site):
        site["tariff"]["buy"] = 0.3
        del site["sites"]["farm"]["devices"]

    before = datetime.now(UTC)
    plan = planned(cli, write_site(tmp_path, timeless))
    assert before - timedelta(hours=1) < datetime.fromisoformat(plan["start"]) <= datetime.now(UTC)
    assert plan["settlement"] == {"price_min": None, "price_max": None, "rule": "no_gain"}


def test_the_summary_gives_costs_and_warns_of_unserved_load(cli, tmp_path):
    def weak_grid(site):
        site["sites"]["mill"]["grid"]["import_kw"] = 10

    assert re.search(
        r"mill +135.00 +105.00 +20.00 +125.00 +10.00",
        cli("plan", write_site(tmp_path), "--at", AT).out,
    )
    text = cli("plan", write_site(tmp_path, weak_grid), "--at", AT).out
    assert "Warning: mill cannot serve 120.0 kWh of its load." in text


def test_shapley_values_show_that_two_sites_could_leave_a_third_out(cli, tmp_path):
    def second_buyer(site):
        site["sites"]["farm"]["devices"] = {"pv": {"type": "pv", "forecast": 100, "rated_kw": 100}}
        site["sites"]["shop"] = site["sites"]["mill"]
        site["ties"].append({"between": ["farm", "shop"], "limit_kw": 100})

    plan = planned(cli, write_site(tmp_path, second_buyer), "--at", AT, "--shapley")
    gains = {
        n: s["standalone_cost"] - plan["shapley"][n]["net_cost"] for n, s in plan["sites"].items()
    }
    assert gains == approx({"farm": 40, "mill": 10, "shop": 10}, abs=0.01)
    assert not plan["in_core"]
    assert all("farm" in group["sites"] for group in plan["breakaways"])


def test_the_csv_balances_in_every_step_and_holds_no_formula(cli, tmp_path):
    def lossy(site):
        name_the_mill_in_markup(site)
        site["ties"][0]["loss_fraction"] = 0.1

    outcome = cli("plan", write_site(tmp_path, lossy), "--at", AT, "--csv", tmp_path / "plan.csv")
    assert MARKUP in outcome.out
    rows = list(csv.DictReader((tmp_path / "plan.csv").read_text().splitlines()))
    sums = Counter()
    for row in rows:
        sums[row["start"], row["site"], row["scenario"]] += float(row["power_kw"])
    assert list(sums.values()) == approx([0] * 9, abs=1e-5)
    arrives = [float(r["power_kw"]) for r in rows if r["item"] == "tie_farm"]
    assert arrives == approx([0, 90, 0])
    assert {row["site"] for row in rows} == {"farm", f"'{MARKUP}"}


def test_a_feeder_is_reported_by_bus_and_line_and_its_loss_closes_the_balance(cli, tmp_path):
    def with_feeder(site):
        line = {"between": ["gate", "hall"], "resistance_ohm": 0.02, "limit_a": 400}
        site["sites"]["mill"]["feeder"] = {
            "voltage_kv": 0.4,
            "grid_bus": "gate",
            "buses": {"gate": {}, "hall": {"load_share": 1}},
            "lines": [line],
        }

    site = write_site(tmp_path, with_feeder)
    feeder = planned(cli, site, "--at", AT)["sites"]["mill"]["feeder"]
    volts = 200 + (200**2 - 150_000 * 0.02) ** 0.5
    assert feeder["buses"]["hall"]["voltage_pu"] == [approx([volts / 400] * 3)]
    assert feeder["lines"][0]["current_a"] == [approx([150_000 / volts / 3**0.5] * 3)]

    text = cli("plan", site, "--at", AT, "--csv", tmp_path / "plan.csv").out
    assert "0.981 pu (bus hall) to 1.000 pu. The line from gate to hall reaches 55%" in text
    rows = csv.DictReader((tmp_path / "plan.csv").read_text().splitlines())
    assert sum(float(r["power_kw"]) for r in rows if r["site"] == "mill") == approx(0, abs=0.1)


def test_a_browser_draws_every_chart_and_shows_names_as_text(cli, tmp_path):
    report = tmp_path / "plan.html"
    cli("plan", write_site(tmp_path, name_the_mill_in_markup), "--at", AT, "--html", report)
    flags = ["--headless", "--no-sandbox", "--disable-background-networking", "--dump-dom"]
    browser = [tool("chromium"), *flags, f"--user-data-dir={tmp_path / 'profile'}"]
    page = subprocess.run([*browser, report.as_uri()], capture_output=True, text=True).stdout
    canvases = re.findall(r'<canvas role="img" aria-label="([^"]+)"[^>]* width="\d+"', page)
    assert len(canvases) == page.count('<canvas role="img"') == 7
    assert {"Electricity, alone", "Electricity, sharing", "Grid prices"} <= set(canvases)
    assert "<h2>=[b]&lt;/script&gt;&lt;img src=x&gt;</h2>" in page
    assert "<img" not in page


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--at", "noon"], "--at is 'noon': write it like"),
        (["--at", "2025-10-26T02:30"], "2025-10-26T02:30+02:00 or 2025-10-26T02:30+01:00"),
        (["--at", "2025-03-30T02:30"], "add the offset"),
        (["--at", "0001-01-01"], "choose one from 1969"),
        (["--at", "10/03/2025 00:00"], "write it like"),
        (["--at", "2025-03-11"], "does not cover the horizon"),
        (["--at", AT, "--method", "guess"], "dual"),
        (["--at", AT, "--csv", "no/such/plan.csv"], "there is no folder no/such"),
        (["--at", AT, "--html", "."], "is a folder"),
        (["--at", AT, "--csv", "long" * 100], "cannot be written"),
    ],
)
def test_bad_input_exits_2_with_its_fix(cli, tmp_path, arguments, message):
    outcome = cli("plan", write_site(tmp_path), *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


@pytest.mark.parametrize(
    "text",
    [
        "2025-03-10t06:00",
        "2025-03-10 6:00",
        "2025/03/10 06:00",
        "10.03.2025 06:00",
        "2025-03-10 05:00 UTC",
        "2025-03-10 0:00 -05:00",
        "1741582800",
    ],
)
def test_a_time_may_be_spelled_as_in_a_series_file(text):
    time = parse_instant(text, ZoneInfo("Europe/Berlin"), "--at")
    assert time.isoformat() == "2025-03-10T05:00:00+00:00"


def test_three_microgrids_settle_with_every_site_better_off(cli):
    plan = planned(
        cli, shared("cases/three-microgrids/site.yaml"), "--at", "2026-05-12T00:00+08:00"
    )
    assert sum(round(100 * site["payment"]) for site in plan["sites"].values()) == 0
    assert all(site["net_cost"] < site["standalone_cost"] for site in plan["sites"].values())


def test_load_unserved_in_a_scenario_without_weight_is_reported(cli, tmp_path):
    (tmp_path / "sun.csv").write_text(
        "time,dark,bright\n2026-05-12T12:00Z,0,80\n2026-05-12T13:00Z,0,80\n"
    )
    (tmp_path / "site.yaml").write_text(
        """
horizon: {length: 2h}
tariff: {buy: 0.3}
uncertainty: {renewables: {samples: 100000}}
sites:
  a:
    grid: {import_kw: 70, export_kw: 0}
    loads: {electric: 100}
    devices: {roof: {type: pv, scenarios: {file: sun.csv}}}
    scenario_probabilities: [0, 1]
"""
    )
    outcome = cli("plan", tmp_path / "site.yaml", "--at", "2026-05-12T12:00Z", "--json")
    site = json.loads(outcome.out)["sites"]["a"]
    assert site["unserved_kwh"] == approx(60)
    assert site["unserved_kw"] == {"electric": [approx([30, 30]), approx([0, 0])]}


@pytest.mark.parametrize(("netted", "warns"), [(["mill"], True), (["mill", "farm"], False)])
def test_a_tie_that_is_netted_at_one_end_only_gets_a_warning(cli, tmp_path, netted, warns):
    def net(site):
        for name in netted:
            site["sites"][name]["grid"]["nets_ties"] = True

    outcome = cli("plan", write_site(tmp_path, net), "--at", AT)
    assert (outcome.status, "set `nets_ties` alike" in outcome.err) == (0, warns)


@pytest.mark.parametrize(("resets_after", "warns"), [(24, True), (2, False)])
def test_energy_that_rises_all_day_is_doubted_as_a_counter(cli, tmp_path, resets_after, warns):
    rows = (f"2025-03-{9 + n // 24:02}T{n % 24:02}:00Z,{1 + n % resets_after}" for n in range(72))
    (tmp_path / "meter.csv").write_text("\n".join(["time,energy_kwh", *rows]))

    def metered(site):
        site["sites"]["mill"]["loads"]["electric"] = {"file": "meter.csv"}

    outcome = cli("plan", write_site(tmp_path, metered), "--at", AT)
    assert (outcome.status, "set `counter`" in outcome.err) == (0, warns)
