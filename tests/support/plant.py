"""Small plants whose behaviour can be worked out by hand."""

import logging
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import numpy as np

from tieline.config.equipment import Key
from tieline.config.site import Config
from tieline.series import Series
from tieline.sim.plant import Plant

START = datetime(2025, 6, 2, tzinfo=UTC)
GRID = Key("a", "grid")


def at(**span):
    return START + timedelta(**span)


def steps(*values, minutes=60):
    edges = START.timestamp() + 60.0 * minutes * np.arange(len(values) + 1)
    return Series(edges[:-1], edges[1:], np.array(values, dtype=float))


def store(kind="battery", **keys):
    lossless = {"charge_efficiency": 1, "discharge_efficiency": 1}
    return (
        {"type": kind, "capacity_kwh": 100, "charge_kw": 50, "discharge_kw": 50} | lossless | keys
    )


def engine(**keys):
    efficiencies = {"electric_efficiency": 0.4, "heat_efficiency": 0}
    return {"type": "chp", "electric_kw": 100} | efficiencies | keys


def site(loads=("electric",), grid=None, **devices):
    limits = {"import_kw": 1000, "export_kw": 1000} | (grid or {})
    return {"grid": limits, "loads": dict.fromkeys(loads, 0), "devices": devices}


def config(sites, **keys):
    gas = {"price_per_m3": 0.5, "kwh_per_m3": 10}
    return Config.model_validate({"tariff": {"buy": 0.3}, "gas": gas, "sites": sites} | keys)


def plant(sites, actual=None, **keys):
    """`actual` maps names like `a/electric_load` to kW, and the rest are 0."""
    return Plant(config(sites, **keys), lambda key: (actual or {}).get(str(key), 0.0), START)


def episodes(plant):
    """The violations as (kind, key, start in seconds, seconds, worst), rounded."""
    return [
        (
            each.kind,
            str(each.key),
            round((each.start - START).total_seconds(), 1),
            round(each.seconds, 1),
            round(each.worst, 3),
        )
        for each in plant.record.violations()
    ]


@contextmanager
def logging_kept():
    """Commands set logging up for their whole process, which here is that of other tests too."""
    root = logging.getLogger()
    level, handlers = root.level, list(root.handlers)
    try:
        yield
    finally:
        root.setLevel(level)
        root.handlers[:] = handlers
