"""A site file's series: units, scale, places in messages, and commands that fetch once."""

import json
from datetime import UTC, datetime

import numpy as np
import pytest
from pytest import approx

from tests.support.broker import client, mosquitto, settle
from tests.support.feeds import (
    T0,
    config_with,
    energy_charts,
    hourly_csv,
    nord_pool,
    octopus,
    provider,
    spans,
    stamp,
)
from tieline.config.sources import ScenarioFile
from tieline.errors import InputError
from tieline.timeseries.sources import read_scenarios, read_source


def values_of(folder, content, top=None, **keys):
    (folder / "in").write_text(content if isinstance(content, str) else json.dumps(content))
    config = config_with(folder, {"file": "in", **keys}, **(top or {}))
    return read_source(config.tariff.buy, config)


def bought(folder, buy, **top):
    config = config_with(folder, buy, **top)
    return read_source(config.tariff.buy, config).values.tolist()


@pytest.mark.parametrize(
    ("content", "keys", "value", "unit"),
    [
        (hourly_csv([80], name="price_eur_per_mwh"), {}, 0.08, "EUR/kWh"),
        (hourly_csv([80], name="price_eur_per_mwh"), {"scale": 0.001}, 0.08, None),
        (hourly_csv([0.2], name="price_usd_per_kwh"), {}, 0.2, None),
        (hourly_csv([80]), {"scale": 0.001, "offset": 0.06}, 0.14, None),
        (energy_charts([80]), {"offset": 0.06}, 0.14, "EUR/kWh"),
        (energy_charts([80]) | {"unit": "EUR/megawatt_hour"}, {}, 0.08, "EUR/kWh"),
        (energy_charts([80]), {"scale": 0.001}, 0.08, None),
        (energy_charts([80]), {"scale": 1}, 80, None),
        (energy_charts([80]), {"unit": "EUR/MWh", "scale": 1.25}, 0.1, None),
        (hourly_csv([8], name="Preis (ct/kWh)"), {}, 0.08, "EUR/kWh"),
        (hourly_csv([1500], name="P [W]"), {}, 1.5, "kW"),
        (hourly_csv([5]), {"unit": "kWh", "step": "15min"}, 20, "kW"),
        (hourly_csv([36]), {"unit": "km/h"}, 10, "m/s"),
        (hourly_csv([50]), {"unit": "°F"}, 10, "°C"),
    ],
)
def test_units_are_converted_unless_a_scale_does_it(tmp_path, content, keys, value, unit):
    series = values_of(tmp_path, content, **keys)
    assert (series.values[0], series.unit) == (approx(value), unit)


def test_a_load_in_kwh_per_quarter_hour_is_not_taken_for_kw(tmp_path):
    (tmp_path / "in").write_text(f"time,use_kWh\n{stamp(0)},5\n{stamp(0.25)},5\n")
    config = config_with(tmp_path, {"file": "in"}, {"loads": {"electric": {"file": "in"}}})
    load = read_source(config.sites["a"].loads["electric"].forecast, config)
    assert load.values.tolist() == [20, 20]
    assert read_source(config.tariff.buy, config).values.tolist() == [5, 5]


def test_prices_in_another_currency_are_refused(tmp_path):
    assert values_of(tmp_path, octopus([21]), {"currency": "gbp"}).values[0] == approx(0.21)
    with pytest.raises(InputError, match="in SEK/MWh, but the site file's currency is EUR"):
        values_of(tmp_path, nord_pool([{"SE3": 900}], currency="SEK"))


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"column": "valu"}, "has no column valu: did you mean value?"),
        ({"file": "inn"}, "does not exist: did you mean in?"),
        ({"file": "."}, "is not a file"),
        ({"unit": "furlongs"}, "'furlongs' is not known"),
        ({"scale": 1e9}, "too large to plan with"),
        ({"repeat": "daily"}, "give it exactly 24 hours"),
    ],
)
def test_a_problem_names_the_line_of_the_site_file(tmp_path, keys, words):
    with pytest.raises(InputError, match=r"site\.yaml:2: tariff\.buy: ") as caught:
        values_of(tmp_path, hourly_csv([5, 6]), **keys)
    assert words in str(caught.value)


def test_local_times_are_in_the_zone_of_the_site(tmp_path):
    content = "time,v\n2025-06-01 02:00,1\n2025-06-01 03:00,1\n"
    assert values_of(tmp_path, content, {"timezone": "Europe/Berlin"}).starts[0] == T0


def test_a_file_is_parsed_once_until_it_changes(tmp_path):
    first = values_of(tmp_path, hourly_csv([1, 2]))
    config = config_with(tmp_path, {"file": "in", "scale": 2})
    assert read_source(config.tariff.buy, config).starts is first.starts
    assert values_of(tmp_path, hourly_csv([1, 2, 3])).values.tolist() == [1, 2, 3]


def test_scenarios_are_the_columns_of_numbers(tmp_path):
    (path := tmp_path / "s.csv").write_text(f",time,low,high\n0,{stamp(0)},1,2\n1,{stamp(1)},3,4\n")
    scenarios = read_scenarios(ScenarioFile(file=path), config_with(tmp_path))
    assert [spans(one) for one in scenarios] == [[(0, 1, 1), (1, 2, 3)], [(0, 1, 2), (1, 2, 4)]]


def test_a_typical_day_follows_the_local_clock_all_year(tmp_path):
    day = hourly_csv(range(24)).replace("Z", "")
    series = values_of(tmp_path, day, {"timezone": "Europe/Berlin"}, repeat="daily")
    year = datetime.now(UTC).year + 1
    noons = [f"{year}-01-15T12:30+01:00", f"{year}-07-15T12:30+02:00"]
    assert [series.at(datetime.fromisoformat(noon).timestamp()) for noon in noons] == [12, 12]
    assert np.array_equal(series.starts[1:], series.ends[:-1])


def test_one_request_serves_all_columns_of_an_address(tmp_path):
    with provider(nord_pool([{"A": 100, "B": 200}])) as server:
        sources = [{"url": server.url, "column": area} for area in "AB"]
        config = config_with(tmp_path, tariff=dict(zip(("buy", "sell"), sources, strict=True)))
        found = [read_source(side, config) for side in (config.tariff.buy, config.tariff.sell)]
    assert [series.values[0] for series in found] == approx([0.1, 0.2])
    assert len(server.requests) == 1


def test_the_last_good_answer_serves_while_the_provider_is_down(tmp_path):
    with provider((500, "", {})) as server:
        with pytest.raises(InputError, match="HTTP 500"):
            bought(tmp_path, {"url": server.url})
        server.answer = energy_charts([100])
        assert bought(tmp_path, {"url": server.url}) == approx([0.1])
    assert bought(tmp_path, {"url": server.url, "offset": 1}) == approx([1.1])


def test_a_stated_refresh_also_rations_commands(tmp_path):
    with provider(energy_charts([100])) as server:
        for _ in range(3):
            assert bought(tmp_path, {"url": server.url, "refresh": "3h"}) == approx([0.1])
    assert len(server.requests) == 1


async def test_a_retained_message_serves_a_command(tmp_path):
    with mosquitto(tmp_path) as broker:
        async with client(broker.port) as publisher:
            publisher.publish("prices", json.dumps(energy_charts([100])), retain=True)
            await settle(publisher)
        assert bought(tmp_path, {"topic": "prices"}, mqtt={"port": broker.port}) == approx([0.1])
