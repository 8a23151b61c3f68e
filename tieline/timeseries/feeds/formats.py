"""Detection of a document's format from its content."""

import json
import re
from collections.abc import Callable
from functools import partial
from typing import Any
from xml.etree import ElementTree

from tieline.config.text import decode, shown
from tieline.errors import InputError
from tieline.timeseries.exports import green_button, mscons, nem12, omie, pvgis
from tieline.timeseries.feeds import entsoe, forecasts, paths, prices
from tieline.timeseries.tables.dataset import Dataset
from tieline.timeseries.tables.intervals import Context
from tieline.timeseries.tables.rows import is_workbook
from tieline.timeseries.tables.timed import read_timed_table

MAX_MB = 64
"""For all but tables, since they take many times their size in memory."""

_JSON = re.compile(r'\s*(\{|/[/*]|```json|\[\s*[\[\]{"\d])')
_BY_KEYS: list[tuple[set[str], Callable[[Any, Context], Dataset]]] = [
    ({"multiAreaEntries"}, prices.nord_pool),
    ({"multiIndexEntries"}, prices.nord_pool),
    ({"unix_seconds", "price"}, prices.energy_charts),
    ({"data", "start_timestamp", "marketprice"}, prices.awattar),
    ({"data", "object", "url"}, prices.awattar),
    ({"results", "valid_from"}, prices.octopus),
    ({"results", "count", "next"}, prices.octopus),
    ({"period_end"}, forecasts.solcast),
    ({"result", "message"}, forecasts.forecast_solar),
    ({"utc_offset_seconds"}, forecasts.open_meteo),
    ({"start", "value"}, paths.intervals),
    ({"intervals", "unit"}, paths.intervals),
    ({"forecasts"}, forecasts.solcast),
    ({"inputs", "outputs"}, pvgis.read_json),
]
_BY_SIGNATURE: list[tuple[Callable[[str], object], Callable[[bytes, Context], Dataset]]] = [
    (nem12.SIGNATURE.match, nem12.read),
    (mscons.SIGNATURE.match, mscons.read),
    (omie.SIGNATURE.match, omie.read),
    (pvgis.SIGNATURE.search, pvgis.read_csv),
]


def parse(data: bytes, context: Context) -> Dataset:
    """Read a document in any known format."""
    start = "" if is_workbook(data) else decode(data[:2000], context.layout.encoding)
    is_xml = start.lstrip().startswith("<")
    export = next((read for matches, read in _BY_SIGNATURE if matches(start)), None)
    if not is_xml and not export and not _JSON.match(start):
        return read_timed_table(data, context)
    if len(data) > MAX_MB * 2**20:
        raise InputError(f"{context.origin} is larger than the limit of {MAX_MB} MB: shorten it")
    if export:
        read: Callable[[Context], Dataset] = partial(export, data)
    else:
        text = decode(data, context.layout.encoding).strip()
        read = _xml_reader(text, context.origin) if is_xml else _json_reader(text, context)
    try:
        dataset = read(context)
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else error
        fix = "download it again" + ("" if is_xml or export else ", or describe it with `fields`")
        raise InputError(
            f"{context.origin} has an unexpected shape ({shown(cause)}): {fix}"
        ) from None
    if context.layout.where and dataset.format not in ("JSON", "Octopus"):
        raise InputError(f"{context.origin} is {dataset.format}: use `column` in place of `where`")
    if context.layout.counter and dataset.format != "JSON":
        raise InputError(f"{context.origin} is {dataset.format}, with no counter: remove `counter`")
    return dataset


def _xml_reader(text: str, origin: str) -> Callable[[Context], Dataset]:
    if "<html" in text[:1000].lower():
        raise InputError(f"{origin} is a web page: use the address or the file of the data itself")
    if "<!DOCTYPE" in text:
        raise InputError(f"{origin} declares a DOCTYPE, which no feed does: remove it")
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise InputError(f"{origin} is not valid XML ({error}): is it cut short?") from None
    if root.tag.endswith("_MarketDocument"):
        return partial(entsoe.read, root)
    if green_button.is_green_button(root):
        return partial(green_button.read, root)
    raise InputError(f"{origin} is XML, but not ENTSO-E's or Green Button: use CSV or JSON instead")


def _json_reader(text: str, context: Context) -> Callable[[Context], Dataset]:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        cause = f"this is not valid JSON ({error.msg})"
        raise InputError(
            f"{context.origin}:{error.lineno}: {cause}: mend it, or get it again"
        ) from None
    except (RecursionError, ValueError):
        cause = "is nested too deeply, or holds an endless number"
        raise InputError(f"{context.origin} {cause}: simplify it") from None
    if context.layout.fields:
        return partial(paths.by_fields, document, context.layout.fields)
    if prices.is_tibber(document):
        return partial(prices.tibber, document)
    keys = _keys(document)
    for marks, read in _BY_KEYS:
        if marks <= keys:
            return partial(read, document)
    raise InputError(
        f"{context.origin} is JSON of no known provider, beginning {shown(text[:60])}: say where "
        "its values are, with `fields: {rows: PATH, time: PATH, value: PATH}`"
    )


def _keys(document: Any) -> set[str]:
    """The keys at the top, and those of the first entry of each list there."""
    top = document if isinstance(document, dict) else {"": document}
    firsts = [value[0] for value in top.values() if isinstance(value, list) and value]
    return {key for block in [top, *firsts] if isinstance(block, dict) for key in block}
