"""The actual series that a back-test replays, and checks that they cover its period."""

import numpy as np

from tieline.config.equipment import Key, cop_key, load_key
from tieline.config.places import KeyPath
from tieline.config.site import Config
from tieline.config.sources import Source
from tieline.config.walk import find
from tieline.errors import InputError
from tieline.planning import Inputs
from tieline.planning.series_catalog import generators
from tieline.series import Floats, Series
from tieline.sim.backtest.date_range import DateRange, instant


def actual_series(inputs: Inputs) -> dict[Key, Series | float]:
    """The kW of each load and generator, and each COP series. A gap keeps the value before it."""
    cops = [
        cop_key(Key(name, label))
        for name, site in inputs.config.sites.items()
        for label, device in site.devices.items()
        if device.cop_series
    ]
    return {key: _gaps_filled(inputs.actual(key)) for key in (*_histories(inputs.config), *cops)}


def without_history(config: Config) -> list[Key]:
    """The loads and generators whose forecast stands in for a history, and so is never wrong."""
    return [key for key, has_history in _histories(config).items() if not has_history]


def refuse_live_series(config: Config) -> None:
    text = "a back-test reads the past from files: save this series, and name it with file"
    live = [path for path, source in find(config, Source) if source.file is None]
    if live:
        raise InputError(*(config.problem(path, text) for path in live))


def require_coverage(inputs: Inputs, period: DateRange) -> None:
    """Refuse a period that the series do not cover, before any work is done."""

    def local(seconds: float) -> str:
        return f"{instant(seconds).astimezone(period.zone):%Y-%m-%d %H:%M}"

    fix = "choose --from and --to within it, or extend the series"
    problems = []
    for key, kw in actual_series(inputs).items():
        if not isinstance(kw, Series):
            continue
        if not len(kw.starts):
            problems.append(f"{key}: there is nothing to replay: give it a history")
        elif kw.starts[0] > period.start or kw.ends[-1] < period.end:
            span = f"from {local(kw.starts[0])} to {local(kw.ends[-1])}"
            problems.append(f"{key}: its series runs {span}: {fix}")
    if problems:
        raise InputError(*problems)
    edges = np.arange(period.start, period.end + 1, 900.0)
    prices: dict[KeyPath, Floats] = {("gas", "price_per_m3"): inputs.gas_prices(edges)}
    for name, site in inputs.config.sites.items():
        place = ("sites", name, "tariff") if site.tariff else ("tariff",)
        prices[place] = np.add(*inputs.prices(edges, site=name))
    for where, price in prices.items():
        if (unknown := np.isnan(price)).any():
            when = local(edges[unknown.argmax()])
            text = f"it has no price for {when}: choose other days, or add it"
            raise InputError(inputs.config.problem(where, text))


def _histories(config: Config) -> dict[Key, bool]:
    found: dict[Key, bool] = {}
    for name, site in config.sites.items():
        found |= {load_key(name, c): load.history is not None for c, load in site.loads.items()}
        found |= {Key(name, n): each.history is not None for n, each in generators(site).items()}
    return found


def _gaps_filled(kw: Series | float) -> Series | float:
    if not isinstance(kw, Series):
        return kw
    known = np.isfinite(kw.values)
    starts = kw.starts[known]
    return Series(starts, np.append(starts[1:], kw.ends[known][-1:]), kw.values[known])
