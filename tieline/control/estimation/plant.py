"""What is known of the whole plant."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from tieline.config.devices import Device, Renewable
from tieline.config.equipment import Equipment, Key, grid_key, inflow_kw, load_key
from tieline.config.fields import Carrier
from tieline.config.site import Config, Tie
from tieline.control.curtailment import is_curtailed
from tieline.control.estimation.asset import AssetMonitor, CycleTime
from tieline.control.estimation.frozen_meter import FrozenMeter
from tieline.control.estimation.load_estimate import LoadEstimator
from tieline.control.estimation.readings import plausible_ranges
from tieline.control.snapshot import AssetSnapshot, Availability, Cause, Setpoint
from tieline.drivers.link import Link

_SMALLEST_MOVE_KW = 1e-3
_FROZEN_SHARE = 0.1
_FOR_THE_METER = (
    Cause.IMPORT_LIMIT,
    Cause.EXPORT_LIMIT,
    Cause.OPERATOR_LIMIT,
    Cause.FIRM,
    Cause.PEAK,
)


class PlantEstimator:
    """Turns links into the things of a snapshot."""

    def __init__(self, config: Config, equipment: Mapping[Key, Equipment]) -> None:
        ranges = plausible_ranges(equipment)
        self.monitors = {key: AssetMonitor(item, ranges[key]) for key, item in equipment.items()}
        self.assets: dict[Key, AssetSnapshot] = {}
        self.values: dict[Key, Mapping[str, float]] = {}
        """Fresh readings, with each electric load that has no meter worked out from the rest."""
        self._control = config.control
        self._standstills: dict[str, FrozenMeter] = {}
        self._pushed: set[str] = set()
        self._demands = {name: LoadEstimator(config.control.lag_cycles) for name in config.sites}
        self._suppliers: dict[str, list[Equipment]] = {name: [] for name in config.sites}
        for item in equipment.values():
            for site in _sites_supplied(item):
                self._suppliers.get(site, []).append(item)

    def adopt(self, earlier: "PlantEstimator") -> None:
        """Go on watching what a new site file has left as it was."""
        for key in self.monitors.keys() & earlier.monitors.keys():
            new, old = self.monitors[key], earlier.monitors[key]
            if new.item == old.item:
                old.points.power_range = new.points.power_range
                self.monitors[key] = old

    def look(self, links: Mapping[Key, Link], moment: CycleTime, in_charge: bool) -> None:
        self.assets = {
            key: monitor.look(links.get(key), self._control, moment, in_charge)
            for key, monitor in self.monitors.items()
        }
        self.values = {key: each.values for key, each in self.monitors.items() if each.values}
        for site in self._demands:
            self._look_for_frozen_meter(site, moment.monotonic)
            self._find_demand(site)

    def commanded(self, setpoints: Mapping[Key, Setpoint]) -> None:
        self._pushed = {key.site for key, each in setpoints.items() if each.cause in _FOR_THE_METER}
        for key, setpoint in setpoints.items():
            monitor, present = self.monitors[key], self.assets[key]
            if _moves(monitor.item, present, setpoint.power_kw):
                # A raised ceiling says nothing of what the weather will give.
                raised = setpoint.power_kw > (present.power_kw or 0.0)
                unknown = raised and isinstance(monitor.item.spec, Renewable)
                for site in set(_sites_supplied(monitor.item)) & self._demands.keys():
                    to_kw = None if unknown else _supply_kw(monitor.item, site, setpoint.power_kw)
                    self._demands[site].expect(key, to_kw)
            monitor.commanded(setpoint.power_kw)

    def _look_for_frozen_meter(self, site: str, now: float) -> None:
        key = grid_key(site)
        if (meter_kw := self.assets[key].power_kw) is None:
            return
        asked_kw = measured_kw = 0.0
        for item in self._suppliers[site]:
            present, power = self.assets[item.key], self.values.get(item.key, {}).get("power")
            if power is not None and not isinstance(item.spec, Renewable):
                asked = power if present.setpoint_kw is None else present.setpoint_kw
                asked_kw += _supply_kw(item, site, asked)
                measured_kw += _supply_kw(item, site, power)
        monitor, new = self.monitors[key], FrozenMeter(meter_kw, asked_kw, measured_kw)
        far_kw = _FROZEN_SHARE * max(monitor.item.rating_kw, 1.0)
        still = self._standstills.get(site, new).after(new, now, far_kw, site in self._pushed)
        self._standstills[site] = still
        if now - still.suspect_since > self._control.stale_after.total_seconds():
            monitor.mode, monitor.trouble = (
                Availability.LOST,
                "its power stands still while devices move",
            )
            self.assets[key] = AssetSnapshot(Availability.LOST)
            self.values.pop(key, None)

    def _find_demand(self, site: str) -> None:
        demand, meter = self._demands[site], self.assets[grid_key(site)]
        if meter.power_kw is None:
            demand.forget()
            return
        supplies = {
            item.key: _supply_kw(item, site, power)
            for item in self._suppliers[site]
            if (power := self.assets[item.key].power_kw) is not None
        }
        demand.update(meter.power_kw, "power" in self.monitors[grid_key(site)].new_values, supplies)
        self.assets[grid_key(site)] = replace(meter, power_kw=demand.kw - sum(supplies.values()))

        load = load_key(site, Carrier.ELECTRIC)
        complete = len(supplies) == len(self._suppliers[site])
        if complete and load in self.assets and "power" not in self.values.get(load, {}):
            self.assets[load] = replace(self.assets[load], power_kw=demand.kw)
            self.values[load] = {"power": demand.kw}


def _sites_supplied(item: Equipment) -> Iterator[str]:
    """The sites whose grid meter sees this thing's power as a change of demand."""
    if isinstance(item.spec, Device) and Carrier.ELECTRIC in item.spec.yields:
        yield item.key.site
    elif isinstance(item.spec, Tie) and item.spec.is_linked:
        yield from item.spec.between


def _supply_kw(item: Equipment, site: str, power_kw: float) -> float:
    if isinstance(item.spec, Tie):
        return inflow_kw(item.spec, site, power_kw)
    assert isinstance(item.spec, Device)
    return item.spec.yields[Carrier.ELECTRIC] * power_kw


def _moves(item: Equipment, present: AssetSnapshot, setpoint_kw: float) -> bool:
    if present.mode is not Availability.FOLLOWING or present.power_kw is None:
        return False
    previous = present.power_kw if present.setpoint_kw is None else present.setpoint_kw
    if not abs(setpoint_kw - previous) > _SMALLEST_MOVE_KW:
        return False
    if isinstance(item.spec, Renewable):
        return setpoint_kw < present.power_kw or is_curtailed(item.spec, present)
    return True
