"""Metering in the control loop: energy by quarter-hour, and the month's peak demand."""

from collections.abc import Mapping

from tieline.config.equipment import Equipment, Key, grid_key, inflow_kw, tie_key
from tieline.config.site import Config
from tieline.control.snapshot import Decision
from tieline.control.state import ControlState
from tieline.metering.history import History
from tieline.metering.interval import Intervals, merge
from tieline.metering.peak import Peak

_DAYS_BEYOND_SAMPLES = 14


class MeteringRecorder:
    """Records each cycle's readings. In a dry run no setpoint is taken to have had any effect."""

    def __init__(self, config: Config, state: ControlState, dry_run: bool) -> None:
        self._config, self._state, self._dry_run = config, state, dry_run
        monitors = state.estimator.monitors.items()
        self.history = History(
            (key for key, each in monitors if _is_forecast(each.item)),
            config.uncertainty.renewables.samples + _DAYS_BEYOND_SAMPLES,
        )
        self._unstored: Intervals = {}
        # Makers disagree on which way the counters of storage count.
        self._max_counted_kw = {
            key: max(map(abs, monitor.readings.power_range))
            for key, monitor in monitors
            if not monitor.item.has_soc
        }

    def record(
        self, now: float, elapsed: float, planned_kw: Mapping[Key, float], decision: Decision
    ) -> None:
        """Record the time since the previous cycle, at the powers that were just read."""
        state = self._state
        monitors, values = state.estimator.monitors, state.estimator.values
        if self._dry_run:
            # A tie's planned flow is the record that it is billed by.
            ties = set(map(tie_key, self._config.ties))
            planned_kw = {key: kw for key, kw in planned_kw.items() if key not in ties}
        state.accumulator.integrate(now, elapsed, values, planned_kw, self.curtailed_keys())
        fresh = {key: monitor.new_values for key, monitor in monitors.items() if monitor.new_values}
        powers = {key: points["power"] for key, points in values.items() if "power" in points}
        state.accumulator.read_counters(now, elapsed, fresh, powers, self._max_counted_kw)
        for site, exchange in self.grid_exchange_kw(decision).items():
            power = exchange if self._config.sites[site].grid.nets_ties else powers[grid_key(site)]
            peak = state.peaks.get(grid_key(site), Peak())
            charges = self._config.tariff_of(site).all_demand_charges
            state.peaks[grid_key(site)] = peak.after(
                power, now - elapsed, now, self._config.timezone, charges
            )

    def grid_exchange_kw(self, decision: Decision) -> dict[str, float]:
        """Each meter's power, less what its virtual ties are taken to bring."""
        exchange, values = {}, self._state.estimator.values
        for site in self._config.sites:
            if (power := values.get(grid_key(site), {}).get("power")) is not None:
                exchange[site] = power
        for tie in self._config.ties:
            for site in exchange.keys() & tie.between:
                exchange[site] -= inflow_kw(tie, site, decision.virtual_kw.get(tie_key(tie), 0.0))
        return exchange

    def curtailed_keys(self) -> set[Key]:
        """The generators whose power is less than the weather would give."""
        if self._dry_run:
            return set()
        assets = self._state.estimator.assets
        return {key for key, asset in assets.items() if asset.unit.rule.is_curtailed(asset)}

    def update_history(self) -> None:
        """Bring the history up to the last cycle."""
        intervals = self._state.accumulator.take()
        self.history.add(intervals)
        merge(self._unstored, intervals)

    def take_unstored(self) -> Intervals:
        self.update_history()
        intervals, self._unstored = self._unstored, {}
        return intervals


def _is_forecast(item: Equipment) -> bool:
    return item.kind == "load" or item.setpoint_is_curtailment_limit
