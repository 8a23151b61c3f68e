"""Whether the series reach as far as a plan needs."""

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


def horizon_gaps(moment: DataAsOf) -> dict[KeyPath, str]:
    """Each file that misses a step for which it is due, and in a single plan each feed too."""
    library, edges = moment.library, moment.edges
    gaps: dict[str, KeyPath] = {}
    for use in library.uses:
        spec = use.spec
        if not use.ahead or not isinstance(spec, Source | ScenarioFile):
            continue
        until = moment.published_until(spec)
        if isinstance(spec, ScenarioFile):
            origin, columns = spec.file.name, library.scenarios(spec)
        elif spec.is_live and moment.known is not None:
            continue
        else:
            origin = spec.file.name if spec.file else spec.origin
            columns = [library.series(spec, None)]
            if spec.is_live and use.role is PRICE:
                # A price feed ends where the market has not yet published.
                until = min(until, columns[0].ends.max(initial=edges[1]))
        for series in columns:
            missing = edges[:-1][np.isnan(series.means(edges)) & (edges[1:] <= until)]
            if len(missing):
                gaps.setdefault(_uncovered(moment, origin, series, missing[0]), use.place)
    return {place: library.config.problem(place, text) for text, place in gaps.items()}


def history_gaps(moment: DataAsOf) -> Iterator[str]:
    """Each load and generator that has neither a forecast nor a past to learn one from."""
    for name, site in moment.library.config.sites.items():
        for carrier, load in site.loads.items():
            if load.forecast is None:
                yield from _no_past(moment, ("sites", name, "loads", carrier.value), load.history)
        for label, generator in generators(site).items():
            if generator.forecast is None and not (generator.weather or generator.scenarios):
                place = ("sites", name, "devices", label)
                yield from _no_past(moment, place, generator.history, RECENT_DAYS)


def _uncovered(moment: DataAsOf, origin: str, series: Series, missing: float) -> str:
    start, end = (_shown(moment, edge) for edge in moment.edges[[0, -1]])
    return (
        f"{origin} does not cover the horizon from {start} to {end}. {_extent(moment, series)}, "
        f"with no value for the step at {_shown(moment, missing)}: add the missing values, "
        "plan another time with --at, or shorten horizon.length"
    )


def _no_past(
    moment: DataAsOf, place: KeyPath, history: SeriesSpec | None, days: float = inf
) -> Iterator[str]:
    now = moment.edges[0]
    if len(moment.history(history).between(now - days * DAY, now).values):
        return
    text = "a single plan cannot learn from a meter: add a forecast or a history"
    if history is not None:
        when = "before" if days == inf else f"in the {days} days before"
        extent = _extent(moment, moment.library.series(history, None))
        text = (
            f"its history has no values {when} {_shown(moment, now)} to learn from. {extent}: "
            "add a forecast, or plan another time with --at"
        )
    yield moment.library.config.problem(place, text)


def _extent(moment: DataAsOf, series: Series) -> str:
    if not len(series.starts):
        return "It is empty"
    return f"It runs from {_shown(moment, series.starts[0])} to {_shown(moment, series.ends[-1])}"


def _shown(moment: DataAsOf, time: float) -> str:
    return datetime.fromtimestamp(time, moment.library.config.timezone).isoformat("T", "minutes")
