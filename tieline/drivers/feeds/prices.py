"""The JSON of price providers."""

from typing import Any

from tieline.drivers.feeds.entries import columns, time_axis
from tieline.drivers.tables.dataset import Dataset
from tieline.drivers.tables.intervals import Reading

_OPEN_ENDED = "2100-01-01T00:00Z"


def _unpublished(provider: str, reading: Reading) -> Dataset:
    return Dataset(reading.origin, provider, {}, notes=("No prices are published yet.",))


def nord_pool(document: Any, reading: Reading) -> Dataset:
    rows = document.get("multiAreaEntries") or document.get("multiIndexEntries")
    if not rows:
        return _unpublished("Nord Pool", reading)
    axis = time_axis(reading, *([row[f"delivery{at}"] for row in rows] for at in ("Start", "End")))
    areas = dict.fromkeys(area for row in rows for area in row["entryPerArea"])
    if len(areas) > 200:
        raise ValueError("there are over 200 areas")
    values = {area: [row["entryPerArea"].get(area) for row in rows] for area in areas}
    unit = f"{document['currency']}/MWh"
    return Dataset(reading.origin, "Nord Pool", columns(axis, values, unit))


def energy_charts(document: Any, reading: Reading) -> Dataset:
    if not document["unix_seconds"]:
        return _unpublished("Energy-Charts", reading)
    axis = time_axis(reading, document["unix_seconds"], None)
    values = columns(axis, {"price": document["price"]}, str(document["unit"]))
    return Dataset(reading.origin, "Energy-Charts", values)


def awattar(document: Any, reading: Reading) -> Dataset:
    rows = document["data"]
    if not rows:
        return _unpublished("aWATTar", reading)
    axis = time_axis(
        reading, *([row[f"{at}_timestamp"] for row in rows] for at in ("start", "end"))
    )
    unit, *others = {str(row["unit"]) for row in rows}
    if others:
        raise ValueError("the entries differ in unit")
    values = {"marketprice": [row["marketprice"] for row in rows]}
    return Dataset(reading.origin, "aWATTar", columns(axis, values, unit))


def octopus(document: Any, reading: Reading) -> Dataset:
    rows = document["results"]
    if not rows:
        return _unpublished("Octopus", reading)
    ends = [row["valid_to"] or _OPEN_ENDED for row in rows]
    axis = time_axis(reading, [row["valid_from"] for row in rows], ends)
    values = {name: [row[name] for row in rows] for name in ("value_inc_vat", "value_exc_vat")}
    next_page = document.get("next")
    return Dataset(
        reading.origin,
        "Octopus",
        columns(axis, values, "pence/kWh"),
        default="value_inc_vat",
        next_page=next_page if isinstance(next_page, str) else None,
    )
