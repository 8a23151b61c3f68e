"""Which price each quarter-hour is billed at, where prices change through the day."""

import numpy as np
import yaml
from pytest import approx

from tests.support.control import START
from tests.support.metered import MIDNIGHT
from tieline.billing.day import Evidence
from tieline.billing.prices import day_prices
from tieline.config.load import load_config
from tieline.metering.interval import QUARTER
from tieline.planning import Inputs, LiveData


def prices(folder, published, quarters, booked=None):
    """`published` gives the import price by the hour since midnight."""
    times = {hour: np.datetime64(MIDNIGHT + 3600 * hour, "s") for hour in published}
    rows = [f"{times[hour]}+00:00,{price}" for hour, price in published.items()]
    (folder / "prices.csv").write_text("\n".join(["time,buy", *rows]))
    tariff = {"buy": {"file": "prices.csv", "column": "buy"}, "sell": 0.1}
    sites = {"a": {"grid": {"import_kw": 500, "export_kw": 500}, "loads": {"electric": 100}}}
    (folder / "site.yaml").write_text(yaml.safe_dump({"tariff": tariff, "sites": sites}))
    edges = MIDNIGHT + QUARTER * np.arange(quarters + 1.0)
    return day_prices(Inputs.load(load_config(folder / "site.yaml")), edges, LiveData(), booked)


def test_booked_prices_stay_in_their_own_quarter_hours_and_only_estimates_give_way(tmp_path):
    booked = Evidence(
        MIDNIGHT + QUARTER, [0.21, 0.22, 0.23], [0.01] * 3, [False, True, False], [], ""
    )
    found = prices(tmp_path, {0: 0.5, 1: 0.6}, 5, booked)
    assert found.buy == approx([0.5, 0.21, 0.5, 0.23, 0.6])
    assert found.sell == approx([0.1, 0.01, 0.1, 0.01, 0.1])
    assert not found.estimated.any()


def test_booked_estimate_stays_while_no_price_is_published(tmp_path):
    booked = Evidence(MIDNIGHT, [0.21, 0.22], [0.1, 0.1], [True, False], [], "")
    found = prices(tmp_path, {-2: 0.5, -1: 0.5}, 2, booked)
    assert (found.buy, found.estimated.tolist()) == (approx([0.21, 0.22]), [True, False])


def test_missing_price_is_the_planners_estimate_for_its_hour(tmp_path):
    found = prices(tmp_path, {hour - 24: 0.2 + hour / 100 for hour in range(24)}, 96)
    hourly = Inputs.load(load_config(tmp_path / "site.yaml")).problem(START, LiveData()).sites["a"]
    assert len(set(hourly.buy)) == 24
    assert found.buy == approx(np.repeat(hourly.buy, 4))
    assert found.estimated.all()
