"""Small site files with histories, and back-tests of them."""

from datetime import date, timedelta

import numpy as np
import yaml

from tests.support.inputs import local, write_table
from tieline.cli.views.backtest import backtest_document
from tieline.config.load import load_config
from tieline.sim.backtest.comparison import Backtest
from tieline.sim.backtest.jobs import BacktestConditions

FIRST = date(2025, 6, 2)
CHEAP_NIGHTS = [0.1] * 6 + [0.3] * 18


def write_site(folder, sites, columns=None, start=FIRST, seconds=3600, **top):
    """A site file in Berlin. In it `$NAME` stands for that one of the columns."""
    folder.mkdir(exist_ok=True)
    gas = {"price_per_m3": 0.5, "kwh_per_m3": 10}
    tariff = {"buy": 0.3, "sell": 0.0}
    document = {"timezone": "Europe/Berlin", "tariff": tariff, "gas": gas, "sites": sites} | top
    sources = write_table(folder / "data.csv", local(str(start)), seconds, **(columns or {}))

    def filled(node):
        if isinstance(node, dict):
            return {key: filled(value) for key, value in node.items()}
        return sources[node[1:]] if isinstance(node, str) and node.startswith("$") else node

    (folder / "site.yaml").write_text(yaml.safe_dump(filled(document), sort_keys=False))
    return folder / "site.yaml"


def site(loads, grid=None, **devices):
    limits = {"import_kw": 1000, "export_kw": 1000} | (grid or {})
    return {"grid": limits, "loads": loads, "devices": devices}


def daily(values, days):
    return np.tile(np.array(values, dtype=float), days)


def prepare(path, days=1, first=FIRST, **conditions):
    return Backtest.prepare(
        load_config(path), first, first + timedelta(days), BacktestConditions(**conditions)
    )


def backtest(path, others=(), **arguments):
    """The JSON document of a run in this process."""
    return backtest_document(prepare(path, **arguments).run(others))
