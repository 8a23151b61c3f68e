"""The JSON of price providers."""

from typing import Any

from tieline.timeseries.feeds.entries import columns, time_axis
from tieline.timeseries.tables.dataset import Dataset
from tieline.timeseries.tables.intervals import Context

_OPEN_ENDED = "2100-01-01T00:00Z"


def _unpublished(provider: str, context: Context) -> Dataset:
    return Dataset(context.origin, provider, {}, notes=("No prices are published yet.",))


def nord_pool(document: Any, context: Context) -> Dataset:
    rows = document.get("multiAreaEntries") or document.get("multiIndexEntries")
    if not rows:
        return _unpublished("Nord Pool", context)
    axis = time_axis(context, *([row[f"delivery{at}"] for row in rows] for at in ("Start", "End")))
    areas = dict.fromkeys(area for row in rows for area in row["entryPerArea"])
    if len(areas) > 200:
        raise ValueError("there are over 200 areas")
    values = {area: [row["entryPerArea"].get(area) for row in rows] for area in areas}
    unit = f"{document['currency']}/MWh"
    return Dataset(context.origin, "Nord Pool", columns(axis, values, unit))


def energy_charts(document: Any, context: Context) -> Dataset:
    if not document["unix_seconds"]:
        return _unpublished("Energy-Charts", context)
    axis = time_axis(context, document["unix_seconds"], None)
    values = columns(axis, {"price": document["price"]}, str(document["unit"]))
    return Dataset(context.origin, "Energy-Charts", values)


def awattar(document: Any, context: Context) -> Dataset:
    rows = document["data"]
    if not rows:
        return _unpublished("aWATTar", context)
    axis = time_axis(
        context, *([row[f"{at}_timestamp"] for row in rows] for at in ("start", "end"))
    )
    unit, *others = {str(row["unit"]) for row in rows}
    if others:
        raise ValueError("the entries differ in unit")
    values = {"marketprice": [row["marketprice"] for row in rows]}
    return Dataset(context.origin, "aWATTar", columns(axis, values, unit))


def octopus(document: Any, context: Context) -> Dataset:
    rows = document["results"]
    if not rows:
        return _unpublished("Octopus", context)
    ends = [row["valid_to"] or _OPEN_ENDED for row in rows]
    axis = time_axis(context, [row["valid_from"] for row in rows], ends)
    values = {name: [row[name] for row in rows] for name in ("value_inc_vat", "value_exc_vat")}
    next_page = document.get("next")
    return Dataset(
        context.origin,
        "Octopus",
        columns(axis, values, "pence/kWh"),
        default="value_inc_vat",
        next_page=next_page if isinstance(next_page, str) else None,
    )
