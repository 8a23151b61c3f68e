"""Validation of a site file's Modbus links, without contacting a device."""

from collections.abc import Iterator, Mapping
from math import copysign, isfinite

from tieline.config.equipment import Equipment, Key
from tieline.config.modbus import ModbusLink
from tieline.config.registers import ModbusControl, Register
from tieline.drivers.modbus.blocks import measured_points
from tieline.drivers.modbus.codec import raw_limits
from tieline.drivers.modbus.maps import resolve
from tieline.drivers.modbus.modes import share_of_rating
from tieline.drivers.modbus.protocol import WRITE_FUNCTIONS
from tieline.drivers.modbus.sunspec.roles import sunspec_role
from tieline.drivers.modbus.writer import written_value
from tieline.errors import InputError

_RELATIVE = ("share", "rating")


def link_problems(equipment: Mapping[Key, Equipment]) -> list[tuple[Key, str]]:
    """Each problem, with its cause and its fix, beside the equipment that has it."""
    problems: list[tuple[Key, str]] = []
    links = {}
    for key, item in equipment.items():
        if item.spec.modbus is None:
            continue
        try:
            link = links[key] = resolve(item.spec.modbus, item.kind)
        except InputError as error:
            problems += [(key, problem) for problem in error.problems]
            continue
        checks = (_missing_points, _invalid_writes, _invalid_timing)
        found = dict.fromkeys(text for check in checks for text in check(item, link))
        problems += [(key, text) for text in found]
    return [*problems, *_line_conflicts(links), *_shared_setpoints(equipment, links)]


def _missing_points(item: Equipment, link: ModbusLink) -> Iterator[str]:
    measured = measured_points(link)
    for twice in link.points.keys() & link.sums.keys():
        yield f"{twice} is under both points and sums: keep one"
    if link.is_rtu and not 1 <= link.unit <= 247:
        yield f"unit {link.unit} is no address on a serial line: use the device's, 1 to 247"
    for name, terms in measured.items():
        if any(len(term.span) > link.max_registers for term in terms):
            yield f"{name} does not fit in one request: raise max_registers"
    if link.sunspec:
        return
    missing = [point for point in item.required_points if point not in measured]
    subject = "a meter" if item.is_meter else "a store" if item.has_soc else "it"
    for point in missing:
        yield f"{subject} needs a {point} point: add one, or name a template"
    if not missing and not measured and not link.control:
        yield "the modbus block has no points: add some, or name a template"


def _written(link: ModbusLink) -> list[Register]:
    writes = link.control.writes if link.control else ()
    return [*writes, *([link.heartbeat] if link.heartbeat else [])]


def is_commanded(link: ModbusLink, kind: str) -> bool:
    """As far as the site file shows: a SunSpec device may turn out to have no control."""
    offered = link.control or (link.sunspec and sunspec_role(kind).control)
    return bool(offered) and not link.read_only


def _invalid_writes(item: Equipment, link: ModbusLink) -> Iterator[str]:
    for register in _written(link):
        if register.table not in WRITE_FUNCTIONS:
            yield f"{register.table} {register.address} cannot be written: use holding or coil"
    if link.invert and is_commanded(link, item.kind):
        yield "invert would flip the readings but not the setpoint: use negative scales"
    if link.control is None:
        return
    if item.is_meter:
        yield "a meter takes no setpoint: remove it"
        return
    for write in link.control.writes:
        if write.mask is not None:
            yield f"a write sets all bits at address {write.address}, not some: remove its mask"
    if "setpoint" in link.points and link.control.modes[0].name != "setpoint":
        yield "it has both a setpoint point and a control block: keep one"
    if not isfinite(item.rating_kw) and any(w.value in _RELATIVE for w in link.control.writes):
        yield "its setpoint is relative to its rating: add rated_kw"
    else:
        yield from _overflows(item, link.control)


def _overflows(item: Equipment, control: ModbusControl) -> Iterator[str]:
    """Try the release, zero power and both ends of the range. An open end still has a sign."""
    trials = [(write, 0.0) for write in control.release]
    for power_kw in (*item.range_kw, 0.0):
        mode = control.mode_for(share_of_rating(power_kw, item))
        trials += [(write, power_kw) for write in (mode.writes if mode else ())]
    for write, power_kw in trials:
        value, (least, most) = written_value(write, power_kw, item), raw_limits(write)
        raw = value / write.scale if isfinite(value) else copysign(1, value * write.scale)
        if write.scale_factor is None and not least - 1 < raw < most + 1:
            yield (
                f"the {write.type} at address {write.address} cannot hold {value:g} at scale "
                f"{write.scale:g}: check its type and scale against the device's rating"
            )


def _invalid_timing(_: Equipment, link: ModbusLink) -> Iterator[str]:
    if link.watchdog and link.min_interval * 2 > link.watchdog:
        yield "min_interval leaves no time to feed the watchdog: keep it under half of watchdog"


def _line_conflicts(links: Mapping[Key, ModbusLink]) -> Iterator[tuple[Key, str]]:
    first: dict[str, Key] = {}
    for key, link in links.items():
        owner = first.setdefault(link.place, key)
        for name in ("baud", "parity", "stop_bits") if link.serial else ("framing",):
            ours, theirs = getattr(link, name), getattr(links[owner], name)
            if ours != theirs:
                yield key, f"{name} is {ours}, but {theirs} for {owner} on {link.place}: use one"


def _shared_setpoints(
    equipment: Mapping[Key, Equipment], links: Mapping[Key, ModbusLink]
) -> Iterator[tuple[Key, str]]:
    owners: dict[tuple[object, ...], Key] = {}
    for key, link in links.items():
        if link.read_only:
            continue
        targets: list[tuple[object, ...]] = [
            (register.table, address)
            for register in _written(link)
            for address in register.addresses
        ]
        control = sunspec_role(equipment[key].kind).control
        if link.sunspec and link.control is None and control:
            targets.append(("the SunSpec", control))
        for target in targets:
            owner = owners.setdefault((link.place, link.unit, *target), key)
            if owner != key:
                place = f"{target[0]} {target[1]} of unit {link.unit} at {link.place}"
                yield key, f"{owner} also writes {place}: correct the unit or the address"
                break
