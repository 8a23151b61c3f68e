"""The JSON of price providers."""

from typing import Any

from tieline.errors import InputError
from tieline.timeseries.feeds.entries import chosen_entries, columns, time_axis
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
    if any(row.get("payment_method") for row in rows):
        # A variable tariff has a price for each way to pay.
        methods = {row.get("payment_method") for row in rows}
        usual = {"payment_method": "DIRECT_DEBIT"} if "DIRECT_DEBIT" in methods else {}
        marked = [row for row in rows if row.get("payment_method")]
        unmarked = [row for row in rows if not row.get("payment_method")]
        rows = chosen_entries(marked, context.layout.where or usual, context) + unmarked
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


def is_tibber(document: Any) -> bool:
    data = document.get("data") if isinstance(document, dict) else None
    return isinstance(data, dict) and "viewer" in data


def tibber(document: Any, context: Context) -> Dataset:
    """The prices of today, tomorrow and any range, or else the consumption."""
    viewer = document["data"]["viewer"]
    homes = viewer.get("homes") or [viewer["home"]]
    homes = [home for home in homes if home.get("currentSubscription") or home.get("consumption")]
    if len(homes) > 1:
        raise InputError(f"{context.origin} has {len(homes)} homes: ask Tibber for one, by its id")
    if not (subscription := homes[0].get("currentSubscription")):
        rows = homes[0]["consumption"]["nodes"]
        axis = time_axis(context, *([row[at] for row in rows] for at in ("from", "to")))
        used = {"consumption": [row["consumption"] for row in rows]}
        return Dataset(context.origin, "Tibber", columns(axis, used, "kWh"))
    info = subscription.get("priceInfo") or {}
    ranges = (info.get("range"), subscription.get("priceInfoRange"))
    lists = [info.get("today"), info.get("tomorrow"), *(one and one["nodes"] for one in ranges)]
    if not (rows := [row for entries in lists for row in entries or ()]):
        return _unpublished("Tibber", context)
    axis = time_axis(context, [row["startsAt"] for row in rows], None)
    names = [name for name in ("total", "energy", "tax") if name in rows[0]]
    currency = rows[0].get("currency") or (info.get("current") or {}).get("currency")
    values = {name: [row.get(name) for row in rows] for name in names}
    unit = f"{currency}/kWh" if currency else None
    return Dataset(context.origin, "Tibber", columns(axis, values, unit), default=names[0])
