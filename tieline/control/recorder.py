"""What the controller counts: energy, shifted load and the month's peak."""

from collections.abc import Mapping

from tieline.config.devices import Renewable, ShiftableLoad, Storage
from tieline.config.equipment import Key, grid_key, inflow_kw, tie_key
from tieline.config.site import Config
from tieline.control.curtailment import is_curtailed
from tieline.control.snapshot import Decision
from tieline.control.state import ControlState
from tieline.metering.history import History
from tieline.metering.interval import Intervals, merge
from tieline.metering.peak import Peak

_DAYS_BEYOND_SAMPLES = 14


class MeteringRecorder:
    """In a dry run no setpoint is taken to have had any effect."""

    def __init__(self, config: Config, state: ControlState, dry_run: bool) -> None:
        self._config, self._state, self._dry_run = config, state, dry_run
        monitors = state.estimator.monitors.items()
        self.history = History(
            (k for k, w in monitors if w.item.kind == "load" or isinstance(w.item.spec, Renewable)),
            config.uncertainty.renewables.samples + _DAYS_BEYOND_SAMPLES,
        )
        self._unstored: Intervals = {}
        # Makers disagree on which way a store's counters count.
        self._most_counted_kw = {
            key: max(map(abs, monitor.points.power_range))
            for key, monitor in monitors
            if not isinstance(monitor.item.spec, Storage)
        }

    def enter(
        self, now: float, elapsed: float, planned_kw: Mapping[Key, float], decision: Decision
    ) -> None:
        """Book the time since the previous cycle, at the powers that were just read."""
        state, monitors, values = (
            self._state,
            self._state.estimator.monitors,
            self._state.estimator.values,
        )
        state.accumulator.integrate(now, elapsed, values, planned_kw, self.curtailed_keys())
        fresh = {key: monitor.new_values for key, monitor in monitors.items() if monitor.new_values}
        powers = {key: points["power"] for key, points in values.items() if "power" in points}
        state.accumulator.read_counters(now, elapsed, fresh, powers, self._most_counted_kw)
        for key, monitor in monitors.items():
            if isinstance(monitor.item.spec, ShiftableLoad):
                power = powers.get(key, 0.0 if self._dry_run else monitor.setpoint_kw or 0.0)
                state.shifted_kwh[key] = state.shifted_kwh.get(key, 0.0) + power * elapsed / 3600
        for site, power in self.grid_exchange_kw(decision).items():
            peak = state.peaks.get(grid_key(site), Peak())
            state.peaks[grid_key(site)] = peak.after(
                power, now - elapsed, now, self._config.timezone
            )

    def grid_exchange_kw(self, decision: Decision) -> dict[str, float]:
        """Each meter's power, less what its virtual ties are taken to bring."""
        exchange = {}
        for site in self._config.sites:
            if (
                power := self._state.estimator.values.get(grid_key(site), {}).get("power")
            ) is not None:
                exchange[site] = power
        for tie in self._config.ties:
            for site in exchange.keys() & tie.between:
                exchange[site] -= inflow_kw(tie, site, decision.virtual_kw.get(tie_key(tie), 0.0))
        return exchange

    def curtailed_keys(self) -> set[Key]:
        """The generators whose power is less than the weather would give."""
        estimator = self._state.estimator
        return {
            key
            for key, present in estimator.assets.items()
            if isinstance(device := estimator.monitors[key].item.spec, Renewable)
            and not self._dry_run
            and is_curtailed(device, present)
        }

    def close_tally(self) -> None:
        """Bring the history up to the last cycle."""
        parts = self._state.accumulator.take()
        self.history.add(parts)
        merge(self._unstored, parts)

    def take_unstored(self) -> Intervals:
        self.close_tally()
        parts, self._unstored = self._unstored, {}
        return parts
