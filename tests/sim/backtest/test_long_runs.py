import multiprocessing
from datetime import date

import pytest
from pytest import approx

from tests.support.backtest import CHEAP_NIGHTS, daily, prepare, site, write_site
from tests.support.inputs import BERLIN
from tests.support.plant import store
from tieline.cli.views.backtest import backtest_document
from tieline.errors import TielineError
from tieline.sim.backtest import date_range
from tieline.sim.backtest.date_range import DateRange
from tieline.sim.backtest.strategy import Strategy
from tieline.sim.backtest.workers import Cluster, Processes

END_OF_MAY = date(2025, 5, 30)


def across_months(folder, **battery):
    sites = {"a": site({"electric": 10}, battery=store(**battery))}
    tariff = {"buy": "$buy", "sell": 0.0, "demand_charge_per_kw": 0.1}
    path = write_site(folder, sites, {"buy": daily(CHEAP_NIGHTS, 5)}, END_OF_MAY, tariff=tariff)
    return prepare(path, days=4, first=END_OF_MAY)


@pytest.fixture
def split_by_month(monkeypatch):
    monkeypatch.setattr(date_range, "LONGEST_WHOLE_DAYS", 1)


def test_only_a_long_period_is_split_and_then_by_calendar_month():
    month = DateRange(date(2025, 1, 15), date(2025, 2, 15), BERLIN)
    assert month.parts() == [month]
    parts = DateRange(date(2024, 12, 20), date(2025, 2, 3), BERLIN).parts()
    assert [(part.first.day, len(part.days)) for part in parts] == [(20, 12), (1, 31), (1, 2)]


def test_months_apart_cost_what_they_cost_together_with_one_peak_each(tmp_path, request):
    test = across_months(tmp_path, initial_soc=0, charge_kw=10)
    whole = backtest_document(test.run([Strategy.PERFECT]))
    request.getfixturevalue("split_by_month")
    parts = backtest_document(test.run([]))
    assert parts["costs"] == approx(whole["costs"], abs=0.05)
    assert parts["costs"]["demand_charge"] == approx(2 * 0.1 * (10 + 10), abs=0.05)
    assert whole["comparisons"]["perfect"]["cost"] == approx(whole["realised_cost"], abs=0.05)
    assert (parts["replans"], parts["seam_kwh"]) == (96, 0)


def test_a_store_too_slow_to_forget_its_start_shows_at_the_seam(tmp_path, split_by_month):
    test = across_months(tmp_path, capacity_kwh=10_000, charge_kw=0, initial_soc=1)
    assert backtest_document(test.run([]))["seam_kwh"] == approx(18 * 10, abs=0.1)


def test_processes_give_the_same_result_and_report_each_day(tmp_path, split_by_month):
    test, reports = across_months(tmp_path), []
    apart = test.run([Strategy.PASSIVE], Processes(2), lambda *report: reports.append(report))
    assert apart.runs == test.run([Strategy.PASSIVE]).runs
    assert (reports[0], reports[-1]) == ((0, 8), (8, 8))
    assert not multiprocessing.active_children()


def test_a_worker_that_dies_ends_the_run_with_a_message(tmp_path, split_by_month):
    before = set(multiprocessing.active_children())

    def kill_one(done, total):
        if workers := set(multiprocessing.active_children()) - before:
            workers.pop().kill()

    with pytest.raises(TielineError, match="a worker died"):
        across_months(tmp_path).run([], Processes(2), kill_one)


def test_a_dask_cluster_gives_the_same_result_without_the_files(tmp_path, split_by_month):
    distributed = pytest.importorskip("distributed")
    test, reports = across_months(tmp_path), []
    (tmp_path / "data.csv").unlink()
    with distributed.LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address="127.0.0.1:0",
        local_directory=str(tmp_path),
    ) as cluster:
        workers = Cluster(cluster.scheduler_address)
        remote = test.run([Strategy.PASSIVE], workers, lambda *report: reports.append(report))
    assert remote.runs == test.run([Strategy.PASSIVE]).runs
    assert reports[-1] == (8, 8)


def test_a_shortfall_that_began_in_the_warm_up_still_counts(tmp_path, split_by_month):
    boiler = {"type": "boiler", "heat_kw": 50, "efficiency": 1}
    path = write_site(tmp_path, {"a": site({"heat": 60}, boiler=boiler)})
    document = backtest_document(prepare(path, days=2, first=date(2025, 5, 31)).run([]))
    assert (document["unserved_kwh"], document["limit_violations"]) == (480, 2)
