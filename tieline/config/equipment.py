"""The equipment list: every meter, load, device and tie of a site file, with its traits."""

from dataclasses import dataclass
from math import inf
from typing import NamedTuple, get_args

from tieline.config.devices import Device
from tieline.config.fields import Carrier, MeasuredPoint
from tieline.config.linked import Linked
from tieline.config.site import Config, Tie

_LABELS = {"grid": "Grid meter", "load": "Load", "tie": "Tie"}


class Key(NamedTuple):
    """The name of a meter, a load, a device or a tie."""

    site: str
    name: str

    def __str__(self) -> str:
        return f"{self.site}/{self.name}"


def grid_key(site: str) -> Key:
    return Key(site, "grid")


def load_key(site: str, carrier: Carrier) -> Key:
    return Key(site, f"{carrier}_load")


def cop_key(device: Key) -> Key:
    """The name under which a simulation plays a device's COP."""
    return Key(device.site, f"{device.name}/cop")


def tie_key(tie: Tie) -> Key:
    return Key(tie.between[0], f"tie_{tie.between[1]}")


def inflow_kw(tie: Tie, site: str, flow_kw: float) -> float:
    """What one of a tie's two sites gains from a flow."""
    gain = flow_kw if site == tie.between[1] else -flow_kw
    return gain * (1 - tie.loss_fraction) if gain > 0 else gain


@dataclass(frozen=True)
class Equipment:
    """A meter, a load, a device or a tie, as drivers see it."""

    key: Key
    kind: str
    """`grid`, `load`, `tie`, or the device's type."""
    spec: Linked
    range_kw: tuple[float, float]
    """Infinite where the site file gives no rating."""
    fallback_kw: float | None = None
    """None where it takes no setpoint. Infinite for PV or wind without a curtailment limit."""

    @property
    def rating_kw(self) -> float:
        """The most power in either direction."""
        return max(abs(limit) for limit in self.range_kw)

    @property
    def carrier(self) -> Carrier:
        """Of a device's main output, or of a load. Grid meters and ties are electric."""
        if isinstance(self.spec, Device):
            return self.spec.carrier
        loads = (carrier for carrier in Carrier if self.key == load_key(self.key.site, carrier))
        return next(loads, Carrier.ELECTRIC)

    @property
    def is_meter(self) -> bool:
        return self.kind in ("grid", "load")

    @property
    def label(self) -> str:
        """Its kind's name for people."""
        return self.spec.label if isinstance(self.spec, Device) else _LABELS[self.kind]

    @property
    def takes_setpoint(self) -> bool:
        return self.fallback_kw is not None

    @property
    def has_soc(self) -> bool:
        return isinstance(self.spec, Device) and self.spec.has_soc

    @property
    def setpoint_is_curtailment_limit(self) -> bool:
        return isinstance(self.spec, Device) and self.spec.setpoint_is_curtailment_limit

    @property
    def required_points(self) -> tuple[MeasuredPoint, ...]:
        """The readings that its link must give."""
        if isinstance(self.spec, Device):
            return self.spec.required_points
        return ("power",) if self.is_meter else ()

    @property
    def optional_points(self) -> tuple[MeasuredPoint, ...]:
        """Further readings that are usual for its kind."""
        if isinstance(self.spec, Device):
            return self.spec.optional_points
        if self.is_meter:
            return ("import_energy", "export_energy") if self.kind == "grid" else ()
        return ("power", "fault") if self.takes_setpoint else ("power",)

    @property
    def points(self) -> tuple[MeasuredPoint, ...]:
        """Its required and optional readings, in the order of `MeasuredPoint`."""
        declared = self.required_points + self.optional_points
        return tuple(point for point in get_args(MeasuredPoint) if point in declared)


def list_equipment(config: Config) -> dict[Key, Equipment]:
    """Everything in the site file, with a link or without."""
    items = []
    for name, site in config.sites.items():
        shared = sum(t.limit_kw for t in config.ties if name in t.between and not t.is_linked)
        exchange = (-site.grid.export_kw - shared, site.grid.import_kw + shared)
        items.append(Equipment(grid_key(name), "grid", site.grid, exchange))
        for carrier, load in site.loads.items():
            items.append(Equipment(load_key(name, carrier), "load", load, (0.0, inf)))
        for label, device in site.devices.items():
            given = device.fallback_kw
            fallback = device.default_fallback_kw if given is None else given
            items.append(
                Equipment(Key(name, label), device.type, device, device.range_kw, fallback)
            )
    for tie in config.ties:
        idle = 0.0 if tie.is_linked and tie.commanded_by in (None, *config.sites) else None
        items.append(Equipment(tie_key(tie), "tie", tie, (-tie.limit_kw, tie.limit_kw), idle))
    return {item.key: item for item in items}
