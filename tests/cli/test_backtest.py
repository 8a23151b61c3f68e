import json
import sys

import pytest
from pytest import approx

from tests.support.backtest import CHEAP_NIGHTS, site, write_site
from tests.support.plant import store
from tests.support.ports import reserved_port
from tieline.sim.backtest import workers

DAY = ("--from", "2025-06-02", "--to", "2025-06-03")
HERE = ("--workers", "1")


@pytest.fixture
def path(tmp_path):
    sites = {
        "farm": site({"electric": 10}, battery=store(initial_soc=0)),
        "mill": site({"electric": {"history": "$load"}}),
    }
    return write_site(
        tmp_path,
        sites,
        {"buy": CHEAP_NIGHTS, "load": [10] * 24},
        tariff={"buy": "$buy", "sell": 0},
        ties=[{"between": ["farm", "mill"], "limit_kw": 50}],
    )


def test_json_is_one_document_with_the_chosen_comparisons(cli, path):
    outcome = cli("backtest", path, *DAY, *HERE, "--json", "--compare", "Passive,no-sharing")
    document = json.loads(outcome.out)
    assert (outcome.status, list(document["comparisons"])) == (0, ["passive", "no_sharing"])
    fixed = ("realised_cost", "unserved_kwh", "limit_violations", "replans")
    assert [document[key] for key in fixed] == approx([100, 0, 0, 24], abs=0.01)
    assert "3/3" in outcome.err


def test_text_and_report_give_the_saving_and_warn_of_perfect_forecasts(cli, path):
    report = path.with_name("report.html")
    outcome = cli("backtest", path, *DAY, *HERE, "--html", report)
    for text in (outcome.out, report.read_text()):
        assert "Tieline cost 100.00 EUR, 20.00 less than passive operation: 100.0%" in text
        assert "is never wrong: farm/electric_load." in text
        assert "Simple rules" in text


def test_without_comparisons_nothing_is_claimed_of_savings(cli, path):
    report = path.with_name("report.html")
    outcome = cli("backtest", path, *DAY, "--compare", "none", "--html", report)
    for text in (outcome.out, report.read_text()):
        assert "Tieline cost 100.00 EUR." in text
        assert "Dearest days" in text
        assert "add no_sharing to --compare" in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--from", "02/06/2025"), "--from is '02/06/2025': write a day like 2025-03-10"),
        (("--from", "2025-06-02T06:00"), "write a day like"),
        (("--from", "15/06/2025"), "give a day after 2025-06-15"),
        (("--to", "9999-12-31"), "--to is in the year 9999"),
        (("--to", "2025-06-02"), "is not included: give a day after 2025-06-02"),
        (("--to", "2025-06-04"), "mill/electric_load: its series runs from 2025-06-02 00:00 to"),
        (("--compare", "passiv"), "--compare has 'passiv': choose from passive, rules"),
        (("--error-scale", "nan"), "--error-scale is nan"),
        (("--workers", "0"), "--workers is 0"),
        (("--workers", "2", "--dask", "127.0.0.1:1"), "keep one"),
        (("--html", "no/such/report.html"), "there is no folder"),
    ],
)
def test_bad_arguments_are_refused_with_the_fix(cli, path, arguments, message):
    outcome = cli("backtest", path, *DAY, *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_a_missing_price_is_refused_and_never_billed_as_zero(cli, tmp_path):
    sites, tariff = {"a": site({"electric": 10})}, {"buy": "$buy", "sell": 0}
    outcome = cli("backtest", write_site(tmp_path, sites, {"buy": [0.3] * 20}, tariff=tariff), *DAY)
    assert outcome.status == 2
    assert "tariff" in outcome.err and "no price for 2025-06-02 20:00" in outcome.err


def test_a_live_series_is_refused_by_name(cli, tmp_path):
    tariff = {"buy": {"url": f"http://127.0.0.1:{reserved_port()}/prices"}, "sell": 0}
    outcome = cli(
        "backtest", write_site(tmp_path, {"a": site({"electric": 1})}, tariff=tariff), *DAY
    )
    assert outcome.status == 2
    assert "tariff.buy" in outcome.err and "reads the past from files" in outcome.err


def test_a_scheduler_that_does_not_answer_is_named(cli, path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(workers, "_CONNECT_SECONDS", 0.2)
    address = f"tcp://127.0.0.1:{reserved_port()}"
    outcome = cli("backtest", path, *DAY, "--dask", address)
    assert outcome.status == 2
    assert f"no scheduler answers at {address}" in outcome.err


def test_dask_without_its_extra_says_how_to_install_it(cli, path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    outcome = cli("backtest", path, *DAY, "--dask", "tcp://127.0.0.1:1")
    assert outcome.status == 2
    assert "pip install 'tieline[dask]'" in outcome.err
