"""Small site files with series, for the tests of forecasts and tariffs."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

import numpy as np
import yaml

from tieline.config.equipment import Key
from tieline.config.load import load_config
from tieline.planning import Inputs
from tieline.series import Series

BERLIN = ZoneInfo("Europe/Berlin")
LOAD = Key("plant", "electric_load")
ROOF = Key("plant", "roof")


def local(text):
    """A time in Berlin, as UTC."""
    time = datetime.fromisoformat(text)
    return (time if time.tzinfo else time.replace(tzinfo=BERLIN)).astimezone(UTC)


def series(start, values, seconds=3600):
    values = np.asarray(values, dtype=float)
    return Series.from_edges(start.timestamp() + seconds * np.arange(len(values) + 1.0), values)


def hourly(start, count, rule):
    """The values of `rule(local time)` in each hour."""
    times = (datetime.fromtimestamp(start.timestamp() + 3600 * i, BERLIN) for i in range(count))
    return np.array([rule(time) for time in times], dtype=float)


def office(time):
    return 300 if time.weekday() < 5 and 8 <= time.hour < 18 else 100


def sun(time):
    return 100 * max(0.0, 1 - ((time.astimezone(UTC).hour - 11) / 6) ** 2)


def write_table(path, start, seconds=3600, **columns):
    """Write a CSV file, and return a source for each of its columns."""
    lines = [",".join(["time", *columns])]
    for index, row in enumerate(zip(*columns.values(), strict=True)):
        time = datetime.fromtimestamp(start.timestamp() + seconds * index, UTC)
        lines.append(",".join([time.isoformat(), *(f"{value:.6f}" for value in row)]))
    path.write_text("\n".join(lines) + "\n")
    return {name: {"file": path.name, "column": name} for name in columns}


def load_inputs(folder, buy=0.3, sell=0.0, load=100, devices=None, site=None, **top):
    """The inputs of a site `plant` in Berlin."""
    plant = {
        "grid": {"import_kw": 1000, "export_kw": 1000},
        "loads": {"electric": load},
        "devices": devices or {},
        **(site or {}),
    }
    document = {
        "timezone": "Europe/Berlin",
        "tariff": {"buy": buy, "sell": sell},
        "sites": {"plant": plant},
        **top,
    }
    (folder / "site.yaml").write_text(yaml.safe_dump(document))
    return Inputs.load(load_config(folder / "site.yaml"))


def plant(inputs, at, live=None):
    return inputs.problem(at, live).sites["plant"]
