"""Checks that the series cover the planning horizon."""

from collections.abc import Iterator
from datetime import datetime
from math import inf

import numpy as np

from tieline.config.places import KeyPath
from tieline.config.sources import ScenarioFile, SeriesSpec, Source
from tieline.forecast.generation import RECENT_DAYS
from tieline.forecast.timeline import DAY
from tieline.planning.as_of import DataAsOf
from tieline.planning.roles import PRICE
from tieline.planning.series_catalog import generators
from tieline.series import Series


def horizon_gaps(data: DataAsOf) -> dict[KeyPath, str]:
    """Each file that misses a step for which it is due, and in a single plan each feed too."""
    catalog, edges = data.catalog, data.edges
    gaps: dict[str, KeyPath] = {}
    for use in catalog.uses:
        spec = use.spec
        if not use.ahead or not isinstance(spec, Source | ScenarioFile):
            continue
        until = data.published_until(spec)
        if isinstance(spec, ScenarioFile):
            origin, columns = spec.file.name, catalog.scenarios(spec)
        elif spec.is_live and data.live is not None:
            continue
        else:
            origin = spec.file.name if spec.file else spec.origin
            columns = [catalog.series(spec, None)]
            if spec.is_live and use.role is PRICE:
                # A price feed ends where the market has not yet published.
                until = min(until, columns[0].ends.max(initial=edges[1]))
        for series in columns:
            missing = edges[:-1][np.isnan(series.means(edges)) & (edges[1:] <= until)]
            if len(missing):
                gaps.setdefault(_uncovered(data, origin, series, missing[0]), use.place)
    return {place: catalog.config.problem(place, text) for text, place in gaps.items()}


def history_gaps(data: DataAsOf) -> Iterator[str]:
    """Each load and generator that has neither a forecast nor a past to learn one from."""
    for name, site in data.catalog.config.sites.items():
        for carrier, load in site.loads.items():
            if load.forecast is None:
                yield from _no_past(data, ("sites", name, "loads", carrier.value), load.history)
        for label, generator in generators(site).items():
            if generator.forecast is None and not (generator.weather or generator.scenarios):
                place = ("sites", name, "devices", label)
                yield from _no_past(data, place, generator.history, RECENT_DAYS)


def _uncovered(data: DataAsOf, origin: str, series: Series, missing: float) -> str:
    start, end = (_shown(data, edge) for edge in data.edges[[0, -1]])
    return (
        f"{origin} does not cover the horizon from {start} to {end}. {_extent(data, series)}, "
        f"with no value for the step at {_shown(data, missing)}: add the missing values, "
        "plan another time with --at, or shorten horizon.length"
    )


def _no_past(
    data: DataAsOf, place: KeyPath, history: SeriesSpec | None, days: float = inf
) -> Iterator[str]:
    now = data.edges[0]
    if len(data.history(history).between(now - days * DAY, now).values):
        return
    text = "a single plan cannot learn from a meter: add a forecast or a history"
    if history is not None:
        when = "before" if days == inf else f"in the {days} days before"
        extent = _extent(data, data.catalog.series(history, None))
        text = (
            f"its history has no values {when} {_shown(data, now)} to learn from. {extent}: "
            "add a forecast, or plan another time with --at"
        )
    yield data.catalog.config.problem(place, text)


def _extent(data: DataAsOf, series: Series) -> str:
    if not len(series.starts):
        return "It is empty"
    return f"It runs from {_shown(data, series.starts[0])} to {_shown(data, series.ends[-1])}"


def _shown(data: DataAsOf, time: float) -> str:
    return datetime.fromtimestamp(time, data.catalog.config.timezone).isoformat("T", "minutes")
