"""What the controller counts: energy, shifted load and the month's peak."""

from collections.abc import Mapping

from tieline.config.devices import Renewable, ShiftableLoad, Storage
from tieline.config.equipment import Key, grid_key, inflow_kw, tie_key
from tieline.config.site import Config
from tieline.daemon.control.generators import is_held_down
from tieline.daemon.control.snapshot import Decision
from tieline.daemon.controller.peak import Peak
from tieline.daemon.controller.state import State
from tieline.daemon.metering.history import History
from tieline.daemon.metering.interval import Intervals, merge

_DAYS_BEYOND_SAMPLES = 14


class Books:
    """In a dry run no setpoint is taken to have had any effect."""

    def __init__(self, config: Config, state: State, dry_run: bool) -> None:
        self._config, self._state, self._dry_run = config, state, dry_run
        watchers = state.watch.watchers.items()
        self.history = History(
            (k for k, w in watchers if w.item.kind == "load" or isinstance(w.item.spec, Renewable)),
            config.uncertainty.renewables.samples + _DAYS_BEYOND_SAMPLES,
        )
        self._unstored: Intervals = {}
        # Makers disagree on which way a store's counters count.
        self._most_counted_kw = {
            key: max(map(abs, watcher.points.power_range))
            for key, watcher in watchers
            if not isinstance(watcher.item.spec, Storage)
        }

    def enter(
        self, now: float, elapsed: float, planned_kw: Mapping[Key, float], decision: Decision
    ) -> None:
        """Book the time since the previous cycle, at the powers that were just read."""
        state, watchers, values = self._state, self._state.watch.watchers, self._state.watch.values
        state.tally.integrate(now, elapsed, values, planned_kw, self.held_down())
        fresh = {key: watcher.new_values for key, watcher in watchers.items() if watcher.new_values}
        powers = {key: points["power"] for key, points in values.items() if "power" in points}
        state.tally.read_counters(now, elapsed, fresh, powers, self._most_counted_kw)
        for key, watcher in watchers.items():
            if isinstance(watcher.item.spec, ShiftableLoad):
                power = powers.get(key, 0.0 if self._dry_run else watcher.setpoint_kw or 0.0)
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
            if (power := self._state.watch.values.get(grid_key(site), {}).get("power")) is not None:
                exchange[site] = power
        for tie in self._config.ties:
            for site in exchange.keys() & tie.between:
                exchange[site] -= inflow_kw(tie, site, decision.virtual_kw.get(tie_key(tie), 0.0))
        return exchange

    def held_down(self) -> set[Key]:
        """The generators whose power is less than the weather would give."""
        watch = self._state.watch
        return {
            key
            for key, present in watch.things.items()
            if isinstance(device := watch.watchers[key].item.spec, Renewable)
            and not self._dry_run
            and is_held_down(device, present)
        }

    def close_tally(self) -> None:
        """Bring the history up to the last cycle."""
        parts = self._state.tally.take()
        self.history.add(parts)
        merge(self._unstored, parts)

    def take_unstored(self) -> Intervals:
        self.close_tally()
        parts, self._unstored = self._unstored, {}
        return parts
