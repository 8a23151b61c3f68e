"""State estimation for the whole plant."""

from collections.abc import Mapping
from dataclasses import replace

from tieline.config.devices import Device
from tieline.config.equipment import Equipment, Key, grid_key, load_key
from tieline.config.fields import Carrier
from tieline.config.site import Config
from tieline.control.estimation.asset import AssetMonitor
from tieline.control.estimation.frozen_meter import FrozenMeter
from tieline.control.estimation.load_estimate import LoadEstimator
from tieline.control.estimation.readings import plausible_ranges
from tieline.control.estimation.recent_mean import RecentMean
from tieline.control.observation import CycleTime
from tieline.control.snapshot import AssetSnapshot, Availability, Cause, Setpoint
from tieline.drivers.link import Link
from tieline.planning.schedule import Target

_SMALLEST_MOVE_KW = 1e-3
_FROZEN_SHARE = 0.1
_GRID_CAUSES = (
    Cause.IMPORT_LIMIT,
    Cause.EXPORT_LIMIT,
    Cause.OPERATOR_LIMIT,
    Cause.FIRM,
    Cause.PEAK,
)


class PlantEstimator:
    """Turns the links' readings into a snapshot of each asset."""

    def __init__(self, config: Config, equipment: Mapping[Key, Equipment]) -> None:
        ranges = plausible_ranges(equipment)
        self.monitors = {key: AssetMonitor(item, ranges[key]) for key, item in equipment.items()}
        self.assets: dict[Key, AssetSnapshot] = {}
        self.values: dict[Key, Mapping[str, float]] = {}
        """Fresh readings, with each electric load that has no meter estimated from the rest."""
        self.means: dict[Key, RecentMean] = {}
        """Of each power in `values`, since it was last unknown or curtailed."""
        self._control = config.control
        self._frozen_meters: dict[str, FrozenMeter] = {}
        self._corrected_sites: set[str] = set()
        """Those whose devices were last redispatched to change the grid exchange."""
        self._loads = {name: LoadEstimator(config.control.lag_cycles) for name in config.sites}
        self._suppliers = {
            site: [key for key, each in self.monitors.items() if site in each.unit.supplied_sites]
            for site in config.sites
        }

    def adopt(self, earlier: "PlantEstimator") -> None:
        """Keep the monitors of the assets that a new site file has left unchanged."""
        for key in self.monitors.keys() & earlier.monitors.keys():
            new, old = self.monitors[key], earlier.monitors[key]
            if new.item == old.item:
                old.readings.power_range = new.readings.power_range
                self.monitors[key] = old
        self.means = {key: mean for key, mean in earlier.means.items() if key in self.monitors}

    def take_cops(self, target: Target) -> None:
        """From now on, convert between heat or cooling and electricity at the plan's COPs."""
        for name, site in target.items():
            for label, cop in site.cops.items():
                monitor = self.monitors.get(Key(name, label))
                if monitor and isinstance(device := monitor.item.spec, Device):
                    monitor.unit = replace(monitor.unit, spec=device.with_cop(cop))

    def observe(
        self,
        links: Mapping[Key, Link],
        time: CycleTime,
        in_control: bool,
        planned_kw: Mapping[Key, float] | None = None,
    ) -> None:
        self.assets = {
            key: monitor.observe(links.get(key), self._control, time, in_control)
            for key, monitor in self.monitors.items()
        }
        self.values = {key: each.values for key, each in self.monitors.items() if each.values}
        for site in self._loads:
            self._detect_frozen_meter(site, time.monotonic)
            self._estimate_load(site, planned_kw or {}, in_control)
        self._update_means(time.elapsed_seconds, in_control)

    def commanded(self, setpoints: Mapping[Key, Setpoint]) -> None:
        self._corrected_sites = {k.site for k, s in setpoints.items() if s.cause in _GRID_CAUSES}
        for key, setpoint in setpoints.items():
            asset = self.assets[key]
            if _will_move(asset, setpoint.power_kw):
                power_kw = asset.unit.rule.predicted_kw(asset, setpoint.power_kw)
                for site in self._loads.keys() & asset.unit.supplied_sites:
                    to_kw = None if power_kw is None else asset.unit.supply_kw(site, power_kw)
                    self._loads[site].expect(key, to_kw)
            self.monitors[key].commanded(setpoint.power_kw)

    def _detect_frozen_meter(self, site: str, now: float) -> None:
        grid = grid_key(site)
        if (meter_kw := self.assets[grid].power_kw) is None:
            return
        commanded_kw = measured_kw = 0.0
        for key in self._suppliers[site]:
            asset, power = self.assets[key], self.values.get(key, {}).get("power")
            if power is not None and not asset.unit.item.setpoint_is_curtailment_limit:
                setpoint = power if asset.setpoint_kw is None else asset.setpoint_kw
                commanded_kw += asset.unit.supply_kw(site, setpoint)
                measured_kw += asset.unit.supply_kw(site, power)
        monitor, new = self.monitors[grid], FrozenMeter(meter_kw, commanded_kw, measured_kw)
        threshold_kw = _FROZEN_SHARE * max(monitor.item.rating_kw, 1.0)
        old = self._frozen_meters.get(site, new)
        frozen = old.after(new, now, threshold_kw, site in self._corrected_sites)
        self._frozen_meters[site] = frozen
        if now - frozen.suspect_since > self._control.stale_after.total_seconds():
            monitor.availability = Availability.LOST
            monitor.trouble = "its power stands still while devices move"
            self.assets[grid] = AssetSnapshot(monitor.unit, Availability.LOST)
            self.values.pop(grid, None)

    def _update_means(self, seconds: float, in_control: bool) -> None:
        earlier, self.means = self.means, {}
        for key, values in self.values.items():
            asset = self.assets[key]
            if "power" in values and not (in_control and asset.unit.rule.is_curtailed(asset)):
                mean = self.means[key] = earlier.get(key) or RecentMean()
                mean.add(values["power"], seconds)

    def _estimate_load(self, site: str, planned_kw: Mapping[Key, float], in_control: bool) -> None:
        grid, estimator = grid_key(site), self._loads[site]
        meter = self.assets[grid]
        if meter.power_kw is None:
            estimator.reset()
            return
        supplies = {
            key: self.assets[key].unit.supply_kw(site, power)
            for key in self._suppliers[site]
            if (power := self.assets[key].power_kw) is not None
        }
        estimator.update(meter.power_kw, "power" in self.monitors[grid].new_values, supplies)
        self.assets[grid] = replace(meter, power_kw=estimator.kw - sum(supplies.values()))

        load = load_key(site, Carrier.ELECTRIC)
        if load not in self.assets or "power" in self.values.get(load, {}):
            return
        load_kw, unread = estimator.kw, [k for k in self._suppliers[site] if k not in supplies]
        for key in unread:
            asset = self.assets[key]
            if (power := _unmetered_kw(asset, planned_kw.get(key), in_control)) is None:
                return
            load_kw += asset.unit.supply_kw(site, power)
        self.values[load] = {"power": load_kw}
        if not unread:
            self.assets[load] = replace(self.assets[load], power_kw=load_kw)


def _unmetered_kw(asset: AssetSnapshot, planned_kw: float | None, in_control: bool) -> float | None:
    """The power to assume of an asset that has no power reading. None if its reading is lost."""
    item = asset.unit.item
    if not asset.availability.is_up:
        return None
    if item.setpoint_is_curtailment_limit:
        return planned_kw
    if in_control:
        return asset.setpoint_kw or 0.0
    # Heat and cooling are made in a dry run too, but nothing else follows the plan.
    return 0.0 if item.carrier is Carrier.ELECTRIC else planned_kw or 0.0


def _will_move(asset: AssetSnapshot, setpoint_kw: float) -> bool:
    if asset.availability is not Availability.FOLLOWING or asset.power_kw is None:
        return False
    previous = asset.power_kw if asset.setpoint_kw is None else asset.setpoint_kw
    has_changed = abs(setpoint_kw - previous) > _SMALLEST_MOVE_KW
    return has_changed and asset.unit.rule.responds_to(asset, setpoint_kw)
