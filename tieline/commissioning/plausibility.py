"""Plausibility checks of readings, for a wrong sign, scale or word order."""

from collections.abc import Iterator, Mapping
from math import inf
from typing import TypeAlias

from tieline.config.devices import Device
from tieline.config.equipment import Equipment, Key, grid_key, load_key, tie_key
from tieline.config.fields import Carrier
from tieline.config.registers import ModbusPoint
from tieline.config.site import Config
from tieline.control.estimation.readings import objection, plausible_ranges
from tieline.drivers.modbus.codec import pack_nearest, unpack
from tieline.drivers.modbus.maps import resolve

Values: TypeAlias = Mapping[Key, Mapping[str, float]]

_STANDBY = 0.02
"""The share of its rating that something may draw while it stands still."""
_BALANCED = 0.1
"""Meters are not read at one instant, so they agree only to this share of all flows."""
_SMALLEST_KW = 0.2
_LARGEST_KWH = 1e11
_WRONG_SCALES = {
    -1.0: "its sign is likely wrong: negate its scale",
    1000.0: "it is likely in MW: multiply its scale by 1000",
    0.001: "it is likely in W: divide its scale by 1000",
}


def implausible_readings(
    config: Config, equipment: Mapping[Key, Equipment], values: Values
) -> dict[Key, list[str]]:
    """What looks wrong with each device, and the likely fix."""
    ranges = plausible_ranges(equipment)
    found: dict[Key, list[str]] = {}
    for key, points in values.items():
        texts = (_implausibility(equipment[key], *point, ranges[key]) for point in points.items())
        if any(own := [text for text in texts if text]):
            found[key] = own
    for site in sorted(config.sites.keys() - {key.site for key in found}):
        for key, text in _imbalance(_flows(config, site, values), site):
            found.setdefault(key, []).append(text)
    return found


def _implausibility(
    item: Equipment, point: str, value: float, bounds: tuple[float, float]
) -> str | None:
    def fits(number: float) -> bool:
        is_counter = point.endswith("energy")
        in_range = 0 <= number < _LARGEST_KWH if is_counter else True
        return in_range and objection(point, number, bounds) is None

    reads = f"{point} reads {value:.6g}"
    if point == "power" and fits(-value) and _runs_backwards(item, value):
        return f"{reads} kW, against its only direction: the sign is likely wrong, so negate scale"
    if point == "soc" and 0 < value <= 0.01 and getattr(item.spec, "min_soc", 0) > 0.02:
        return f"{reads}, far below min_soc: unless the store is empty, multiply scale by 100"
    if fits(value):
        return None
    fixes = []
    register = _register(item, point)
    for other, fix in _other_readings(register, value) if register else ():
        if fits(other):
            fixes.append(f"{fix} it would read {other:.6g}")
    factors = (0.01, 0.001, 0.0001) if point == "soc" else (0.001, -0.001, -1.0)
    if factor := next((factor for factor in factors if fits(value * factor)), None):
        fixes.append(f"with scale multiplied by {factor:g} it would read {value * factor:.6g}")
    fix = "; ".join(fixes) or "check its address, type, scale and word_order"
    return f"{reads}, which cannot be true: {fix}"


def _runs_backwards(item: Equipment, power_kw: float) -> bool:
    low, high = item.range_kw
    standby = max(_STANDBY * (high - low) if high - low < inf else 0, _SMALLEST_KW)
    wrong_way = (low >= 0 and power_kw < -standby) or (high <= 0 and power_kw > standby)
    return wrong_way and item.kind != "grid"


def _register(item: Equipment, point: str) -> ModbusPoint | None:
    """The register behind a reading, where its content can be worked back from the value."""
    link = resolve(item.spec.modbus, item.kind) if item.spec.modbus else None
    points = link.points.items() if link and not link.invert else ()
    register = next((one for name, one in points if name == point), None)
    return register if register and register.scale_factor is None and not register.mask else None


def _other_readings(register: ModbusPoint, value: float) -> Iterator[tuple[float, str]]:
    words = pack_nearest(register, value / register.scale)
    changes = {}
    if register.size > 1:
        changes["word_order"] = "little" if register.word_order == "big" else "big"
    if register.type.startswith("uint"):
        changes["type"] = register.type[1:]
    for key, other in changes.items():
        raw = unpack(register.model_copy(update={key: other}), words)
        yield raw * register.scale, f"with `{key}: {other}`"


def _flows(config: Config, site: str, values: Values) -> dict[Key, float | None]:
    """The electric flows into the site, by equipment. None where it is not read."""
    gains = {grid_key(site): 1.0, load_key(site, Carrier.ELECTRIC): -1.0}
    devices: Mapping[str, Device] = config.sites[site].devices
    for name, device in devices.items():
        if Carrier.ELECTRIC in device.yields and (device.is_linked or not device.is_part_of_load):
            gains[Key(site, name)] = device.yields[Carrier.ELECTRIC]
    for tie in config.ties:
        if tie.is_linked and site in tie.between:
            gains[tie_key(tie)] = -1.0 if site == tie.between[0] else 1.0
    powers = {key: values.get(key, {}).get("power") for key in gains}
    # What a device draws is not known without the present value of its COP series.
    powers |= {key: None for key in gains if key.name in devices and devices[key.name].cop_series}
    return {key: None if kw is None else kw * gains[key] for key, kw in powers.items()}


def _imbalance(flows: Mapping[Key, float | None], site: str) -> Iterator[tuple[Key, str]]:
    """What comes in must go out. With no meter on the load, that load cannot be negative."""
    load = load_key(site, Carrier.ELECTRIC)
    known = {key: kw for key, kw in flows.items() if kw is not None}
    if flows.keys() - known.keys() - {load}:
        return

    def balances(parts: Mapping[Key, float]) -> bool:
        total, size = sum(parts.values()), sum(map(abs, parts.values()))
        return (abs(total) if load in known else -total) <= max(_BALANCED * size, _SMALLEST_KW)

    if balances(known):
        return
    total = sum(known.values())
    cause = f"the site's power is off balance by {total:.6g} kW"
    if load not in known:
        cause = f"the readings leave a load of {total:.6g} kW"
    wrong_scales = _WRONG_SCALES if load in known else {-1.0: _WRONG_SCALES[-1.0]}
    suspects = [
        (key, text)
        for key, kw in known.items()
        for factor, text in wrong_scales.items()
        if balances(known | {key: kw * factor})
    ]
    for key, text in suspects:
        yield key, f"{cause}: {text}" + (", unless another's is" if len(suspects) > 1 else "")
    if not suspects:
        yield grid_key(site), f"{cause}: check each sign and scale, and what each meter sees"
