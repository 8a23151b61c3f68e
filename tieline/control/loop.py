"""The control loop: estimate, decide, command and record, one cycle at a time."""

import logging
from collections.abc import Iterable, Mapping
from math import inf

from tieline.config.equipment import Key, grid_key, list_equipment, load_key, tie_key
from tieline.config.site import Config
from tieline.control import overrides, planning_state
from tieline.control.demand_limit import DemandInterval
from tieline.control.estimation.plant import PlantEstimator
from tieline.control.explain import why
from tieline.control.observation import CycleTime
from tieline.control.recorder import MeteringRecorder
from tieline.control.records import ControlBatch, Event, SavedState
from tieline.control.redispatch_lp import RedispatchSolver
from tieline.control.snapshot import Availability, Cause, Decision, Snapshot
from tieline.control.state import ControlState, restore, to_saved_state
from tieline.control.status import AssetStatus
from tieline.control.step import control_step, fallback_setpoints
from tieline.drivers.link import Link
from tieline.metering.demand import paid_levels_kw
from tieline.metering.interval import Intervals, merge
from tieline.metering.peak import Peak
from tieline.optimizer.problem import PowerLimit
from tieline.planning import LiveData
from tieline.planning.request import PlanRequest
from tieline.planning.schedule import Schedule, Target, planned_flow

log = logging.getLogger(__name__)

_VALIDITY_CYCLES = 3
_FIRST_ANSWER_SECONDS = 3.0
_SECONDS_BETWEEN_DRIFT_PLANS = 300.0


class Controller:
    """The real-time controller of all sites in a site file.

    `now` is Unix seconds on the plant's clock, which runs `speed` times as fast as `monotonic`.
    In a dry run it decides and records, but commands nothing.
    """

    def __init__(self, config: Config, *, speed: float = 1.0, dry_run: bool = False) -> None:
        self.config = config
        self.equipment = list_equipment(config)
        self.state = ControlState(PlantEstimator(config, self.equipment))
        self.schedule: Schedule | None = None
        self.decision = Decision({})
        self.recorder = MeteringRecorder(config, self.state, dry_run)
        self.save_soon = False
        """Something has happened that a restart must know of."""
        self._speed, self._dry_run = speed, dry_run
        self._solver = RedispatchSolver()
        self._events: list[Event] = []
        self._intervals: Intervals = {}
        """Those that an earlier controller had not handed over."""
        self._dry_run_overrides: set[Key] = set()
        """Overrides that were set in a dry run, and so must not reach a later run."""
        self._last_cycle = self._first_cycle = self._planless_since = inf
        self._troubles: dict[Key, bool] = {}
        self._last_request: tuple[float, object] = (-inf, None)

    def cycle(
        self,
        now: float,
        monotonic: float,
        links: Mapping[Key, Link],
        validity_seconds: float | None = None,
    ) -> Decision:
        """`validity_seconds` is how long the setpoints must be safe: by default a few cycles."""
        elapsed = max(0.0, monotonic - self._last_cycle) * self._speed
        self._last_cycle, self._first_cycle = monotonic, min(self._first_cycle, monotonic)
        time, planned_kw = (
            CycleTime(monotonic, elapsed, self._speed),
            self.planned_kw(now - elapsed / 2),
        )
        self.state.estimator.take_cops(self.target(now - elapsed / 2))
        self.state.estimator.observe(links, time, not self._dry_run, planned_kw)
        self._expire_overrides(now, elapsed)
        self._report_troubles(now)
        self.recorder.record(now, elapsed, planned_kw, self.decision)
        target = self.target(now)
        self._planless_since = inf if target else min(self._planless_since, monotonic)
        snapshot = self._snapshot(now, elapsed, validity_seconds)
        decision = control_step(self.config, self.equipment, snapshot, target, self._solver)
        self._carry_out(decision, links)
        return decision

    def apply_fallbacks(
        self, now: float, links: Mapping[Key, Link], keys: Iterable[Key]
    ) -> Decision:
        """Leave these devices on their fallbacks, with no later cycle to follow."""
        if not self.state.estimator.assets:
            last = self._last_cycle if self._last_cycle < inf else 0.0
            self.state.estimator.observe(links, CycleTime(last, 0.0, self._speed), in_control=False)
        items = [self.equipment[key] for key in keys]
        decision = fallback_setpoints(items, self._snapshot(now, 0.0, None), self.target(now))
        self._carry_out(decision, links)
        return decision

    @property
    def has_seen_the_plant(self) -> bool:
        """Whether all has answered since the start, or has had a few seconds to."""
        availabilities = {
            monitor.availability for monitor in self.state.estimator.monitors.values()
        }
        waited = self._last_cycle - self._first_cycle
        return Availability.AWAITED not in availabilities or waited > _FIRST_ANSWER_SECONDS

    def asset_status(self, key: Key) -> AssetStatus:
        estimator = self.state.estimator
        monitor, values = estimator.monitors[key], estimator.values.get(key, {})
        estimate, soc = monitor.unit.soc, values.get("soc")
        if estimate is not None:
            soc = estimate.value if estimate.is_current else None
        return AssetStatus(
            item=self.equipment[key],
            availability=monitor.availability,
            trouble=monitor.trouble,
            is_stuck=monitor.tracking.is_stuck,
            values=values,
            power_kw=values.get("power", self.decision.virtual_kw.get(key)),
            soc=None if soc is None else min(max(soc, 0.0), 1.0),
            assumed_soc=None if estimate is None else estimate.value,
            read_at={point: reading.at for point, reading in monitor.readings.latest.items()},
            rejected_readings=monitor.readings.rejected,
            setpoint=self.decision.setpoints.get(key),
            override=self.state.overrides.get(key),
        )

    def status(self) -> dict[Key, AssetStatus]:
        return {key: self.asset_status(key) for key in self.equipment}

    @property
    def overrides(self) -> Mapping[Key, PowerLimit]:
        """The manual setpoints and grid operators' limits in force."""
        return self.state.overrides

    def peaks_kw(self, now: float) -> dict[str, float]:
        """Each site's peak demand in the present month."""
        zone = self.config.timezone
        return {key.site: peak.in_month_of(now, zone) for key, peak in self.state.peaks.items()}

    def grid_exchange_kw(self) -> dict[str, float]:
        """Each grid meter's power, less the flows on its site's virtual ties."""
        return self.recorder.grid_exchange_kw(self.decision)

    def shut_ties(self) -> frozenset[Key]:
        """The ties that a plan must not use."""
        return planning_state.shut_ties(self.config, self.state)

    def why(self, key: Key, now: float) -> str | None:
        """One sentence on why an asset has its present setpoint."""
        if (setpoint := self.decision.setpoints.get(key)) is None:
            return None
        return why(self.config, key, self.equipment[key].spec, setpoint, self.target(now))

    def target(self, now: float) -> Target:
        return {} if self.schedule is None else self.schedule.at(now)

    def planned_kw(self, now: float) -> dict[Key, float]:
        """What the plan wants or expects of each asset now."""
        target, planned = self.target(now), {}
        for name, site in target.items():
            planned[grid_key(name)] = site.grid_kw
            planned |= {Key(name, label): kw for label, kw in site.power_kw.items()}
            planned |= {load_key(name, carrier): kw for carrier, kw in site.loads_kw.items()}
        if target:
            planned |= {tie_key(tie): planned_flow(target, tie) for tie in self.config.ties}
        return {key: kw for key, kw in planned.items() if key in self.equipment}

    def override(self, now: float, key: Key, limit: PowerLimit | None, by: str) -> None:
        """Set an override or a grid operator's limit, or with None end it."""
        if limit is not None:
            self.state.overrides = {**self.state.overrides, key: limit}
            if self._dry_run:
                self._dry_run_overrides.add(key)
            text = f"{overrides.describe(key, limit)} for {limit.seconds:g} s, by {by}"
            self.record(now, "override", text)
        elif (ended := self.state.overrides.get(key)) is not None:
            self.state.overrides = {k: v for k, v in self.state.overrides.items() if k != key}
            self.record(now, "override", f"{overrides.describe(key, ended)} was ended by {by}")

    def record(self, now: float, kind: str, text: str, level: int = logging.INFO) -> None:
        """Log an event, and keep it in the state database."""
        log.log(level, "%s: %s", kind, text)
        self._events.append(Event(now, kind, text))
        self.save_soon = True

    def make_plan_request(self, now: float) -> PlanRequest:
        """What to plan from."""
        self.recorder.update_history()
        estimator, config = self.state.estimator, self.config
        measured, curtailed = self.recorder.history.before(now)
        forecast = self.recorder.history.keys
        means = {key: mean for key, mean in estimator.means.items() if key in forecast}
        live_data = LiveData(
            states={
                name: planning_state.site_state(config, name, self.state, self.schedule, now)
                for name in config.sites
            },
            measured=measured,
            curtailed=curtailed,
            latest={key: mean.kw for key, mean in means.items()},
            coverage={key: mean.coverage for key, mean in means.items()},
        )
        self._last_request = (self._last_cycle, self._constraints())
        return PlanRequest(now, live_data, planning_state.shut_ties(config, self.state))

    def reason_to_plan(self, now: float) -> str | None:
        """Why the last plan request is out of date."""
        requested_at, constraints = self._last_request
        if constraints != self._constraints():
            return "a device, a meter or an override has changed"
        if (self._last_cycle - requested_at) * self._speed < _SECONDS_BETWEEN_DRIFT_PLANS:
            return None
        if self.schedule is None or not self.target(now):
            return "there is no plan for now"
        if key := planning_state.drifted(self.state.estimator.monitors, self.schedule, now):
            return f"{key} has drifted from the plan"
        return None

    def take_batch(self, now: float) -> ControlBatch:
        """All that is to be stored since the last call."""
        batch = ControlBatch(to_saved_state(self.state, now), self._intervals, self._events)
        self._intervals, self._events, self.save_soon = {}, [], False
        for key in self._dry_run_overrides:
            batch.memory.pop(("override", key), None)
        merge(batch.intervals, self.recorder.take_unstored())
        return batch

    def restore(self, memory: SavedState, now: float) -> None:
        restore(self.state, memory, self.equipment, now)
        for key, limit in self.state.overrides.items():
            log.warning("%s holds for %.0f s more", overrides.describe(key, limit), limit.seconds)

    def take_over_from(self, earlier: "Controller", now: float) -> None:
        """Carry on from a controller with an earlier site file."""
        batch = earlier.take_batch(now)
        self._intervals, self._events = batch.intervals, batch.events
        self.restore(to_saved_state(earlier.state, now), now)
        self.state.estimator.adopt(earlier.state.estimator)
        self._dry_run_overrides = earlier._dry_run_overrides
        self.recorder.history.adopt(earlier.recorder.history)
        self.schedule, self._troubles = earlier.schedule, earlier._troubles
        self._last_cycle, self._first_cycle = earlier._last_cycle, earlier._first_cycle

    def _snapshot(self, now: float, elapsed: float, validity_seconds: float | None) -> Snapshot:
        config, state = self.config, self.state
        period = config.control.period.total_seconds() * self._speed
        planless = self._last_cycle - self._planless_since
        return Snapshot(
            state.estimator.assets,
            # After a late cycle a ramp goes on, and does not leap to catch up.
            min(elapsed, max(period, validity_seconds or 0.0)),
            _VALIDITY_CYCLES * period if validity_seconds is None else validity_seconds,
            state.overrides,
            {
                key.site: paid_levels_kw(config, key.site, state.peaks.get(key, Peak()).peaks, now)
                for key in map(grid_key, config.sites)
            },
            plan_expected=planless < config.solver.time_limit.total_seconds(),
            demand_intervals={k.site: DemandInterval.at(p, now) for k, p in state.peaks.items()},
        )

    def _constraints(self) -> object:
        """What a plan depends on, but for values that change by the second."""
        monitors = self.state.estimator.monitors
        return (
            {
                key: monitors[key].availability is Availability.LOST
                for key in planning_state.power_limits(self.config, self.state)
            },
            {key: (limit.low_kw, limit.high_kw) for key, limit in self.state.overrides.items()},
            planning_state.shut_ties(self.config, self.state),
        )

    def _carry_out(self, decision: Decision, links: Mapping[Key, Link]) -> None:
        estimator = self.state.estimator
        for key, setpoint in decision.setpoints.items():
            if (commitment := estimator.assets[key].unit.commitment) is not None:
                self.save_soon |= commitment.is_switched_by(setpoint.power_kw)
            if self._dry_run or (link := links.get(key)) is None:
                continue
            unlimited = setpoint.power_kw == self.equipment[key].fallback_kw
            if setpoint.cause is Cause.SHUTDOWN or (setpoint.is_fallback and unlimited):
                link.fall_back(setpoint.power_kw)
            else:
                link.command(setpoint.power_kw)
        estimator.commanded(decision.setpoints)
        self.decision = decision

    def _expire_overrides(self, now: float, elapsed: float) -> None:
        before = self.state.overrides
        self.state.overrides = overrides.aged(before, elapsed)
        for key in before.keys() - self.state.overrides.keys():
            self.record(now, "override", f"{overrides.describe(key, before[key])} has expired")

    def _report_troubles(self, now: float) -> None:
        for key, monitor in self.state.estimator.monitors.items():
            troubled = monitor.availability is Availability.LOST or monitor.tracking.is_stuck
            has_changed = troubled != self._troubles.get(key, False)
            if has_changed and monitor.availability is not Availability.AWAITED:
                self._troubles[key] = troubled
                if troubled:
                    self.record(now, "device", f"{key}: {monitor.trouble}", logging.WARNING)
                else:
                    self.record(now, "device", f"{key} is back")
