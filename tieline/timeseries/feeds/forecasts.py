"""The JSON of weather and PV forecast providers."""

import re
from dataclasses import replace
from datetime import datetime, timedelta, timezone, tzinfo
from functools import partial
from typing import Any

import numpy as np

from tieline.config.fields import parse_zone
from tieline.config.text import shown
from tieline.errors import InputError
from tieline.series import Floats, Series
from tieline.timeseries.feeds.entries import columns, entry, instants, period_seconds
from tieline.timeseries.tables.dataset import Column, Dataset
from tieline.timeseries.tables.intervals import Axis, Context
from tieline.timeseries.tables.stamps import parse_stamps, to_unix

_SOLCAST_UNITS = {"pv_": "kW", "[gd][hnt]i": "W/m²", "air_temp": "°C", "wind_speed": "m/s"}
# Open-Meteo's sums and means cover the interval before their label. All else is an instant.
_LOOKS_BACK = re.compile(
    r"(.*(radiation|irradiance)(?!.*_instant)|precipitation|rain|showers|snowfall|sunshine"
    r"|wind_?gusts|.*evapotranspiration)"
)


def solcast(document: Any, context: Context) -> Dataset:
    rows = next((value for value in document.values() if isinstance(value, list) and value), None)
    if rows is None:
        return Dataset(context.origin, "Solcast", {}, notes=("There is no forecast.",))
    ends = instants([row["period_end"] for row in rows], context)
    lengths = np.array([period_seconds(row["period"]) for row in rows])
    axis = Axis(context, partial(entry, context), ends - lengths, lengths)
    found: dict[str, Column | InputError] = {}
    for name in [name for name in rows[0] if not name.startswith("period")][:100]:
        unit = next((unit for start, unit in _SOLCAST_UNITS.items() if re.match(start, name)), None)
        found |= columns(axis, {name: [row.get(name) for row in rows]}, unit)
    usual = next((name for name in ("pv_estimate", "pv_power_rooftop") if name in found), None)
    return Dataset(context.origin, "Solcast", found, usual)


def open_meteo(document: Any, context: Context) -> Dataset:
    # Labels keep one offset throughout, even across a change of clocks.
    zone = timezone(timedelta(seconds=document["utc_offset_seconds"]))
    blocks = [block for block in ("hourly", "minutely_15") if block in document]
    if not blocks:
        raise InputError(f"{context.origin} has no series: ask Open-Meteo for hourly=...")
    place = partial(entry, context)
    found: dict[str, Column | InputError] = {}
    for block in blocks:
        times = to_unix(parse_stamps(map(str, document[block]["time"]), place), zone)
        ahead, back = Axis(context, place, times), Axis(context, place, times, marks_ends=True)
        for name, values in document[block].items():
            unit = str(document[f"{block}_units"][name])
            if _LOOKS_BACK.match(name):
                found |= columns(back, {name: values}, unit)
            elif name != "time":
                column = columns(ahead, {name: values}, unit)[name]
                found[name] = _of_instants(column) if isinstance(column, Column) else column
    radiation_first = sorted(found.items(), key=lambda item: item[0] != "shortwave_radiation")
    return Dataset(context.origin, "Open-Meteo", dict(radiation_first))


def _of_instants(column: Column) -> Column:
    """Between two instants the mean is that of a straight line."""
    series = column.stated
    at_ends = series.sample(series.ends)
    means = (series.values + np.where(np.isnan(at_ends), series.values, at_ends)) / 2
    return Column(series, replace(series, values=means))


def forecast_solar(document: Any, context: Context) -> Dataset:
    result, message = document["result"], document["message"]
    if not isinstance(result, dict) or not result:
        retry = (message.get("ratelimit") or {}).get("retry-at")
        note = f"There is no forecast: {shown(message.get('text'), 200)}"
        retry_at = float(instants([retry], context)[0]) if retry else None
        return Dataset(context.origin, "Forecast.Solar", {}, notes=(note,), retry_at=retry_at)
    zone = parse_zone(message["info"]["timezone"])
    times = instants(result["watts"], replace(context, zone=zone))
    watts = np.array(list(result["watts"].values()), dtype=float)
    energy = _period_watt_hours(result)
    if not (np.isfinite([watts, energy]).all() and (np.diff(times) > 0).all()):
        raise ValueError("a value is missing or out of order")
    # It is dark before a first and after a last value of 0. Otherwise nothing is known there.
    first = _midnight(times[0], zone, 0) if watts[0] == 0 else times[0] - 3600
    last = _midnight(times[-1], zone, 1) if watts[-1] == 0 else times[-1] + 3600
    starts = np.append(min(first, times[0] - 1), times[:-1])
    starts = np.where(energy > 0, np.maximum(starts, times - 3600), starts)
    means = _mean_watts(starts, times, energy, last if watts[-1] == 0 else None)
    found = {
        "watt_hours_period": Column(Series(starts, times, energy, "Wh"), means),
        "watts": Column(Series(times, np.append(times[1:], last), watts, "W"), means),
    }
    return Dataset(context.origin, "Forecast.Solar", found, "watt_hours_period")


def _period_watt_hours(result: Any) -> Floats:
    """Older answers have only a counter, which starts at 0 each morning."""
    if "watt_hours_period" in result:
        return np.array([result["watt_hours_period"][label] for label in result["watts"]], float)
    counter = np.array([result["watt_hours"][label] for label in result["watts"]], float)
    gain = np.diff(counter, prepend=counter[0])
    return np.where(gain < 0, counter, gain)


def _mean_watts(starts: Floats, ends: Floats, energy: Floats, dark_until: float | None) -> Series:
    day = Series(starts, ends, energy * 3600 / (ends - starts), "W")
    if dark_until is None:
        return day
    return day.over(Series.from_edges(np.array([ends[-1], dark_until]), np.zeros(1)))


def _midnight(time: float, zone: tzinfo, days_on: int) -> float:
    local = datetime.fromtimestamp(time, zone).replace(hour=0, minute=0, second=0)
    return (local + timedelta(days=days_on)).timestamp()
