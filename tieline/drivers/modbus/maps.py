"""Device templates, and the resolution of a `modbus` block into a complete link."""

from collections.abc import Mapping
from datetime import timedelta
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from tieline.config.document import read_document
from tieline.config.equipment import Equipment, Key
from tieline.config.messages import complaints
from tieline.config.modbus import ModbusLink, ModbusMap
from tieline.config.registers import ModbusControl, ModbusWrite, Mode, Register
from tieline.config.template import Template
from tieline.errors import InputError

_FOLDER = Path(__file__).with_name("templates")
_MOST_PROBLEMS = 20
_REVERT_TIME = timedelta(seconds=60)

AnyRegister = TypeVar("AnyRegister", bound=Register)


def template_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.yaml"))


def load_template(name: str) -> Template:
    """A built-in template by its name, or a file by its path."""
    if name.lower().endswith((".yaml", ".yml")):
        return _read_template(Path(name))
    return _built_in(name.lower())


@cache
def _built_in(name: str) -> Template:
    names = template_names()
    if name not in names:
        close = [known for known in names if name in known] or get_close_matches(name, names)
        hint = f"did you mean {' or '.join(close)}?" if close else f"use one of {', '.join(names)}"
        raise InputError(f"there is no template {name!r}: {hint} (your own must end in .yaml)")
    return _read_template(_FOLDER / f"{name}.yaml")


def _read_template(path: Path) -> Template:
    document = read_document(path)
    if not isinstance(document.data, dict):
        raise InputError(f"{path}:1: this is no template: it needs title, source and maps")
    try:
        template = Template.model_validate(document.data)
    except ValidationError as error:
        found = complaints(error)
        # A list is also called too short when its only item is wrong.
        inner = [
            at for at in found if not any(at != other and at == other[: len(at)] for other in found)
        ]
        problems = [document.places.problem(at, found[at]) for at in inner]
        raise InputError(*document.problems, *problems[:_MOST_PROBLEMS]) from None
    if document.problems:
        raise InputError(*document.problems)
    return template


def resolve_links(equipment: Mapping[Key, Equipment]) -> dict[Key, ModbusLink]:
    """The complete link of all that has a `modbus` block."""
    return {
        key: resolve(item.spec.modbus, item.kind)
        for key, item in equipment.items()
        if item.spec.modbus is not None
    }


def resolve(link: ModbusLink, kind: str) -> ModbusLink:
    """Lay the site file's keys over the template's, and spell out what is implied."""
    keys: dict[str, Any] = {}
    for layer in (*_template_layers(link.template, kind), link):
        keys = _overlay(keys, layer)
    link = link.model_copy(update=keys)
    points = {name: _ordered(point, link) for name, point in link.points.items()}
    control = link.control
    if control is None and "setpoint" in points:
        write = ModbusWrite(**_given(points["setpoint"]), value="power")
        control = ModbusControl(modes=(Mode(name="setpoint", writes=(write,)),))
    spelled_out = {
        "points": points,
        "sums": {name: _all_ordered(terms, link) for name, terms in link.sums.items()},
        "control": control and _ordered_control(control, link),
        "heartbeat": link.heartbeat and _ordered(link.heartbeat, link),
    }
    if link.sunspec and control is None:
        return link.model_copy(update={**spelled_out, "watchdog": link.watchdog or _REVERT_TIME})
    return link.model_copy(update=spelled_out)


def _template_layers(name: str | None, kind: str) -> tuple[ModbusMap, ...]:
    if name is None:
        return ()
    template = load_template(name)
    for role in template.maps:
        if kind in role.kinds:
            return template.common, role
    kinds = ", ".join(kind for role in template.maps for kind in role.kinds)
    raise InputError(f"template {name} has no map for {kind}, only for {kinds}: choose another")


def _given(section: BaseModel) -> dict[str, Any]:
    return {name: getattr(section, name) for name in section.model_fields_set - {"kinds"}}


def _overlay(below: dict[str, Any], layer: ModbusMap) -> dict[str, Any]:
    """Points are replaced one by one, and SunSpec options too."""
    keys = {**below, **_given(layer)}
    named = layer.points.keys() | layer.sums.keys()
    for group in ("points", "sums"):
        kept = {name: point for name, point in below.get(group, {}).items() if name not in named}
        keys[group] = {**kept, **getattr(layer, group)}
    if "setpoint" in layer.points:
        keys["control"] = layer.control
    if layer.sunspec and below.get("sunspec"):
        keys["sunspec"] = below["sunspec"].model_copy(update=_given(layer.sunspec))
    return keys


def _ordered(register: AnyRegister, link: ModbusLink) -> AnyRegister:
    if "word_order" in register.model_fields_set:
        return register
    return register.model_copy(update={"word_order": link.word_order})


def _all_ordered(registers: tuple[AnyRegister, ...], link: ModbusLink) -> tuple[AnyRegister, ...]:
    return tuple(_ordered(register, link) for register in registers)


def _ordered_control(control: ModbusControl, link: ModbusLink) -> ModbusControl:
    modes = tuple(
        mode.model_copy(update={"writes": _all_ordered(mode.writes, link)})
        for mode in control.modes
    )
    release = _all_ordered(control.release, link)
    return control.model_copy(update={"modes": modes, "release": release})
