"""Forecast errors on a site file with histories, beside those of the usual simple rules.

python -m benchmarks.forecast site.yaml --from 2023-01-08 --to 2023-12-31
"""

import argparse
import time
from collections import defaultdict
from datetime import UTC, date, datetime, timedelta
from pathlib import Path

import numpy as np

from tieline.config.devices import Renewable
from tieline.config.equipment import Key
from tieline.config.load import load_config
from tieline.config.site import Config
from tieline.config.sources import Source
from tieline.optimizer.problem import Problem
from tieline.planning import Inputs, LiveData, expected_kw
from tieline.planning.as_of import published_until
from tieline.series import Floats, Series
from tieline.timeseries.sources import read_source

EVERY = timedelta(hours=5)
"""Forecasts start this far apart, which visits every hour of the day and the week."""


def earlier(edges: Floats, days: int, config: Config) -> Floats:
    """The same steps at the same local time, some days before."""
    start = datetime.fromtimestamp(edges[0], config.timezone)
    return edges - float(edges[0]) + (start - timedelta(days=days)).timestamp()


def misses(inputs: Inputs, problem: Problem) -> dict[tuple[str, str], Floats]:
    """By series and simple rule: [the actual, our error, the rule's error] in each step."""
    config, edges = inputs.config, problem.steps.edges
    found = {}
    for key, expected in expected_kw(problem).items():
        if not isinstance(actual := inputs.actual(key), Series):
            continue
        rule, guess = "same hour last week", actual.means(earlier(edges, 7, config))
        if source := provider(config, key):
            until = published_until(source, problem.steps.start, config.timezone)
            rule, guess = (
                "the provider's forecast",
                read_source(source, config).between(end=until).means(edges),
            )
        real = actual.means(edges)
        found[f"{key} (kW)", rule] = np.array([real, expected - real, guess - real])
    real, before = inputs.prices(edges)[0], inputs.prices(earlier(edges, 1, config))[0]
    price = np.array([real, next(iter(problem.sites.values())).buy - real, before - real])
    price[:, np.setdiff1d(np.arange(len(real)), problem.estimated_steps)] = np.nan
    found["unpublished price (per MWh)", "same hour yesterday"] = 1000 * price
    return found


def provider(config: Config, key: Key) -> Source | None:
    device = config.sites[key.site].devices.get(key.name)
    forecast = device.forecast if isinstance(device, Renewable) else None
    return forecast if isinstance(forecast, Source) else None


def mean_size(values: Floats) -> str:
    known = abs(values[~np.isnan(values)])
    return f"{known.mean():.1f}" if len(known) else "-"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("site", type=Path)
    parser.add_argument("--from", dest="start", type=date.fromisoformat, required=True)
    parser.add_argument("--to", dest="end", type=date.fromisoformat, required=True)
    options = parser.parse_args()
    inputs = Inputs.load(load_config(options.site))
    at, end = (
        datetime.combine(day, datetime.min.time(), inputs.config.timezone).astimezone(UTC)
        for day in (options.start, options.end)
    )

    results, seconds = defaultdict(list), []
    while at < end:
        began = time.process_time()
        problem = inputs.problem(at, LiveData())
        seconds.append(time.process_time() - began)
        for label, values in misses(inputs, problem).items():
            results[label].append(values)
        at += EVERY

    print("| series | mean | error, first step | error, horizon | rule's error | rule |")
    print("|---|--:|--:|--:|--:|---|")
    for (name, rule), rows in results.items():
        real, ours, theirs = np.stack(rows, axis=1)
        ours[np.isnan(theirs)] = np.nan
        sizes = map(mean_size, (real, ours[:, 0], ours, theirs))
        print(f"| {name} | {' | '.join(sizes)} | {rule} |")
    print(f"\n{len(seconds)} forecasts, {1000 * np.mean(seconds):.1f} ms of CPU each")


if __name__ == "__main__":
    main()
