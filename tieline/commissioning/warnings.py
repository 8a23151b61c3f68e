"""Warnings about a valid site file: limits, loads and batteries that it leaves unprotected."""

from collections.abc import Iterator
from math import inf

from tieline.config.devices import Battery
from tieline.config.equipment import Equipment, list_equipment
from tieline.config.fields import Carrier
from tieline.config.site import Config
from tieline.config.walk import find
from tieline.drivers.modbus.maps import resolve

NO_METER = "it has no link, so the plan is followed blindly and no grid limit is enforced"
NO_WEAR = (
    "its wear costs nothing, so it cycles for the smallest price spread: set upkeep_per_kwh to its "
    "price per kWh over twice its cycles, such as 240 / (2 x 6,000) = 0.02, or to 0 to accept that"
)


def wear_warnings(config: Config) -> Iterator[str]:
    """For each battery whose wear cost is left out."""
    for path, battery in find(config, Battery):
        if "upkeep_per_kwh" not in battery.model_fields_set:
            yield config.problem(path, NO_WEAR)


def site_warnings(config: Config) -> Iterator[str]:
    """None for a file without links, which only plans."""
    items = list(list_equipment(config).values())
    if not any(item.spec.is_linked for item in items):
        return
    for item in items:
        if text := _warning(item, [other for other in items if other.key.site == item.key.site]):
            yield config.problem(config.key_path(item.spec), text)


def _warning(item: Equipment, site: list[Equipment]) -> str | None:
    if item.kind == "grid":
        return _unguarded_export(item, site) if item.spec.is_linked else NO_METER
    if item.kind == "load" and not item.spec.is_linked and item.carrier is not Carrier.ELECTRIC:
        return "it has no link, so its forecast is supplied, whatever the real demand"
    if item.takes_setpoint and item.spec.modbus is not None:
        link = resolve(item.spec.modbus, item.kind)
        if not (link.read_only or link.control or link.sunspec):
            return "it has no setpoint, so it is only read: add one, or say `read_only: true`"
    return None


def _unguarded_export(meter: Equipment, site: list[Equipment]) -> str | None:
    limit_kw = abs(meter.range_kw[0])
    left_kw = sum(item.fallback_kw or 0.0 for item in site if item.setpoint_is_curtailment_limit)
    if left_kw <= limit_kw:
        return None
    given = "unlimited power" if left_kw == inf else f"{left_kw:g} kW"
    return (
        f"without control, PV and wind may give {given}, and only {limit_kw:g} kW may be exported: "
        "lower their fallback_kw, and set the inverters' own export limit"
    )
