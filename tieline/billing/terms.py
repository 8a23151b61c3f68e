"""The terms of settlement: the parts of the site file that a day's costs depend on, over time."""

import json
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from itertools import groupby
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import BaseModel, ValidationError

from tieline.config.devices import Renewable
from tieline.config.fields import format_duration
from tieline.config.linked import Linked
from tieline.config.loads import Load
from tieline.config.site import Config, Site
from tieline.errors import TielineError
from tieline.metering.interval import QUARTER
from tieline.series import Floats

_KEYS = ("currency", "timezone", "gas", "tariff", "sites", "ties", "community")
_LEFT_OUT: dict[type[BaseModel], set[str]] = {
    Config: Config.model_fields.keys() - _KEYS,
    Site: {"feeder", "scenario_probabilities"},
    Linked: {"modbus", "mqtt"},
    Load: set(Load.model_fields),
    Renewable: {"scenarios", "forecast", "history", "weather"},
}
"""Addresses and forecasts bear on no settlement, so a change to them starts no new terms."""


def terms_text(config: Config) -> str:
    """The terms as a site file in JSON, which is how the ledger stores them."""
    return json.dumps(_plain(config), separators=(",", ":"))


def as_released(config: Config) -> Config:
    """The terms as the first release counted them: netted ties, and no demand or imbalance."""

    def site_as_released(site: Site) -> Site:
        grid = site.grid.model_copy(update={"nets_ties": True, "imbalance_per_kwh": None})
        return site.model_copy(update={"grid": grid, "tariff": None})

    tariff = config.tariff.model_copy(update={"demand_charge_per_kw": 0.0, "demand_charges": ()})
    sites = {name: site_as_released(site) for name, site in config.sites.items()}
    return config.model_copy(update={"tariff": tariff, "sites": sites, "community": None})


class TermsHistory:
    """The terms that held at each time. Those first recorded with a tie also hold before that."""

    def __init__(self, records: Sequence[tuple[float, str]], current: Config) -> None:
        """`records` are the ledger's. All that is no term is taken from the current file."""
        records = records or [(0.0, terms_text(current))]
        configs = {
            text: current.model_copy(update={key: getattr(_parsed(text), key) for key in _KEYS})
            for _, text in records
        }
        first = next((each for each in configs.values() if each.ties), configs[records[0][1]])
        in_order = sorted(records, key=lambda record: record[0])
        self._starts = [since for since, _ in in_order]
        self._held = [first, *(configs[text] for _, text in in_order)]

    def at(self, instant: float) -> Config:
        return self._held[bisect_right(self._starts, instant)]

    def since(self, instant: float) -> list[Config]:
        """All that held then or later."""
        return self._held[bisect_right(self._starts, instant) :]

    def edges(self, day: date) -> Floats:
        """A local day's quarter-hours. Days adjoin even where the time zone was changed."""
        return np.arange(self._midnight(day), self._midnight(day + timedelta(1)) + 1, QUARTER)

    def spans(self, edges: Floats) -> Iterator[tuple[Config, Floats]]:
        """The edges, split where the terms change."""
        held = [self.at(start) for start in edges[:-1].tolist()]
        for _, run in groupby(range(len(held)), lambda index: id(held[index])):
            quarters = list(run)
            yield held[quarters[0]], edges[quarters[0] : quarters[-1] + 2]

    def _midnight(self, day: date) -> float:
        zone = self.at(datetime.combine(day, time(), UTC).timestamp()).timezone
        return datetime.combine(day, time(), zone).timestamp()


@lru_cache(maxsize=64)
def _parsed(text: str) -> Config:
    try:
        return Config.model_validate(json.loads(text))
    except (ValueError, ValidationError) as error:
        raise TielineError("the ledger holds damaged terms: restore it from a backup") from error


def _plain(node: object) -> Any:
    match node:
        case BaseModel():
            return _plain_section(node)
        case dict():
            return {str(key): _plain(value) for key, value in node.items()}
        case list() | tuple():
            return [_plain(value) for value in node]
        case timedelta():
            return format_duration(node)
        case Path() | ZoneInfo() | date():
            return str(node)
    return node


def _plain_section(section: BaseModel) -> dict[str, Any]:
    left_out = {
        key for kind, keys in _LEFT_OUT.items() if isinstance(section, kind) for key in keys
    }
    stated = set(_KEYS) if isinstance(section, Config) else section.model_fields_set
    plain = {
        field.alias or name: _plain(getattr(section, name))
        for name, field in type(section).model_fields.items()
        if name in stated - left_out and (getattr(section, name), field.default) != (None, None)
    }
    if isinstance(section, Load | Renewable):
        plain["forecast"] = 0
    if isinstance(section, Linked) and section.is_linked:
        plain["mqtt"] = {}
    return plain
