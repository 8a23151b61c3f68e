"""Green Button XML, the ESPI feed of North American utilities."""

from xml.etree.ElementTree import Element

from tieline.errors import InputError
from tieline.timeseries.exports.channels import Channels
from tieline.timeseries.tables.dataset import Dataset
from tieline.timeseries.tables.intervals import Context

_UNITS = {"72": "kWh", "38": "kW", "73": "kvarh", "63": "kvar", "169": "therm", "42": "m³"}
_DIRECTIONS = {"1": "delivered", "4": "net", "19": "received"}
_CUMULATIVE = ("1", "3", "9")
"""Kinds of accumulation that are a counter's readings."""


def is_green_button(root: Element) -> bool:
    return root.find(".//{*}IntervalBlock") is not None


def read(root: Element, context: Context) -> Dataset:
    """A column for each meter reading, named by its direction, unit and step."""
    channels = Channels(context, ", reading ")
    entries = root.findall("{*}entry") or [root]
    types = {
        "".join(_links(entry, "self")) or str(number): _fields(element)
        for number, entry in enumerate(entries)
        if (element := entry.find(".//{*}ReadingType")) is not None
    }
    type_of = {
        link: types[related]
        for entry in entries
        if entry.find(".//{*}MeterReading") is not None
        for related in [link for link in _links(entry, "related") if link in types][:1]
        for link in _links(entry, "self", "related")
    }
    blocks = [entry for entry in entries if is_green_button(entry)]
    points = {point: None for entry in blocks if (point := _usage_point(entry))}
    position = 0
    for entry in blocks:
        links = _links(entry, "up", "self")
        owners = [*links, *(link.rpartition("/IntervalBlock")[0] for link in links)]
        linked = [*map(type_of.get, owners), *map(types.get, _links(entry, "related"))]
        kind = next((one for one in linked if one is not None), None)
        kind = _only_type(types, context) if kind is None else kind
        code = kind.get("uom", "")
        unit = _UNITS.get(code, f"unit {code}")
        factor = 10.0 ** (int(kind.get("powerOfTenMultiplier") or 0) - 3 * unit.startswith("k"))
        name = f"{_DIRECTIONS.get(kind.get('flowDirection') or '1', 'other')} {unit}"
        name = f"{_usage_point(entry)} {name}" if len(points) > 1 else name
        for reading in entry.iterfind(".//{*}IntervalReading"):
            position += 1
            fields = _fields(reading, *reading.findall("{*}timePeriod"))
            length = float(fields.get("duration") or kind["intervalLength"])
            is_daily = length >= 23 * 3600
            if is_daily and kind.get("accumulationBehaviour") in _CUMULATIVE:
                continue
            label = f"{name} by day" if is_daily else name
            value = round(channels.number(fields.get("value", ""), position) * factor, 9)
            channels.add(label, unit, position, float(fields["start"]), length, value)
    usual = [name for name in channels.names if name.endswith("delivered kWh")]
    return channels.dataset("Green Button XML", usual)


def _fields(*elements: Element) -> dict[str, str]:
    """The text of each child, by its name without the namespace."""
    children = (child for element in elements for child in element)
    return {child.tag.rpartition("}")[2]: (child.text or "").strip() for child in children}


def _links(entry: Element, *relations: str) -> list[str]:
    found = entry.iterfind("{*}link")
    return [link.get("href", "").rstrip("/") for link in found if link.get("rel") in relations]


def _usage_point(entry: Element) -> str:
    link = next(iter(_links(entry, "self", "up")), "")
    return link.partition("UsagePoint/")[2].partition("/")[0]


def _only_type(types: dict[str, dict[str, str]], context: Context) -> dict[str, str]:
    if len(types) != 1:
        cause = f"has {len(types)} reading types, and no link says which one its values have"
        raise InputError(f"{context.origin} {cause}: export one meter, or use the CSV")
    return next(iter(types.values()))
