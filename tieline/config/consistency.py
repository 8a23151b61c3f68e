"""Checks that span several keys of a site file."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import timedelta

from tieline.config.devices import Battery, Renewable
from tieline.config.equipment import grid_key, load_key, tie_key
from tieline.config.fields import Carrier, format_duration
from tieline.config.linked import Linked
from tieline.config.places import KeyPath
from tieline.config.site import Config, Site
from tieline.config.sources import Source
from tieline.config.text import listed, shown, suggest
from tieline.config.walk import find

LARGEST = 1e9
"""Past this, rounding in the solver swamps the small numbers beside it."""
_LOWEST_EFFICIENCY = 0.01
_MOST_STEPS = 2016


@dataclass(frozen=True)
class Conflict:
    """A key that does not fit the rest of the file."""

    path: KeyPath
    text: str
    rests_on: KeyPath = ()
    """The block that the finding depends on, if it is not the key itself."""


def conflicts(config: Config) -> list[Conflict]:
    """All conflicts between the keys of a file in which each is valid by itself."""
    return [conflict for check in _CHECKS for conflict in check(config)]


def _horizon(config: Config) -> Iterator[Conflict]:
    step, length = config.horizon.step, config.horizon.length
    if timedelta(days=1) % step or step % timedelta(minutes=1):
        text = f"{format_duration(step)} does not divide a day: use 5min, 15min, 30min or 1h"
        yield Conflict(("horizon", "step"), text)
    elif length % step:
        steps = f"{format_duration(length)} is not a whole number of steps of"
        fix = format_duration(step * (length // step + 1))
        text = f"{steps} {format_duration(step)}: did you mean {fix}?"
        yield Conflict(("horizon", "length"), text, ("horizon",))
    if config.horizon.steps > _MOST_STEPS:
        size = f"it has {config.horizon.steps:,} steps, and at most {_MOST_STEPS:,} can be planned"
        fix = "shorten it, or lengthen horizon.step"
        yield Conflict(("horizon", "length"), f"{size}: {fix}", ("horizon",))


def _ties(config: Config) -> Iterator[Conflict]:
    seen: dict[frozenset[str], int] = {}
    for index, tie in enumerate(config.ties):
        path = ("ties", index, "between")
        for end in () if config.federation else tie.between:
            if end not in config.sites:
                text = f"there is no site {shown(end)}: {suggest(end, config.sites)}"
                yield Conflict(path, text, ("sites", end))
        first = seen.setdefault(frozenset(tie.between), index)
        if tie.between[0] == tie.between[1]:
            yield Conflict(path, "both ends are the same site: name two different ones")
        elif first != index:
            yield Conflict(path, f"ties[{first}] joins these sites already: make the two one tie")


def _neighbours(config: Config) -> Iterator[Conflict]:
    if config.federation is None:
        for index, tie in enumerate(config.ties):
            if tie.commanded_by:
                text = "without `federation` this daemon commands every converter: remove it"
                yield Conflict(("ties", index, "commanded_by"), text, ("federation",))
        return
    if config.federation.mqtt.home_assistant:
        text = "it belongs in the site's own broker: move it to the top-level mqtt block"
        yield Conflict(("federation", "mqtt", "home_assistant"), text)
    own, *others = config.sites
    if others or not config.ties:
        fix = f"give {listed(others)} a file each" if others else "add a tie to a neighbour"
        yield Conflict(("federation",), f"it is for one site and its ties: {fix}", ("sites",))
        return
    for index, tie in enumerate(config.ties):
        if tie.between[0] != own:
            text = f"a tie leads from this site to a neighbour: write [{own}, NEIGHBOUR]"
            yield Conflict(("ties", index, "between"), text, ("sites",))
        elif tie.is_linked and tie.commanded_by not in tie.between:
            fix = f"set commanded_by to {' or '.join(tie.between)}, the same in both files"
            yield Conflict(("ties", index), f"one site must command this converter: {fix}")
        elif tie.commanded_by and not tie.is_linked:
            text = "both sites read a converter: add a modbus or mqtt block, or remove this key"
            yield Conflict(("ties", index, "commanded_by"), text, ("ties", index))


def _members(config: Config) -> Iterator[Conflict]:
    # A neighbour's neighbours are members too, and this file need not know them.
    known = None if config.federation else list(config.sites)
    for path, text in config.community.problems(known) if config.community else ():
        yield Conflict(("community", *path), text, ("sites",))
    named: list[tuple[KeyPath, str]] = [(("meter_files", n), n) for n in config.meter_files]
    named += [(("invoice", "fees", i, "to"), fee.to) for i, fee in enumerate(config.invoice.fees)]
    named += [(("invoice", "parties", name), name) for name in config.invoice.parties]
    for path, name in named:
        if known and name not in known:
            text = f"there is no site {shown(name)}: {suggest(name, known)}"
            yield Conflict(path, text, ("sites",))


def _gas(config: Config) -> Iterator[Conflict]:
    burners = [
        ("sites", name, "devices", label)
        for name, site in config.sites.items()
        for label, device in site.devices.items()
        if device.gas_per_kwh
    ]
    if burners and config.gas is None:
        text = "it burns gas: add `gas: {price_per_m3: ..., kwh_per_m3: ...}` at the top level"
        yield Conflict(burners[0], text, ("gas",))


def _broker(config: Config) -> Iterator[Conflict]:
    users = [(*path, "mqtt") for path, item in find(config, Linked) if item.mqtt]
    users += [(*path, "topic") for path, source in find(config, Source) if source.topic]
    if users and config.mqtt is None:
        text = "there is no broker: add `mqtt: {host: 127.0.0.1}` at the top level"
        yield Conflict(users[0], text, ("mqtt",))


def _magnitudes(config: Config) -> Iterator[Conflict]:
    for path, number in find(config, float):
        key = str(path[-1])
        if abs(number) > LARGEST and not {"modbus", "mqtt"} & set(path[2:]):
            yield Conflict(path, f"{number:g} is too large to plan with: keep it under {LARGEST:g}")
        elif (key == "cop" or key.endswith("efficiency")) and 0 < number < _LOWEST_EFFICIENCY:
            fix = f"make it at least {_LOWEST_EFFICIENCY}"
            yield Conflict(path, f"{number:g} is too small to plan with: {fix}")


def _reserved_names(config: Config, name: str, site: Site) -> Iterator[Conflict]:
    taken = {grid_key(name).name: "the grid meter"}
    taken |= {load_key(name, carrier).name: f"the {carrier} load" for carrier in Carrier}
    taken |= {tie_key(tie).name: "a tie" for tie in config.ties if tie.between[0] == name}
    for label in taken.keys() & site.devices.keys():
        yield Conflict(("devices", label), f"this name stands for {taken[label]}: choose another")


def _supply(config: Config, name: str, site: Site) -> Iterator[Conflict]:
    has_power = site.grid.import_kw > 0 or any(name in tie.between for tie in config.ties)
    supplied = {Carrier.ELECTRIC} if has_power else set()
    # One round for each link of the longest chain, such as gas to heat to cooling.
    for _ in Carrier:
        for device in site.devices.values():
            needs = {carrier for carrier, gain in device.yields.items() if gain < 0}
            if device.range_kw[1] > 0 and needs <= supplied:
                supplied |= {carrier for carrier, gain in device.yields.items() if gain > 0}
    fixes = {
        Carrier.ELECTRIC: "raise grid.import_kw, or add a generator or a tie",
        Carrier.HEAT: "add a heat_pump, a boiler or a chp",
        Carrier.COOLING: "add an electric_chiller, or an absorption_chiller and heat for it",
    }
    for carrier, load in site.loads.items():
        if carrier not in supplied and (load.forecast != 0 or load.history):
            text = f"nothing can supply this load: {fixes[carrier]}"
            yield Conflict(("loads", str(carrier)), text, ("sites", name))


def _generators(config: Config, name: str, site: Site) -> Iterator[Conflict]:
    for path, device in find(site.devices, Renewable, ("devices",)):
        given = (device.scenarios, device.forecast, device.history, device.weather)
        if not device.is_linked and all(source is None for source in given):
            fix = "give it a forecast, a history or scenarios, or a link to learn from"
            yield Conflict(path, f"nothing tells what it will produce: {fix}")


def _probabilities(config: Config, name: str, site: Site) -> Iterator[Conflict]:
    if site.scenario_probabilities is None:
        return
    path = ("scenario_probabilities",)
    total = sum(site.scenario_probabilities)
    if abs(total - 1) > 1e-3:
        values = listed(f"{share:g}" for share in site.scenario_probabilities)
        yield Conflict(path, f"[{values}] adds up to {total:g}: make it add up to 1")
    if not any(device.scenarios for _, device in find(site, Renewable)):
        text = "no device of this site has ready-made scenarios: remove it"
        yield Conflict(path, text, ("sites", name))


def _notice(config: Config, name: str, site: Site) -> Iterator[Conflict]:
    if site.grid.notice and site.grid.exchange != "firm":
        text = "only a firm schedule is declared ahead: set `exchange: firm`, or remove it"
        yield Conflict(("grid", "notice"), text, ("sites", name, "grid"))
    elif site.grid.notice >= config.horizon.length:
        text = "it leaves nothing to plan: make it shorter than horizon.length"
        yield Conflict(("grid", "notice"), text, ("horizon",))


def _buses(config: Config, name: str, site: Site) -> Iterator[Conflict]:
    buses = site.feeder.buses if site.feeder else {}
    for label, device in site.devices.items():
        if device.bus is not None and device.bus not in buses:
            fix = suggest(device.bus, buses) if buses else "give the site a feeder, or remove it"
            text = f"there is no bus {shown(device.bus)}: {fix}"
            yield Conflict(("devices", label, "bus"), text, ("sites", name))


def _inverters(config: Config, name: str, site: Site) -> Iterator[Conflict]:
    behind: dict[str, str] = {}
    for label, inverter in site.inverters.items():
        for member in inverter.devices:
            text = None
            if member not in site.devices:
                text = f"there is no device {shown(member)}: {suggest(member, site.devices)}"
            elif not isinstance(site.devices[member], Battery | Renewable):
                text = f"{member} is no battery, PV or wind: remove it"
            elif member in behind:
                text = f"{member} is behind the inverter {behind[member]} already: list it once"
            behind[member] = label
            if text:
                yield Conflict(("inverters", label, "devices"), text, ("sites", name))


def _varying_cops(config: Config, name: str, site: Site) -> Iterator[Conflict]:
    for label, device in site.devices.items():
        if site.feeder and device.cop_series and Carrier.ELECTRIC in device.yields:
            text = "a feeder's power flow needs a fixed COP: give a number, or remove the feeder"
            yield Conflict(("devices", label, "cop"), text, ("sites", name))


def _sites(config: Config) -> Iterator[Conflict]:
    for name, site in config.sites.items():
        for check in _SITE_CHECKS:
            for found in check(config, name, site):
                yield Conflict(("sites", name, *found.path), found.text, found.rests_on)


_SITE_CHECKS = (
    _reserved_names,
    _supply,
    _generators,
    _probabilities,
    _notice,
    _buses,
    _inverters,
    _varying_cops,
)
_CHECKS: list[Callable[[Config], Iterator[Conflict]]] = [
    _horizon,
    _ties,
    _neighbours,
    _members,
    _gas,
    _broker,
    _magnitudes,
    _sites,
]
